package poptob

import (
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

func TestAStateIsCondemnedOnlyByAQuorumThatAgrees(t *testing.T) {
	// A letter is a replica's digest, and under it is the outcome: serves, disputed or condemned.
	for digests, want := range map[string]string{
		"ab": "dd", "abc": "ddd", "aab": "ssc", "aabb": "dddd", "aaabc": "ssscc", "aabbc": "ddddd", "aabcd": "ddddd",
	} {
		c := foundedCluster(t, len(digests))
		for i, digest := range digests {
			c.nodes[i+1].digest = uint64(digest)
		}
		c.write(1, 1)
		c.pass(time.Second)
		got := ""
		for _, n := range c.nodes[1:] {
			switch s := n.Status(); {
			case s.Diverged:
				got += "c"
			case s.Disputed:
				got += "d"
			default:
				got += "s"
			}
		}
		if got != want {
			t.Errorf("the digests %s ended as %s, want %s", digests, got, want)
		}
	}
}

func TestAReplicaSaysHowLongNothingHasBeenDecided(t *testing.T) {
	c := foundedCluster(t, 3)
	c.lost = func(_ popuc.ID, f *wire.Frame) bool { return f.Kind != wire.Status }
	c.submit(1, "a")
	c.nodes[2].Read()
	c.pass(2 * time.Second)
	for id, waits := range map[int]bool{1: true, 2: true, 3: false} {
		if s := c.nodes[id].Status(); !s.QuorumInReach || s.Waited > time.Second != waits {
			t.Errorf("replica %d has waited %v", id, s.Waited)
		}
	}
	c.lost = nil
	c.pass(3 * time.Second)
	if waited := c.nodes[1].Status().Waited + c.nodes[2].Status().Waited; waited != 0 {
		t.Errorf("they still wait, for %v", waited)
	}
}

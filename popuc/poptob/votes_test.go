package poptob

import (
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

func TestAVoteIsSyncedBeforeAnyoneHearsOfIt(t *testing.T) {
	c := foundedCluster(t, 3)
	c.submit(1, "decided in the rounds")
	c.settle()
	c.lost = func(_ popuc.ID, f *wire.Frame) bool { return f.Kind == wire.Round }
	c.submit(1, "decided by ballot")
	c.pass(50 * time.Millisecond)

	told := map[wire.Kind]bool{}
	for _, n := range c.nodes[1:] {
		var stored, synced wire.Frame
		for _, e := range n.effects {
			var f wire.Frame
			switch {
			case e.Kind == Store && wire.Decode(e.Data[1:], &f) == nil && f.Kind == wire.Promise:
				stored = f
			case e.Kind == Sync:
				synced = stored
			case e.Kind == Send && wire.Decode(e.Data, &f) == nil:
				tells, backed := tellsOfVote(&f, &synced)
				if told[f.Kind] = told[f.Kind] || tells; tells && (!backed || synced.Instance != f.Instance) {
					t.Errorf("replica %d sent a frame of kind %v in instance %d before its vote was synced", f.From, f.Kind, f.Instance)
				}
			}
		}
	}
	if !told[wire.Round] || !told[wire.Prepare] || !told[wire.Promise] || !told[wire.Accepted] {
		t.Errorf("votes went out only in %v", told)
	}
}

// tellsOfVote says whether a frame commits its sender, and whether the record does so too.
func tellsOfVote(f, record *wire.Frame) (tells, backed bool) {
	switch f.Kind {
	case wire.Round:
		return f.Locked.Has(f.From), record.Round > 0
	case wire.Prepare, wire.Promise:
		return true, record.Ballot >= f.Ballot
	case wire.Accepted:
		return true, record.VoteBallot >= f.Ballot
	}
	return false, false
}

func TestAnAnswerCountsOnlyInItsOwnBallot(t *testing.T) {
	for _, late := range []wire.Kind{wire.Promise, wire.Accepted} {
		c := foundedCluster(t, 3)
		c.lost = func(_ popuc.ID, f *wire.Frame) bool {
			return f.Kind == wire.Round || f.Kind == late || f.Kind == wire.Prepare && f.From != 1
		}
		c.submit(1, "a")
		owner := c.nodes[1]
		old := c.awaitAnswer(late, 0)
		earlier := owner.recovery.coordinator.Ballot
		current := c.awaitAnswer(late, earlier)
		before := owner.recovery.coordinator
		if owner.Receive(c.now, old); owner.recovery.coordinator != before {
			t.Errorf("an answer of kind %v to ballot %d counted in ballot %d", late, earlier, before.Ballot)
		}
		if owner.Receive(c.now, current); owner.recovery.coordinator == before {
			t.Errorf("an answer of kind %v did not count in its own ballot", late)
		}
	}
}

// awaitAnswer returns replica 2's answer to the ballot that replica 1 is running, once that is above the given one.
func (c *cluster) awaitAnswer(kind wire.Kind, above popuc.Ballot) []byte {
	for range 60_000 {
		c.nodes[2].effects = nil
		c.pass(time.Millisecond)
		for _, e := range c.nodes[2].effectsOf(Send) {
			var f wire.Frame
			if wire.Decode(e.Data, &f) == nil && f.Kind == kind && f.Ballot > above && f.Ballot == c.nodes[1].recovery.coordinator.Ballot {
				return e.Data
			}
		}
	}
	c.t.Fatalf("no ballot above %d was answered", above)
	return nil
}

package poptob

import (
	"testing"
	"time"
)

func TestAVoterThatIsDownLendsAQuorumNoRoom(t *testing.T) {
	c := foundedCluster(t, 3)
	expect := func(want bool, when string) {
		t.Helper()
		if c.pass(1200 * time.Millisecond); c.nodes[1].QuorumLacksRoom() != want {
			t.Errorf("%s, a lack of room should be %v", when, want)
		}
	}
	c.nodes[2].SetShortOfRoom(true)
	expect(false, "with one of three short")
	c.nodes[3].down = true
	expect(true, "with one short and one down")
	c.nodes[2].SetShortOfRoom(false)
	expect(false, "with one down")
}

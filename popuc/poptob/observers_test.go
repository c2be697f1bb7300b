package poptob

import (
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

func TestAnObserverServesWithoutVoting(t *testing.T) {
	c := foundedCluster(t, 3)
	first, second := c.grow((*Node).AddObserver), c.grow((*Node).AddObserver)
	c.lost = func(to popuc.ID, f *wire.Frame) bool {
		if f.From >= first && (f.Kind <= wire.Refuse || f.Kind == wire.Answer) {
			t.Errorf("observer %d sent a frame of kind %v", f.From, f.Kind)
		}
		return false
	}
	c.submit(first, "a")
	c.settle()
	ticket := c.nodes[second].Read()
	c.settle()
	c.wantApplied("a")
	if c.nodes[second].readable != ticket {
		t.Error("the read needed a timer")
	}

	c.restart(first)
	c.submit(first, "b")
	c.nodes[second].down, c.nodes[3].down = true, true
	c.pass(300 * time.Millisecond)
	c.wantApplied("a", "b")

	c.nodes[second].down, c.nodes[2].down = false, true
	c.submit(1, "c")
	c.pass(2 * time.Second)
	if len(c.nodes[1].applied) != 2 || c.nodes[1].Status().QuorumInReach {
		t.Errorf("one voter and two observers applied %q", c.nodes[1].applied)
	}
}

func TestAMemberChangesItsRoleAndKeepsItsSeat(t *testing.T) {
	c := foundedCluster(t, 1)
	c.grow((*Node).AddObserver)
	c.write(2, 1)
	for _, change := range []func() (uint64, error){
		func() (uint64, error) { return c.nodes[1].Demote(1) },
		func() (uint64, error) { return c.nodes[2].Promote(2) },
		func() (uint64, error) { return c.nodes[1].Demote(1) },
	} {
		_, err := change()
		c.must(err)
		c.pass(50 * time.Millisecond)
	}
	c.write(1, 1)
	c.write(2, 1)
	c.wantApplied("x", "x", "x")
	if refused := c.nodes[1].effectsOf(Changed)[1]; refused.Err != ErrLastVoter || !c.nodes[1].Status().Observing || !c.nodes[2].Status().Voting {
		t.Errorf("demoting the last voter gave %v; they are %+v", refused.Err, c.nodes[1].Status().Members)
	}
}

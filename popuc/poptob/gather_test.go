package poptob

import (
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

// slowInstance has callers submit at replica 1, and their instance take a millisecond.
func (c *cluster) slowInstance(callers int) {
	for range callers {
		c.submit(1, "command")
	}
	c.step(c.nodes[1])
	c.now.Elapsed += time.Millisecond
	c.settle()
}

func (c *cluster) wantAppliedCount(want int) {
	c.t.Helper()
	if got := len(c.nodes[1].applied); got != want {
		c.t.Fatalf("%d commands are applied, want %d", got, want)
	}
}

func TestCallersThatComeBackShareOneInstance(t *testing.T) {
	c := foundedCluster(t, 3)
	c.slowInstance(8)
	before := c.nodes[1].counts.Instances
	for back := 1; back < 8; back++ {
		c.submit(1, "again")
		if c.settle(); c.nodes[1].Awaited() != 8-back {
			t.Fatalf("with %d back, it awaits %d", back, c.nodes[1].Awaited())
		}
	}
	c.submit(1, "again")
	c.settle()
	c.wantAppliedCount(16)
	if got := c.nodes[1].counts.Instances - before; got != 1 {
		t.Errorf("they took %d instances", got)
	}
}

func TestALoneCallerNeverWaits(t *testing.T) {
	c := foundedCluster(t, 3)
	c.slowInstance(1)
	c.submit(2, "elsewhere")
	c.settle()
	c.wantAppliedCount(2)
}

func TestCallersThatStayAwayCostOneShortWaitAndNoSuspicion(t *testing.T) {
	c := foundedCluster(t, 3)
	c.slowInstance(8)
	c.submit(1, "the only one")
	c.settle()
	c.wantAppliedCount(8)
	c.pass(3 * time.Millisecond)
	c.wantAppliedCount(9)
	for id := range popuc.FirstN(3).All() {
		if n := c.nodes[id].counts.Suspicions; n != 0 {
			t.Errorf("replica %d had %d suspicions", id, n)
		}
	}

	c.slowInstance(8)
	c.submit(1, "at once")
	c.settle()
	c.wantAppliedCount(18)
}

func TestAReplicaDoesNotKeepAQuorumWaitingForItsCallers(t *testing.T) {
	c := foundedCluster(t, 3)
	c.slowInstance(8)
	c.submit(2, "elsewhere")
	c.settle()
	c.wantAppliedCount(9)
}

// lateInstance has replica 3 join 3 ms after the others, which is within the grace.
func (c *cluster) lateInstance() {
	c.submit(1, "command")
	for range 4 {
		c.step(c.nodes[1])
		c.step(c.nodes[2])
	}
	c.now.Elapsed += 3 * time.Millisecond
	c.settle()
}

func TestOnlyAReplicaThatIsOftenLateIsLeftBehind(t *testing.T) {
	c := foundedCluster(t, 3)
	for range 40 {
		c.lateInstance()
		for range lateWeight {
			c.submit(1, "command")
			c.settle()
		}
	}
	if n := c.nodes[1].counts.Suspicions; n != 0 {
		t.Fatalf("one late proposal in four made %d suspicions", n)
	}
	for range 8 {
		c.lateInstance()
	}
	if absent := c.nodes[1].detector.absent; absent != popuc.SetOf(3) {
		t.Fatalf("after eight in a row, %v are not waited for", absent)
	}
	c.pass(200 * time.Millisecond)
	if absent := c.nodes[1].detector.absent; !absent.Empty() {
		t.Errorf("%v are still not waited for", absent)
	}
}

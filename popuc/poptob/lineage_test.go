package poptob

import (
	"slices"
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

func vetting300(c *Config) { c.ResumeWait = 300 * time.Millisecond }

// rollBack restarts a node on the first records of its log.
func (c *cluster) rollBack(id popuc.ID, records int) {
	c.nodes[id].records = slices.Clone(c.nodes[id].records[:records])
	c.restart(id)
}

func (c *cluster) write(id popuc.ID, count int) {
	for range count {
		c.submit(id, "x")
		c.pass(10 * time.Millisecond)
	}
}

func (c *cluster) wantHalted(want ...error) {
	c.t.Helper()
	for i, cause := range want {
		if got := c.nodes[i+1].Status().Halted; got != cause {
			c.t.Errorf("replica %d has halted with %v, want %v", i+1, got, cause)
		}
	}
}

func TestARolledBackDiskIsStoppedBeforeItVotes(t *testing.T) {
	for _, witnessRestarts := range []bool{false, true} {
		c := foundedCluster(t, 3, vetting300)
		c.write(1, 1)
		copied := len(c.nodes[3].records)
		c.nodes[2].down = true
		c.write(1, 4)
		if witnessRestarts {
			c.restart(1)
		}
		c.rollBack(3, copied)
		c.restart(2)
		// The one that knows nothing is heard first.
		c.lost = func(to popuc.ID, f *wire.Frame) bool { return f.From == 1 || to == 1 }
		c.submit(2, "would fork")
		c.pass(150 * time.Millisecond)
		c.lost = nil
		c.pass(time.Second)
		c.wantHalted(nil, nil, ErrRolledBack)
		if stored := c.nodes[3].effectsOf(Store); len(stored) > 0 || len(c.nodes[2].applied) != 6 {
			t.Errorf("the rolled-back disk stored %d records, and the others applied %q", len(stored), c.nodes[2].applied)
		}
	}
}

func TestARollbackIsNoticedAtTheFirstLevelToo(t *testing.T) {
	c := foundedCluster(t, 3, vetting300, func(c *Config) { c.MaxLevel = firstLevel })
	c.write(1, 3)
	c.rollBack(3, 2)
	c.pass(200 * time.Millisecond)
	c.wantHalted(nil, nil, ErrRolledBack)
}

func TestLosingOnlyUnsyncedDecisionsIsNoRollback(t *testing.T) {
	c := foundedCluster(t, 3, vetting300)
	c.write(1, 20)
	c.rollBack(3, len(c.nodes[3].records)-1)
	c.pass(200 * time.Millisecond)
	c.write(3, 1)
	c.wantHalted(nil, nil, nil)
	c.wantApplied(slices.Repeat([]string{"x"}, 21)...)
}

// forked returns a cluster in which 1, which is down, has decided own instances that 2 and 3 have decided otherwise.
func forked(t *testing.T, own, others int, adjust ...func(*Config)) *cluster {
	c := foundedCluster(t, 3, adjust...)
	c.write(1, 1)
	copied := len(c.nodes[3].records)
	c.nodes[2].down = true
	c.write(1, own)
	c.nodes[1].down = true
	c.rollBack(3, copied)
	c.restart(2)
	c.pass(200 * time.Millisecond)
	c.write(2, others)
	return c
}

func TestAForkIsNoticedByAllWhicheverSideIsFurther(t *testing.T) {
	for own := 1; own <= 5; own++ {
		for others := 1; others <= 5; others++ {
			c := forked(t, own, others)
			c.nodes[1].down = false
			c.pass(300 * time.Millisecond)
			c.wantHalted(ErrForked, ErrForked, ErrForked)
			if len(c.nodes[1].applied) != 1+own || len(c.nodes[2].applied) != 1+others {
				t.Errorf("%d against %d: they went on to %q and %q", own, others, c.nodes[1].applied, c.nodes[2].applied)
			}
		}
	}
}

func TestAForkIsNoticedWithoutAStatus(t *testing.T) {
	noHistory := func(c *Config) { c.MaxHistory = 1 }
	for name, c := range map[string]*cluster{"decisions": forked(t, 2, 4), "snapshot": forked(t, 2, 20, noHistory)} {
		c.nodes[1].down = false
		c.lost = func(_ popuc.ID, f *wire.Frame) bool {
			return f.Kind == wire.Status || f.Kind == wire.Gone || f.Kind == wire.Forward
		}
		c.nodes[2].Read()
		c.pass(50 * time.Millisecond)
		if name == "snapshot" {
			checkpoint, _ := c.nodes[2].Checkpoint()
			if err := c.nodes[1].Install(c.now, checkpoint); err != ErrForked {
				t.Errorf("installing the other side's state gives %v", err)
			}
		}
		if n := c.nodes[1]; n.Status().Halted != ErrForked || len(n.applied) != 3 {
			t.Errorf("by %s: replica 1 halted with %v, after %q", name, n.Status().Halted, n.applied)
		}
	}
}

func TestABatchFromTheOtherSideOfAForkIsNotCarried(t *testing.T) {
	c := forked(t, 2, 6)
	c.nodes[1].down = false
	c.lost = func(_ popuc.ID, f *wire.Frame) bool { return f.Kind != wire.Query && f.Kind != wire.Forward }
	c.nodes[2].Read()
	c.settle()
	c.submit(1, "would hide the fork")
	c.settle()
	if c.nodes[2].Status().Halted != ErrForked && c.nodes[3].Status().Halted != ErrForked {
		t.Error("the carrier noticed nothing")
	}
}

func TestADiskThatWasGivenUpCannotStopTheCluster(t *testing.T) {
	c := foundedCluster(t, 3)
	old := c.nodes[3]
	c.wipe(3)
	c.pass(300 * time.Millisecond)
	old.config.Forked = true
	c.nodes[3] = old
	c.restart(3)
	c.pass(300 * time.Millisecond)
	c.wantHalted(nil, nil, ErrForked)
}

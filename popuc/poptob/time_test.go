package poptob

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

// wrongClocks steps the nodes in the given order, each with its own time of day.
type wrongClocks struct {
	*cluster
	ahead map[popuc.ID]time.Duration
	order []popuc.ID
}

const trueEpoch = 1000 * time.Hour

func (w *wrongClocks) run(d time.Duration) {
	for end := w.now.Elapsed + d; w.now.Elapsed < end; w.now.Elapsed += 100 * time.Microsecond {
		for _, id := range w.order {
			w.now.UnixMicro = (trueEpoch + w.now.Elapsed + w.ahead[id]).Microseconds()
			w.step(w.nodes[id])
		}
	}
}

func (w *wrongClocks) agreedAhead() time.Duration {
	return time.Duration(w.nodes[2].Status().Time)*time.Microsecond - trueEpoch - w.now.Elapsed
}

func TestABallotThatDecidesOneFastClocksProposalLeavesTheTime(t *testing.T) {
	for level, moves := range map[Level]bool{firstLevel: true, chainedLevel: false} {
		c := foundedCluster(t, 3, func(c *Config) { c.MaxLevel = level })
		w := &wrongClocks{c, map[popuc.ID]time.Duration{3: 24 * time.Hour}, []popuc.ID{1, 3, 2}}
		w.submit(1, "before")
		w.run(50 * time.Millisecond)
		w.nodes[2].down = true
		w.restart(1)
		w.run(100 * time.Millisecond)
		w.nodes[2].down, w.ahead[3] = false, 0
		w.run(300 * time.Millisecond)
		w.submit(2, "after")
		w.run(50 * time.Millisecond)
		w.wantApplied("before", "after")
		// Old logs replay by the first level's rule, so that must stay as it was.
		if w.agreedAhead() > time.Second != moves {
			t.Errorf("at level %d the agreed time is %v ahead", level, w.agreedAhead())
		}
	}
}

func TestAWriteIsAppliedWhicheverOneClockIsWrong(t *testing.T) {
	for _, shape := range [][2]int{{2, 2}, {3, 3}, {3, 2}, {4, 4}, {4, 3}, {5, 5}, {5, 4}, {5, 3}} {
		size, up := shape[0], popuc.FirstN(shape[1])
		for _, skew := range []time.Duration{300 * time.Millisecond, 24 * time.Hour, -time.Hour} {
			for wrong := range up.All() {
				w := &wrongClocks{foundedCluster(t, size), map[popuc.ID]time.Duration{wrong: skew}, slices.Collect(up.All())}
				for id := range popuc.FirstN(size).Minus(up).All() {
					w.nodes[id].down = true
				}
				w.submit(after(up, wrong), "at a right clock")
				w.run(30 * time.Millisecond)
				w.submit(wrong, "at the wrong clock")
				w.run(30 * time.Millisecond)
				w.wantApplied("at a right clock", "at the wrong clock")
				if w.agreedAhead() > 0 {
					t.Errorf("%v of %d up, clock %d off by %v: the agreed time is %v ahead", up, size, wrong, skew, w.agreedAhead())
				}
			}
		}
	}
}

func TestARewindUndoesAMajorityOfFastClocksAndSurvivesReplay(t *testing.T) {
	w := &wrongClocks{foundedCluster(t, 3), map[popuc.ID]time.Duration{1: time.Hour, 2: time.Hour}, []popuc.ID{1, 2, 3}}
	w.submit(1, "a")
	w.run(10 * time.Millisecond)
	clear(w.ahead)
	w.submit(1, "b")
	w.run(10 * time.Millisecond)
	if w.agreedAhead() < 59*time.Minute {
		t.Fatalf("the agreed time came back by itself, to %v ahead", w.agreedAhead())
	}
	_, err := w.nodes[3].Rewind()
	w.must(err)
	w.run(10 * time.Millisecond)
	w.restart(2)
	if ahead := w.agreedAhead(); ahead > 0 || ahead < -time.Second {
		t.Errorf("the agreed time is %v ahead", ahead)
	}
	held := foundedCluster(t, 1, func(c *Config) { c.MaxLevel = firstLevel })
	if _, err := held.nodes[1].Rewind(); !errors.Is(err, ErrLevelTooLow) {
		t.Errorf("at level 1 a rewind gives %v", err)
	}
}

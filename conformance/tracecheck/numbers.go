package tracecheck

import (
	"fmt"
	"math"

	"github.com/scarhw/scarhw/trace"
)

// largestNumber leaves room in TLC's 32 bits for the specs to add one.
const largestNumber = math.MaxInt32 - 1

func fitsTLC(e *trace.Event) error {
	largest := max(e.Instance, e.UpTo)
	// A negative number becomes a huge one.
	see := func(numbers ...int) {
		for _, n := range numbers {
			largest = max(largest, uint64(n))
		}
	}
	see(e.Replica, e.From, e.Round, e.Ballot)
	see(e.To...)
	see(e.Quorum...)
	see(e.Deferred...)
	if s := e.State; s != nil {
		see(s.Round, s.LockRound)
		see(s.Suspect...)
		see(s.Locked...)
		see(s.Live...)
	}
	if e.Vote != nil {
		see(e.Vote.Ballot, e.Vote.Round)
	}
	for _, s := range e.Seats {
		see(s.ID)
	}
	for _, m := range e.Marks {
		largest = max(largest, uint64(m.Origin), m.Session, m.Seq)
	}
	for _, b := range e.Batches {
		if largest = max(largest, uint64(b.Origin), b.Session, b.Seq); b.Change != nil {
			see(b.Change.ID)
		}
	}
	if largest > largestNumber {
		return fmt.Errorf("a number is outside 0 to %d, which is what TLC can hold", largestNumber)
	}
	return nil
}

package tracecheck

import (
	"fmt"
	"math"
	"regexp"
	"strconv"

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
	see(e.Replica, e.From, e.Round, e.Ballot, e.Level)
	see(e.Founders...)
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
			see(b.Change.ID, b.Change.Level)
		}
	}
	if largest > largestNumber {
		return fmt.Errorf("a number is outside 0 to %d, which is what TLC can hold", largestNumber)
	}
	for _, t := range [...]int64{e.Stamp, e.Time} {
		if high, _ := splitMoment(t); high > largestNumber || high < -largestNumber {
			return fmt.Errorf("the time %d is over 68,000 years from 1970, which TLC cannot hold", t)
		}
	}
	return nil
}

// momentBase is MomentBase of AgreedTime.tla.
const momentBase = 1_000_000_000

func splitMoment(microseconds int64) (high, low int64) {
	high, low = microseconds/momentBase, microseconds%momentBase
	if low < 0 {
		return high - 1, low + momentBase
	}
	return high, low
}

var printedMoment = regexp.MustCompile(`\[high \|-> (-?\d+), low \|-> (\d+)\]`)

// joinMoments puts the times that TLC printed back together.
func joinMoments(text string) string {
	return printedMoment.ReplaceAllStringFunc(text, func(moment string) string {
		parts := printedMoment.FindStringSubmatch(moment)
		high, _ := strconv.ParseInt(parts[1], 10, 64) // digits, by the pattern
		low, _ := strconv.ParseInt(parts[2], 10, 64)
		return strconv.FormatInt(high*momentBase+low, 10)
	})
}

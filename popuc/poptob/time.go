package poptob

import (
	"errors"
	"slices"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

// staleness is the most by which a command's agreed time may precede the stamp
// of the proposal that holds it.
const staleness = 250 * time.Millisecond

// ErrTooFewClocks is why a rewind did nothing. Another may succeed.
var ErrTooFewClocks = errors.New("the instance held the clocks of less than a quorum")

// agreeTime gives the time of an instance that decides values, as in AgreedTime.tla.
//
// An instance that stalled can hold proposals from long ago. Those stamped much
// later are deferred: their batches are offered again, and get a fresh time.
func (n *Node) agreeTime(values popuc.Set) (agreed int64, deferred popuc.Set) {
	agreed = n.ledger.time
	if reading, ok := n.readClocks(values); ok {
		agreed = max(agreed, reading)
	}
	for id := range values.All() {
		if stamp := n.stampOf(id); stamp > agreed && stamp-agreed > staleness.Microseconds() {
			deferred = deferred.With(id)
		}
	}
	return agreed, deferred
}

// readClocks is the latest time that a quorum's clocks have reached, and so one
// right clock at least. A ballot can decide fewer stamps, which tell nothing.
// The first level takes the lower median of however many there are.
func (n *Node) readClocks(values popuc.Set) (reading int64, ok bool) {
	stamps := make([]int64, 0, popuc.MaxReplicas)
	for id := range values.All() {
		stamps = append(stamps, n.stampOf(id))
	}
	slices.Sort(stamps)
	needed := n.ledger.voters.Quorum()
	if n.ledger.level < chainedLevel {
		needed = values.Quorum()
	}
	if len(stamps) < needed {
		return 0, false
	}
	return stamps[len(stamps)-needed], true
}

func (n *Node) stampOf(proposer popuc.ID) int64 {
	r := reader{rest: n.values.Get(proposer)}
	return int64(r.uint64())
}

// Rewind queues a change that sets the agreed time to the voters' clocks, even
// if that is earlier. It is for after a majority of them were ahead, and ends
// with a Changed effect.
func (n *Node) Rewind() (ticket uint64, err error) {
	return n.submitChange(change{op: opRewind, id: n.config.ID})
}

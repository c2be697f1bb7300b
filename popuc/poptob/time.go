package poptob

import (
	"slices"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

// staleness is the most by which a command's agreed time may precede the stamp
// of the proposal that holds it.
const staleness = 250 * time.Millisecond

// agreeTime gives the time of an instance that decides values. It is the lower
// median of their stamps, so that one fast clock cannot move it.
//
// An instance that stalled can hold proposals from long ago. Those stamped much
// later are deferred: their batches are offered again, and get a fresh time.
func (n *Node) agreeTime(values popuc.Set) (agreed int64, deferred popuc.Set) {
	stamps := make([]int64, 0, popuc.MaxReplicas)
	for id := range values.All() {
		stamps = append(stamps, n.stampOf(id))
	}
	slices.Sort(stamps)
	if agreed = n.ledger.time; len(stamps) > 0 {
		agreed = max(agreed, stamps[(len(stamps)-1)/2])
	}
	for id := range values.All() {
		if stamp := n.stampOf(id); stamp > agreed && stamp-agreed > staleness.Microseconds() {
			deferred = deferred.With(id)
		}
	}
	return agreed, deferred
}

func (n *Node) stampOf(proposer popuc.ID) int64 {
	r := reader{rest: n.values.Get(proposer)}
	return int64(r.uint64())
}

package replica

import (
	"slices"
	"testing"
	"time"
)

// A read that came while a query was out has a later ticket. That query's answers may be older than it.
func TestABarrierRunsOnlyTheReadsThatItCovers(t *testing.T) {
	r := &Replica{serving: t.Context()}
	var ran []uint64
	for _, ticket := range []uint64{1, 1, 2} {
		r.calls.reads = append(r.calls.reads, &call{r: r, ticket: ticket, read: func(time.Time) { ran = append(ran, ticket) }})
	}
	if r.runReads(1, time.Time{}); !slices.Equal(ran, []uint64{1, 1}) {
		t.Errorf("the first barrier ran %v", ran)
	}
	if r.runReads(2, time.Time{}); !slices.Equal(ran, []uint64{1, 1, 2}) {
		t.Errorf("both barriers ran %v", ran)
	}
}

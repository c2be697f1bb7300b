package tracecheck

import (
	"cmp"
	"maps"
	"slices"

	"github.com/scarhw/scarhw/trace"
)

// carried is what one instance hands to the next, copied from recorded fields.
// It lets a segment start before the one ahead of it has been judged. It is not
// trusted: that segment has a step in which TLC compares it with its own state.
type carried struct {
	instance  uint64
	ledger    ledger
	processes map[int]process
	sent      map[trace.Mark]broadcast
}

type broadcast struct {
	trace.Batch
	life int
}

// ledger is never changed in place.
type ledger struct {
	seats []trace.Seat
	marks []trace.Mark
	level int
	// time is nil if no replica recorded it.
	time *int64
}

type process struct {
	seat             trace.Seat
	at, session, seq uint64
	ended            bool
}

func (c carried) clone() *carried {
	c.processes, c.sent = maps.Clone(c.processes), maps.Clone(c.sent)
	return &c
}

func (l ledger) after(deliver *trace.Event) ledger {
	l.marks = slices.DeleteFunc(slices.Clone(l.marks), func(m trace.Mark) bool {
		return slices.ContainsFunc(deliver.Batches, func(b trace.Batch) bool { return b.Origin == m.Origin })
	})
	for _, b := range deliver.Batches {
		l.marks = append(l.marks, b.Mark)
	}
	if len(deliver.Seats) > 0 {
		l.seats, l.level = deliver.Seats, levelOf(deliver)
	}
	return l
}

// levelOf gives an event of format 1 the only level that its replica speaks.
func levelOf(e *trace.Event) int { return cmp.Or(e.Level, 1) }

// forgetSuperseded drops each batch that is older than its origin's last delivered one.
func (c *carried) forgetSuperseded() {
	maps.DeleteFunc(c.sent, func(m trace.Mark, _ broadcast) bool {
		return slices.ContainsFunc(c.ledger.marks, func(last trace.Mark) bool {
			return last.Origin == m.Origin && compareMarks(m, last) < 0
		})
	})
}

func compareMarks(a, b trace.Mark) int {
	return cmp.Or(cmp.Compare(a.Origin, b.Origin), cmp.Compare(a.Session, b.Session), cmp.Compare(a.Seq, b.Seq))
}

package tracecheck

import (
	"cmp"
	"maps"
	"slices"

	"github.com/scarhw/scarhw/trace"
)

// asked is a query as its own life recorded it.
type asked struct{ number, place uint64 }

// queryRef is a query renamed for TLC: the life that it is of, and its rank
// among that life's, from 1. It is zero if no life began or read that query.
type queryRef struct {
	asker *life
	rank  int
}

// noteQuery takes an event in which a life begins or reads a query. A life has
// one name in its queries, and no other life has that name.
func (rec *recording) noteQuery(l *life, e entry) {
	name, number := splitQuery(e.Query)
	if len(l.queries) == 0 && name.Replica == e.Replica && rec.askers[name] == nil {
		rec.askers[name] = l
	}
	if rec.askers[name] == l && (len(l.queries) == 0 || number > l.queries[len(l.queries)-1].number) {
		l.queries = append(l.queries, asked{number, e.place})
	}
}

func (rec *recording) refer(query string) queryRef {
	name, number := splitQuery(query)
	l := rec.askers[name]
	if l == nil {
		return queryRef{}
	}
	i, found := slices.BinarySearchFunc(l.queries, number, func(a asked, n uint64) int { return cmp.Compare(a.number, n) })
	if !found {
		return queryRef{}
	}
	return queryRef{l, i + 1}
}

func splitQuery(text string) (name trace.Query, number uint64) {
	query, _ := trace.ParseQuery(text) // validated on reading
	return trace.Query{Replica: query.Replica, Life: query.Life}, query.Number
}

// queries follows the variable of that name in PopucTraceReads.tla. It tells
// when an answer or a read may come, and is the state that a segment starts
// with, which TLC compares with its own at the end of the segment before.
type queries struct {
	progress map[int]progress
	held     []answered
}

type progress struct{ begun, spent int }

type answered struct {
	asker       *life
	first, last int
	disk        trace.Seat
	upTo, at    uint64
	// source is the last of the answers, on which a rejection falls.
	source entry
}

func (a answered) covers(q queryRef) bool {
	return a.asker == q.asker && a.first <= q.rank && q.rank <= a.last
}

func (q *queries) clone() *queries { return &queries{maps.Clone(q.progress), slices.Clone(q.held)} }

// lead is how far a query is ahead of its life's reads.
func (q *queries) lead(ref queryRef) int {
	if ref.asker == nil {
		return 0
	}
	return max(0, ref.rank-q.progress[ref.asker.number].spent)
}

func (q *queries) begin(ref queryRef) {
	p := q.progress[ref.asker.number]
	p.begun = ref.rank
	q.progress[ref.asker.number] = p
}

// hold is HeldWith.
func (q *queries) hold(e entry, disk trace.Seat, instance uint64) {
	if slices.ContainsFunc(q.held, func(a answered) bool { return a.covers(e.query) && a.disk == disk && a.upTo <= e.UpTo }) {
		return
	}
	latest := answered{e.query.asker, e.query.rank, e.query.rank, disk, e.UpTo, instance, e}
	q.held = slices.DeleteFunc(q.held, func(a answered) bool {
		joins := a.asker == latest.asker && a.disk == disk && a.last == latest.last-1 &&
			(a.upTo == e.UpTo || a.upTo < e.UpTo && e.UpTo < instance)
		if joins {
			latest.first = min(latest.first, a.first)
		}
		return joins
	})
	q.held = append(q.held, latest)
}

// spend ends a query, and with it all that its life asked before.
func (q *queries) spend(ref queryRef) {
	p := q.progress[ref.asker.number]
	p.spent = ref.rank
	q.progress[ref.asker.number] = p
	q.held = slices.DeleteFunc(q.held, func(a answered) bool { return a.asker == ref.asker && a.last <= ref.rank })
}

func (q *queries) forget(life int) {
	delete(q.progress, life)
	q.held = slices.DeleteFunc(q.held, func(a answered) bool { return a.asker.number == life })
}

// awaitsAsker is whether this instance has yet to see a query begin, or one before it.
func (q *queries) awaitsAsker(ref queryRef, instance uint64) bool {
	if ref.asker == nil || !ref.asker.extended {
		return false
	}
	begun := q.progress[ref.asker.number].begun
	return begun < ref.rank && ref.asker.queries[begun].place <= instance
}

// early returns an answer whose query has not begun, or the zero entry.
func (q *queries) early(instance uint64) entry {
	for _, a := range q.held {
		if a.asker.extended && a.last > q.progress[a.asker.number].begun && a.upTo < instance {
			return a.source
		}
	}
	return entry{}
}

// suffice is whether a read at an instance has nothing more to wait for.
func (q *queries) suffice(ref queryRef, instance uint64, seats []trace.Seat) bool {
	voters, heard := 0, 0
	for _, seat := range seats {
		if seat.Incarnation != "" && !seat.Observer {
			voters++
		}
		if slices.ContainsFunc(q.held, func(a answered) bool { return a.covers(ref) && a.disk == seat && a.upTo < instance }) {
			heard++
		}
	}
	return 2*heard > voters
}

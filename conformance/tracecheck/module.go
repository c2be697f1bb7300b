package tracecheck

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/scarhw/scarhw/trace"
)

// module writes segments as TLA+ data. Loading that is much of TLC's work, so
// each distinct term is written once. To make terms recur, instances are given
// relative to the current one, and values by short names.
type module struct {
	definitions bytes.Buffer
	defined     table
	// Steps refer to these by index, since TLC walks a name's definition at each use.
	shapes, batches, lists table
	// lows are the low parts of stamps and times, which never recur.
	order, carries, lows []int
	rosters              map[*roster]string
	segments             []string
}

// table numbers distinct texts from 1.
type table struct {
	rows  []string
	index map[string]int
}

func (t *table) add(text string) int {
	if t.index == nil {
		t.index = map[string]int{}
	}
	if t.index[text] == 0 {
		t.rows = append(t.rows, text)
		t.index[text] = len(t.rows)
	}
	return t.index[text]
}

// term returns the name of a definition.
func (m *module) term(text string) string {
	before := len(m.defined.rows)
	name := "d" + strconv.Itoa(m.defined.add(text))
	if len(m.defined.rows) > before {
		m.definitions.WriteString(name + " == " + text + "\n")
	}
	return name
}

// record writes a record, given its field names with spaces between them. It
// does so by a constructor, which is a third as much for TLC to parse.
func (m *module) record(fields string, values ...any) string {
	before := len(m.defined.rows)
	name := "r" + strconv.Itoa(m.defined.add(fields))
	if len(m.defined.rows) > before {
		names := strings.Fields(fields)
		fmt.Fprintf(&m.definitions, "%s(%s) == [%s]\n", name,
			join(names, func(n string) string { return n + "_" }), join(names, func(n string) string { return n + "|->" + n + "_" }))
	}
	return name + "(" + join(values, func(v any) string {
		if text, isText := v.(string); isText {
			return text
		}
		return fmt.Sprint(v)
	}) + ")"
}

func join[T any](items []T, write func(T) string) string {
	parts := make([]string, len(items))
	for i, item := range items {
		parts[i] = write(item)
	}
	return strings.Join(parts, ",")
}

func setOf[T any](m *module, items []T, write func(T) string) string {
	return m.term("{" + join(items, write) + "}")
}

func (m *module) ids(ids []int) string { return setOf(m, ids, strconv.Itoa) }

func (m *module) values(s *step, values []string) string { return setOf(m, values, s.names.short) }

func (m *module) state(s *step) string {
	st := s.State
	return m.term(m.record("phase round values suspect locked live lockRound",
		quote(st.Phase), st.Round, m.values(s, st.Values), m.ids(st.Suspect), m.ids(st.Locked), m.ids(st.Live), st.LockRound))
}

func (m *module) vote(s *step) string {
	var v trace.Vote
	if s.Vote != nil {
		v = *s.Vote
	}
	return m.term(m.record("ballot round values", v.Ballot, v.Round, m.values(s, v.Values)))
}

func (m *module) batch(b trace.Batch) string {
	change := "NoChange"
	if c := b.Change; c != nil {
		incarnation := c.Incarnation
		if c.Level != 0 {
			incarnation = strconv.Itoa(c.Level)
		}
		change = m.record("op id incarnation previous", quote(c.Op), c.ID, quote(incarnation), quote(c.Previous))
	}
	return m.record("origin session seq digest change", b.Origin, b.Session, b.Seq, quote(b.Digest), change)
}

func (m *module) seat(s trace.Seat) string {
	return m.record("id incarnation", s.ID, quote(s.Incarnation))
}

func (m *module) seats(seats []trace.Seat) string { return setOf(m, seats, m.seat) }

func (m *module) observers(seats []trace.Seat) string {
	var ids []int
	for _, s := range seats {
		if s.Observer {
			ids = append(ids, s.ID)
		}
	}
	return m.ids(ids)
}

func (m *module) marks(marks []trace.Mark) string {
	return setOf(m, marks, func(k trace.Mark) string { return m.record("origin session seq", k.Origin, k.Session, k.Seq) })
}

func (m *module) carried(c *carried) string {
	var processes strings.Builder
	processes.WriteString("<<>>")
	for _, life := range slices.Sorted(maps.Keys(c.processes)) {
		p := c.processes[life]
		at := strconv.FormatUint(p.at, 10)
		if p.ended {
			at = "Ended"
		}
		fmt.Fprintf(&processes, "@@(%d:>%s)", life,
			m.record("id incarnation at session seq", p.seat.ID, quote(p.seat.Incarnation), at, p.session, p.seq))
	}
	sent := setOf(m, slices.SortedFunc(maps.Keys(c.sent), compareMarks), func(k trace.Mark) string { return m.batch(c.sent[k].Batch) })
	ledger := m.record("seats observers marks", m.seats(c.ledger.seats), m.observers(c.ledger.seats), m.marks(c.ledger.marks))
	time := "{}"
	if c.ledger.time != nil {
		high, low := splitMoment(*c.ledger.time)
		time = "{" + m.record("high low", high, low) + "}"
	}
	return m.term(m.record("instance ledger level time processes sent", c.instance, ledger, c.ledger.level, time, processes.String(), sent))
}

func (m *module) queries(q *queries) string {
	var progress strings.Builder
	progress.WriteString("<<>>")
	for _, life := range slices.Sorted(maps.Keys(q.progress)) {
		fmt.Fprintf(&progress, "@@(%d:>%s)", life, m.record("begun spent", q.progress[life].begun, q.progress[life].spent))
	}
	return m.term(m.record("progress held", progress.String(), setOf(m, q.held, func(a answered) string {
		return m.record("asker first last disk upTo at", a.asker.number, a.first, a.last, m.seat(a.disk), a.upTo, a.at)
	})))
}

// roster returns a segment's fields `lives` and `digests`, with a comma between them.
func (m *module) roster(r *roster) string {
	if text, written := m.rosters[r]; written {
		return text
	}
	lives := m.term("<<" + join(r.lives, func(l *life) string {
		format := trace.Format
		if l.extended {
			format = trace.Format2
		}
		return m.record("disk format founders lastVote votedBefore silent session",
			m.seat(l.disk()), format, m.ids(l.start.Founders), l.lastVote, l.votedBefore, boolean(l.silent), l.session)
	}) + ">>")
	known := slices.DeleteFunc(slices.Sorted(maps.Keys(r.digests.named)), func(d string) bool { return r.digests.seats[d] == nil })
	digests := setOf(m, known, func(d string) string { return m.record("seats digest", m.seats(r.digests.seats[d]), quote(d)) })
	if m.rosters == nil {
		m.rosters = map[*roster]string{}
	}
	m.rosters[r] = lives + "," + digests
	return m.rosters[r]
}

func boolean(b bool) string {
	if b {
		return "TRUE"
	}
	return "FALSE"
}

// event adds a step. Its batches and its time are kept apart, since they never recur and the rest does.
func (m *module) event(s *step) {
	fields, values := m.fields(s)
	batches, list := s.batches, 0
	var high, low int64
	if s.recorded() {
		batches = s.Batches
		high, low = splitMoment(cmp.Or(s.Stamp, s.Time))
	}
	shape := m.record("kind life offset lost batches high low "+fields,
		append([]any{quote(string(s.kind)), s.life, s.offset, boolean(s.lost), "<<>>", high, 0}, values...)...)
	if len(batches) > 0 {
		list = m.lists.add("<<" + join(batches, func(b trace.Batch) string { return strconv.Itoa(m.batches.add(m.batch(b))) }) + ">>")
	}
	m.order, m.carries, m.lows = append(m.order, m.shapes.add(shape)), append(m.carries, list), append(m.lows, int(low))
}

func (m *module) fields(s *step) (names string, values []any) {
	switch s.kind {
	case trace.Start:
		return "rule layer session seq", []any{quote(s.Rule), quote(s.Layer), s.resumes.Session, s.resumes.Seq}
	case trace.Install:
		return "cluster tail seats observers marks level",
			[]any{quote(s.Cluster), quote(tailOf(s.Cluster)), m.seats(s.Seats), m.observers(s.Seats), m.marks(s.Marks), levelOf(s.Event)}
	case trace.Name, trace.Found:
		return "cluster seats level", []any{quote(s.Cluster), m.seats(s.Seats), s.Level}
	case trace.Hear:
		return "from tail", []any{s.From, quote(s.Cluster)}
	case trace.Propose:
		return "id value state to", []any{proposerOf(s.Value), s.names.short(s.Value), m.state(s), m.ids(s.To)}
	case trace.Receive, trace.Timeout, trace.CatchUp:
		return "from round state to", []any{s.From, s.Round, m.state(s), m.ids(s.To)}
	case trace.Restart, trace.Prepare, trace.Promise:
		return "ballot vote", []any{s.Ballot, m.vote(s)}
	case trace.Decide, trace.Learn, trace.Accept, trace.Acknowledge, trace.Choose:
		by := setOf(m, s.Values, func(v string) string { return strconv.Itoa(proposerOf(v)) })
		return "ballot quorum values by deferred", []any{s.Ballot, m.ids(s.Quorum), m.values(s, s.Values), by, m.ids(s.Deferred)}
	case trace.Deliver:
		return "seats observers level", []any{m.seats(s.Seats), m.observers(s.Seats), levelOf(s.Event)}
	case trace.Ask, trace.Answer, trace.Read:
		asker, upTo := 0, int64(0)
		if s.query.asker != nil {
			asker = s.query.asker.number
		}
		if s.kind == trace.Answer {
			upTo = int64(s.UpTo) - int64(s.place)
		}
		return "asker number upTo", []any{asker, s.lead, upTo}
	case advance:
		return "gone", []any{m.ids(s.gone)}
	case cut:
		return "queries", []any{m.queries(s.queries)}
	case handover:
		return "carried", []any{m.carried(s.carried)}
	}
	return "", nil
}

// segment adds a segment, and returns the cursor of its first step.
func (m *module) segment(seg *segment) (first int) {
	first = len(m.order) + 1
	for _, s := range seg.steps {
		m.event(s)
	}
	m.segments = append(m.segments, m.record("isCensus layer cluster horizon lives digests carried queries first last",
		boolean(seg.isCensus), quote(seg.layer), quote(seg.cluster), seg.horizon, m.roster(seg.roster),
		m.carried(seg.start), m.queries(seg.queries), first, len(m.order)))
	return first
}

const (
	moduleName = "Recorded"
	moduleText = `---- MODULE ` + moduleName + ` ----
EXTENDS PopucTraceReport
%sShapes == <<%s>>
Batches == <<%s>>
Lists == <<%s>>
Order == <<%s>>
Carries == <<%s>>
Lows == <<%s>>
AllSegments == <<%s>>
ShapeAt(i) == IF Lows[i] = 0 THEN Shapes[Order[i]] ELSE [Shapes[Order[i]] EXCEPT !.low = Lows[i]]
EventAt(i) ==
    IF Carries[i] = 0 THEN ShapeAt(i)
    ELSE LET list == Lists[Carries[i]] IN
         [ShapeAt(i) EXCEPT !.batches = [k \in 1..Len(list) |-> Batches[list[k]]] \o <<>>]
====
`
)

func (m *module) text() []byte {
	return fmt.Appendf(nil, moduleText, m.definitions.Bytes(),
		strings.Join(m.shapes.rows, ",\n"), strings.Join(m.batches.rows, ",\n"), strings.Join(m.lists.rows, ","),
		join(m.order, strconv.Itoa), join(m.carries, strconv.Itoa), join(m.lows, strconv.Itoa),
		strings.Join(m.segments, ",\n"))
}

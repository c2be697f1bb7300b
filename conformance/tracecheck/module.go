package tracecheck

import (
	"bytes"
	"fmt"
	"maps"
	"regexp"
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
	order, carries         []int
	segments               []string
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
func (m *module) term(format string, args ...any) string {
	text, before := fmt.Sprintf(format, args...), len(m.defined.rows)
	name := "d" + strconv.Itoa(m.defined.add(text))
	if len(m.defined.rows) > before {
		m.definitions.WriteString(name + " == " + text + "\n")
	}
	return name
}

func join[T any](items []T, write func(T) string) string {
	parts := make([]string, len(items))
	for i, item := range items {
		parts[i] = write(item)
	}
	return strings.Join(parts, ",")
}

// quote writes any bytes as a TLA+ string of harmless characters, one to one.
func quote(s string) string {
	quoted := append(make([]byte, 0, len(s)+2), '"')
	for _, b := range []byte(s) {
		if b >= 'a' && b <= 'z' || b >= 'A' && b <= 'Z' || b >= '0' && b <= ':' || b == '.' || b == '_' || b == '-' {
			quoted = append(quoted, b)
		} else {
			quoted = fmt.Appendf(quoted, "%%%02X", b)
		}
	}
	return string(append(quoted, '"'))
}

// valueNames holds the first value seen of each proposer in an instance, which
// is written as "proposer:". Any other is written in full, so that two values
// are equal for TLC exactly if they are in the trace.
type valueNames map[int]string

func (n valueNames) short(value string) string {
	proposer, _ := trace.Proposer(value) // validated on reading
	if _, seen := n[proposer]; !seen {
		n[proposer] = value
	}
	if n[proposer] == value {
		return `"` + strconv.Itoa(proposer) + `:"`
	}
	return quote(value)
}

var shortName = regexp.MustCompile(`"\d+:"`)

// expand puts the full names back into what TLC printed.
func (n valueNames) expand(text string) string {
	return shortName.ReplaceAllStringFunc(text, func(short string) string {
		proposer, _ := strconv.Atoi(strings.Trim(short, `":`))
		if full, known := n[proposer]; known {
			return quote(full)
		}
		return short
	})
}

func (m *module) ids(ids []int) string { return m.term("{%s}", join(ids, strconv.Itoa)) }

func (m *module) values(s *step, values []string) string {
	return m.term("{%s}", join(values, s.names.short))
}

func (m *module) state(s *step) string {
	st := s.State
	return m.term("[phase|->%s,round|->%d,values|->%s,suspect|->%s,locked|->%s,live|->%s,lockRound|->%d]",
		quote(st.Phase), st.Round, m.values(s, st.Values), m.ids(st.Suspect), m.ids(st.Locked), m.ids(st.Live), st.LockRound)
}

func (m *module) vote(s *step) string {
	var v trace.Vote
	if s.Vote != nil {
		v = *s.Vote
	}
	return m.term("[ballot|->%d,round|->%d,values|->%s]", v.Ballot, v.Round, m.values(s, v.Values))
}

func (m *module) batch(b trace.Batch) string {
	change := "NoChange"
	if c := b.Change; c != nil {
		change = m.term("[op|->%s,id|->%d,incarnation|->%s,previous|->%s]", quote(c.Op), c.ID, quote(c.Incarnation), quote(c.Previous))
	}
	return fmt.Sprintf("B(%d,%d,%d,%s,%s)", b.Origin, b.Session, b.Seq, quote(b.Digest), change)
}

func (m *module) seats(seats []trace.Seat) string {
	return m.term("{%s}", join(seats, func(s trace.Seat) string {
		return m.term("[id|->%d,incarnation|->%s]", s.ID, quote(s.Incarnation))
	}))
}

func (m *module) marks(marks []trace.Mark) string {
	return m.term("{%s}", join(marks, func(k trace.Mark) string {
		return fmt.Sprintf("[origin|->%d,session|->%d,seq|->%d]", k.Origin, k.Session, k.Seq)
	}))
}

func (m *module) carried(c *carried) string {
	lives := slices.Sorted(maps.Keys(c.processes))
	processes := "<<>>"
	for _, life := range lives {
		p := c.processes[life]
		processes += fmt.Sprintf("@@(%d:>[id|->%d,incarnation|->%s,at|->%d,session|->%d,seq|->%d])",
			life, p.seat.ID, quote(p.seat.Incarnation), p.at, p.session, p.seq)
	}
	sent := join(slices.SortedFunc(maps.Keys(c.sent), compareMarks), func(k trace.Mark) string { return m.batch(c.sent[k].Batch) })
	return m.term("[instance|->%d,ledger|->[seats|->%s,marks|->%s],processes|->%s,sent|->{%s}]",
		c.instance, m.seats(c.ledger.seats), m.marks(c.ledger.marks), processes, sent)
}

// event adds a step. Its batches are kept apart, since they never recur and the rest does.
func (m *module) event(s *step) {
	m.order = append(m.order, m.shapes.add(fmt.Sprintf("[kind|->%q,life|->%d,offset|->%d,lost|->%s,batches|-><<>>%s]",
		s.kind, s.life, s.offset, strings.ToUpper(strconv.FormatBool(s.lost)), m.fields(s))))
	batches, list := s.batches, 0
	if s.Event != nil && s.kind == s.Kind {
		batches = s.Batches
	}
	if len(batches) > 0 {
		list = m.lists.add("<<" + join(batches, func(b trace.Batch) string { return strconv.Itoa(m.batches.add(m.batch(b))) }) + ">>")
	}
	m.carries = append(m.carries, list)
}

// A read is given the answers to its own query only, so one name serves for all.
const anyQuery = `"query"`

func (m *module) fields(s *step) string {
	f := fmt.Sprintf
	switch s.kind {
	case trace.Start:
		return f(",id|->%d,incarnation|->%s,rule|->%s,layer|->%s,session|->%d,seq|->%d",
			s.Replica, quote(s.Incarnation), quote(s.Rule), quote(s.Layer), s.resumes.Session, s.resumes.Seq)
	case trace.Install:
		return f(",cluster|->%s,seats|->%s,marks|->%s", quote(s.Cluster), m.seats(s.Seats), m.marks(s.Marks))
	case trace.Propose:
		return f(",id|->%d,value|->%s,state|->%s,to|->%s", proposerOf(s.Value), s.names.short(s.Value), m.state(s), m.ids(s.To))
	case trace.Receive, trace.Timeout, trace.CatchUp:
		return f(",from|->%d,round|->%d,state|->%s,to|->%s", s.From, s.Round, m.state(s), m.ids(s.To))
	case trace.Restart, trace.Prepare, trace.Promise:
		return f(",ballot|->%d,vote|->%s", s.Ballot, m.vote(s))
	case trace.Decide, trace.Learn, trace.Accept, trace.Acknowledge, trace.Choose:
		by := m.term("{%s}", join(s.Values, func(v string) string { return strconv.Itoa(proposerOf(v)) }))
		return f(",ballot|->%d,quorum|->%s,values|->%s,by|->%s", s.Ballot, m.ids(s.Quorum), m.values(s, s.Values), by)
	case trace.Deliver:
		return ",seats|->" + m.seats(s.Seats)
	case trace.Answer:
		return f(",query|->%s,upTo|->%d", anyQuery, int64(s.UpTo)-int64(s.place))
	case trace.Read:
		query, _ := trace.ParseQuery(s.Query) // validated on reading
		return f(",id|->%d,query|->%s,answers|->{%s}", query.Replica, anyQuery, join(s.answers, func(a answer) string {
			return m.term("[query|->%s,id|->%d,incarnation|->%s,upTo|->%d]",
				anyQuery, a.seat.ID, quote(a.seat.Incarnation), int64(a.upTo)-int64(s.place))
		}))
	case advance:
		return ",gone|->" + m.ids(s.gone)
	case withhold, restore:
		return f(",session|->%d", s.Batches[0].Session)
	case handover:
		return ",carried|->" + m.carried(s.carried)
	}
	return ""
}

func proposerOf(value string) int {
	proposer, _ := trace.Proposer(value) // validated on reading
	return proposer
}

// segment adds a segment, and returns the cursor of its first step.
func (m *module) segment(seg *segment) (first int) {
	first = len(m.order) + 1
	for _, s := range seg.steps {
		m.event(s)
	}
	m.segments = append(m.segments, fmt.Sprintf("[layer|->%s,cluster|->%s,horizon|->%d,carried|->%s,first|->%d,last|->%d]",
		quote(seg.layer), quote(seg.cluster), seg.horizon, m.carried(seg.start), first, len(m.order)))
	return first
}

const (
	moduleName = "Recorded"
	moduleText = `---- MODULE ` + moduleName + ` ----
EXTENDS PopucTraceReport
B(o, s, n, d, c) == [origin |-> o, session |-> s, seq |-> n, digest |-> d, change |-> c]
%sShapes == <<%s>>
Batches == <<%s>>
Lists == <<%s>>
Order == <<%s>>
Carries == <<%s>>
AllSegments == <<%s>>
EventAt(i) ==
    IF Carries[i] = 0 THEN Shapes[Order[i]]
    ELSE LET list == Lists[Carries[i]] IN
         [Shapes[Order[i]] EXCEPT !.batches = [k \in 1..Len(list) |-> Batches[list[k]]] \o <<>>]
====
`
)

func (m *module) text() []byte {
	return fmt.Appendf(nil, moduleText, m.definitions.Bytes(),
		strings.Join(m.shapes.rows, ",\n"), strings.Join(m.batches.rows, ",\n"), strings.Join(m.lists.rows, ","),
		join(m.order, strconv.Itoa), join(m.carries, strconv.Itoa), strings.Join(m.segments, ",\n"))
}

package hwtrace

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/trace"
)

// Stage is the times that one leg of the way took, in ascending order.
type Stage struct {
	Name  string
	Times []time.Duration
}

// Percentile is the least time that p percent of the times do not exceed, or 0 if there are none.
func (s Stage) Percentile(p float64) time.Duration {
	if len(s.Times) == 0 {
		return 0
	}
	return s.Times[min(max(int(math.Ceil(p/100*float64(len(s.Times)))), 1), len(s.Times))-1]
}

// Breach is a frame that did not arrive within the round bound.
type Breach struct {
	// At is the time in the capture, from its first round frame.
	At       time.Duration
	Unit     int
	Instance uint64
	Round    int
	From, To popuc.ID
	What     string
}

// Decided is one decision of one card.
type Decided struct {
	At, Took time.Duration
	Instance uint64
	Round    int
}

// Latency is what the stamps of a recording show.
type Latency struct {
	Bound time.Duration
	// The stages between the four timestamping points, and from proposal to decision.
	ToWire, Network, ToEngine, ToHost, Consensus Stage
	Decisions                                    []Decided
	Breaches                                     []Breach
	// Unaligned counts frames between cards whose clocks could not be compared,
	// as none went the other way near in time. Network leaves them out.
	Unaligned int
}

// Stages lists the stages in the order of the way.
func (l *Latency) Stages() []*Stage {
	return []*Stage{&l.ToWire, &l.Network, &l.ToEngine, &l.ToHost, &l.Consensus}
}

// Latency measures the run against a round bound, or with 0 against the cards' own round.
func (r *Recording) Latency(bound time.Duration) *Latency {
	l := &Latency{
		Bound: cmp.Or(bound, r.setup.Round), ToWire: Stage{Name: "proposal to wire"}, Network: Stage{Name: "wire to wire"},
		ToEngine: Stage{Name: "wire to engine"}, ToHost: Stage{Name: "decision to host"}, Consensus: Stage{Name: "proposal to decision"},
	}
	m := meter{Recording: r, out: l, crossings: map[pair][]crossing{}}
	for t := range r.turns() {
		m.measureTurn(t)
	}
	for _, crossings := range m.crossings {
		m.measureCrossings(crossings)
	}
	for _, stage := range l.Stages() {
		slices.Sort(stage.Times)
	}
	slices.SortFunc(l.Breaches, func(a, b Breach) int {
		return cmp.Or(cmp.Compare(a.At, b.At), cmp.Compare(a.Unit, b.Unit), cmp.Compare(a.To, b.To),
			cmp.Compare(a.From, b.From), cmp.Compare(a.Round, b.Round), cmp.Compare(a.What, b.What))
	})
	return l
}

type meter struct {
	*Recording
	out       *Latency
	crossings map[pair][]crossing
}

func (m *meter) add(stage *Stage, cycles float64) time.Duration {
	d := time.Duration(math.Round(cycles / m.setup.ClockHz * 1e9))
	stage.Times = append(stage.Times, d)
	return d
}

func (m *meter) measureTurn(t turn) {
	var began time.Duration
	if own := m.messages[messageKey{t.place, t.replica, 1}]; own != nil && own.stamped {
		began = own.seen.Sub(m.began)
		m.add(&m.out.ToWire, float64(own.sent.since(own.proposed)))
	}
	var before popuc.State
	for _, s := range t.steps {
		key := messageKey{t.place, s.from, s.round}
		if sent := m.messages[key]; sent != nil && sent.stamped && (s.kind == trace.Receive || s.kind == trace.CatchUp) {
			m.add(&m.out.ToEngine, float64(s.at.since(s.received)))
			c := crossing{key, t.replica, sent.seen.Sub(m.began), stamp(s.received.since(s.sent))}
			m.crossings[c.pair()] = append(m.crossings[c.pair()], c)
		}
		// A frame that misses its round is dropped unstamped, so a new suspect is all that shows.
		for from := range s.state.Suspect.Minus(before.Suspect).All() {
			m.missed(messageKey{t.place, from, before.Round}, t.replica, began)
		}
		before = s.state
	}
	if d := t.decision; d != nil {
		m.add(&m.out.ToHost, float64(d.written.since(d.decided)))
		took := m.add(&m.out.Consensus, float64(d.decided.since(d.proposed)))
		m.out.Decisions = append(m.out.Decisions, Decided{began, took, t.instance, d.round})
	}
}

func (m *meter) missed(key messageKey, to popuc.ID, began time.Duration) {
	if sent := m.messages[key]; sent != nil && sent.to.Has(to) {
		m.breach(key, to, sent.seen.Sub(m.began), "lost or late")
	} else {
		m.breach(key, to, began, "never sent")
	}
}

func (m *meter) measureCrossings(crossings []crossing) {
	clocks := estimateOffsets(crossings)
	if len(clocks) == 0 {
		m.out.Unaligned += len(crossings)
		return
	}
	for _, c := range crossings {
		if took := m.add(&m.out.Network, clocks.delay(c)); m.out.Bound > 0 && took > m.out.Bound {
			m.breach(c.messageKey, c.to, c.at, fmt.Sprintf("took %v", took))
		}
	}
}

func (m *meter) breach(key messageKey, to popuc.ID, at time.Duration, what string) {
	m.out.Breaches = append(m.out.Breaches, Breach{at, key.unit, key.instance, key.round, key.from, to, what})
}

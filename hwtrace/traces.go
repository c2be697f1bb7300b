package hwtrace

import (
	"fmt"
	"maps"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/trace"
)

// A card's votes live and die with its host, so each replica has one incarnation.
const incarnation = "card"

// Traces is a recording as the specs see it. Units share nothing, so each has its own trace.
type Traces struct {
	Units map[int][]trace.Event
	// Conflicts lists where the capture and the rings disagree. Either the capture
	// lost packets or a card is wrong, so a run with any has not passed.
	Conflicts []string
}

// Traces computes no protocol step. States come from the cards' journals;
// values, recipients and what was sent from the capture; decisions from the
// decision rings.
func (r *Recording) Traces() Traces {
	t := &tracer{Recording: r, out: Traces{Units: map[int][]trace.Event{}}, explained: map[messageKey]bool{}}
	var last turn
	for now := range r.turns() {
		if now.replica != last.replica || now.unit != last.unit {
			t.open(now)
		}
		t.turn, last = now, now
		t.traceTurn()
	}
	for _, key := range r.messageKeys() {
		t.turn = turn{place: key.place, replica: key.from}
		if r.messages[key].differs {
			t.conflict("its frames of round %d differ from one another", key.round)
		}
		if r.cards[key.from] != nil && !t.explained[key] {
			t.conflict("it sent round %d, and its journal has no step that sends it", key.round)
		}
	}
	return t.out
}

type tracer struct {
	*Recording
	out       Traces
	explained map[messageKey]bool

	turn turn
	// names has the bytes that the replica last received or sent for each proposer.
	names map[popuc.ID]string
}

func (t *tracer) open(first turn) {
	install := trace.Event{Kind: trace.Install, Replica: int(first.replica), Instance: 1, Cluster: fmt.Sprintf("%08x", t.setup.Cluster)}
	for i := range t.setup.Peers {
		install.Seats = append(install.Seats, trace.Seat{ID: i + 1, Incarnation: incarnation})
	}
	t.out.Units[first.unit] = append(t.out.Units[first.unit], trace.Event{
		Kind: trace.Start, Replica: int(first.replica),
		Format: trace.Format, Rule: t.setup.Rule, Layer: trace.LayerPOPUC, Incarnation: incarnation,
	}, install)
}

func (t *tracer) emit(e trace.Event) {
	e.Replica, e.Instance = int(t.turn.replica), t.turn.instance
	t.out.Units[t.turn.unit] = append(t.out.Units[t.turn.unit], e)
}

func (t *tracer) conflict(format string, args ...any) {
	where := fmt.Sprintf("replica %d, unit %d, instance %d: ", t.turn.replica, t.turn.unit, t.turn.instance)
	t.out.Conflicts = append(t.out.Conflicts, where+fmt.Sprintf(format, args...))
}

func (t *tracer) traceTurn() {
	t.names = map[popuc.ID]string{}
	var before popuc.State
	for _, s := range t.turn.steps {
		e := trace.Event{Kind: s.kind}
		if s.kind == trace.Receive || s.kind == trace.CatchUp {
			e.From, e.Round = int(s.from), s.round
			t.received(s)
		}
		if s.kind != trace.Receive && s.state.Phase == popuc.Running {
			e.To = t.sent(before, s).Ints()
		}
		if s.kind == trace.Propose {
			e.Value = t.name(t.turn.replica)
		}
		e.State = &trace.State{
			Phase: s.state.Phase.String(), Round: s.state.Round, LockRound: s.state.LockRound,
			Suspect: s.state.Suspect.Ints(), Locked: s.state.Locked.Ints(), Live: s.state.Live.Ints(),
		}
		for id := range s.state.Values.All() {
			e.State.Values = append(e.State.Values, t.name(id))
		}
		t.emit(e)
		before = s.state
	}
	if d := t.turn.decision; d != nil {
		t.emit(trace.Event{Kind: trace.Decide, Values: d.values})
	}
	for _, e := range t.turn.host {
		t.emit(e)
	}
}

func (t *tracer) name(id popuc.ID) string {
	if name, known := t.names[id]; known {
		return name
	}
	return fmt.Sprintf("%d:uncaptured", id)
}

func (t *tracer) received(s step) {
	m := t.messages[messageKey{t.turn.place, s.from, s.round}]
	if m == nil {
		t.conflict("it received round %d from %d, which is not in the capture", s.round, s.from)
		return
	}
	maps.Copy(t.names, m.names)
}

// sent finds the message that a step sent, and returns whom it went to.
func (t *tracer) sent(before popuc.State, s step) popuc.Set {
	key := messageKey{t.turn.place, t.turn.replica, s.state.Round}
	m := t.messages[key]
	if m == nil {
		t.conflict("it began round %d, of which the capture has no frame", key.round)
		return popuc.Set{}
	}
	t.explained[key] = true
	maps.Copy(t.names, m.names)

	values, locked := s.state.Values, s.state.Locked
	if s.kind == trace.CatchUp {
		// It sent before it merged, so only its own lock can be new.
		values, locked = before.Values, before.Locked.Union(locked.Intersect(popuc.SetOf(key.from)))
	}
	if m.values != values || m.locked != locked {
		t.conflict("in round %d it sent values %v and locks %v, and its journal has %v and %v",
			key.round, m.values, m.locked, values, locked)
	}
	return m.to
}

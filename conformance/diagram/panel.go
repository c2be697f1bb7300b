package diagram

import (
	"fmt"
	"maps"
	"slices"

	"github.com/scarhw/scarhw/trace"
)

// maxLanes is above the largest cluster. It bounds the arrows of a malformed trace.
const maxLanes = 200

// signal names what one step sends and others wait for: a round's message, or a ballot's.
type signal struct {
	kind            trace.Kind
	replica, number int
}

// builder turns the events of one instance into a panel.
type builder struct {
	*panel
	byID    map[int]*lane
	states  map[int]trace.State
	senders map[signal]*step
}

func newPanel(title string, members []int, records []record) *panel {
	b := builder{panel: &panel{title: title}, byID: map[int]*lane{}, states: map[int]trace.State{}, senders: map[signal]*step{}}
	for _, id := range members {
		b.lane(id)
	}
	for _, r := range records {
		b.add(r)
	}
	for _, id := range slices.Sorted(maps.Keys(b.byID)) {
		b.byID[id].index = len(b.lanes)
		b.lanes = append(b.lanes, b.byID[id])
	}
	for s := range b.steps {
		b.link(s)
	}
	b.addUntaken()
	b.markDisagreement()
	b.layOut()
	return b.panel
}

func (p *panel) steps(yield func(*step) bool) {
	for _, l := range p.lanes {
		for _, s := range l.steps {
			if !yield(s) {
				return
			}
		}
	}
}

// lane returns nil once there are too many.
func (b *builder) lane(id int) *lane {
	if b.byID[id] == nil && len(b.byID) < maxLanes {
		b.byID[id] = &lane{id: id, name: fmt.Sprint("replica ", id)}
		if id == ballotLane {
			b.byID[id].name = "ballots"
		}
	}
	return b.byID[id]
}

func (b *builder) add(r record) {
	l := b.lane(r.Replica)
	if l == nil {
		return
	}
	before := b.states[r.Replica]
	s := &step{lane: l, event: r.Event, badges: badgesOf(r.Event, before), tooltip: tooltipOf(r)}
	l.steps = append(l.steps, s)
	if r.State != nil {
		b.states[r.Replica] = *r.State
		for _, id := range slices.Concat(r.To, r.State.Suspect) {
			b.lane(max(id, 1))
		}
	}
	b.classify(s, before)
	if r.rejection != "" {
		b.rejected, b.reason = s, r.rejection
		if len(s.badges) == 0 {
			s.badges = []badge{bareBadge(r.Event, before)}
		}
	}
}

// classify notes what s does to its replica's rounds, and what it sends.
func (b *builder) classify(s *step, before trace.State) {
	switch e := s.event; e.Kind {
	case trace.Propose, trace.Timeout, trace.CatchUp:
		if s.leaves = e.State.Phase != "running"; !s.leaves {
			s.opens = e.State.Round
			b.sends(signal{trace.Receive, e.Replica, e.State.Round}, s)
		}
		if e.Kind != trace.Propose {
			s.closes = before.Round
		}
	case trace.Prepare, trace.Accept:
		b.sends(signal{e.Kind, 0, e.Ballot}, s)
	case trace.Promise, trace.Acknowledge:
		b.sends(signal{e.Kind, e.Replica, e.Ballot}, s)
		s.leaves = true
	case trace.Decide, trace.Choose, trace.Learn, trace.Install, trace.Restart, trace.Halt, crash, stall:
		s.leaves = true
	}
}

func (b *builder) sends(what signal, s *step) {
	if b.senders[what] == nil {
		b.senders[what] = s
	}
}

// link draws the messages that s took.
func (b *builder) link(s *step) {
	switch e := s.event; e.Kind {
	case trace.Receive, trace.CatchUp:
		class := taken
		from := b.senders[signal{trace.Receive, e.From, e.Round}]
		if from != nil && slices.Contains(from.event.State.Suspect, e.Replica) {
			class = toSuspect
		}
		b.connect(class, from, s, fmt.Sprint("round ", e.Round))
	case trace.Promise:
		b.connectBallot(trace.Prepare, s, 0)
	case trace.Accept:
		b.connectBallot(trace.Promise, s, e.Quorum...)
	case trace.Acknowledge:
		b.connectBallot(trace.Accept, s, 0)
	case trace.Choose:
		b.connectBallot(trace.Acknowledge, s, e.Quorum...)
	}
}

func (b *builder) connectBallot(kind trace.Kind, to *step, senders ...int) {
	for _, id := range senders {
		b.connect(ofBallot, b.senders[signal{kind, id, to.event.Ballot}], to, fmt.Sprintf("%s of ballot %d", kind, to.event.Ballot))
	}
}

func (b *builder) connect(class string, from, to *step, what string) {
	if from != nil && from.lane != to.lane {
		to.causes = append(to.causes, from)
		b.arrows = append(b.arrows, &arrow{class, from, to, to.lane, route(what, from.lane, to.lane)})
	}
}

func route(what string, from, to *lane) string {
	return fmt.Sprintf("%s, from %s to %s", what, from.name, to.name)
}

// addUntaken draws the round messages that were sent and never merged.
func (b *builder) addUntaken() {
	type delivery struct {
		from *step
		to   *lane
	}
	drawn := map[delivery]bool{}
	for _, a := range b.arrows {
		drawn[delivery{a.from, a.lane}] = true
	}
	for s := range b.steps {
		for _, id := range s.event.To {
			if l := b.byID[id]; l != nil && l != s.lane && !drawn[delivery{s, l}] {
				class, fate := fateOf(s, l)
				b.arrows = append(b.arrows, &arrow{class, s, nil, l, route(fmt.Sprint("round ", s.opens), s.lane, l) + ": " + fate})
			}
		}
	}
}

// fateOf calls a message dropped only if its absence made the receiver suspect the sender.
func fateOf(sender *step, receiver *lane) (class, fate string) {
	if slices.Contains(sender.event.State.Suspect, receiver.id) {
		return toSuspect, "sent to a suspect"
	}
	for _, s := range receiver.steps {
		if s.closes == 0 || s.closes > sender.opens || !slices.Contains(s.event.State.Suspect, sender.lane.id) {
			continue
		}
		if s.closes == sender.opens {
			return dropped, "lost, or too late"
		}
		return untaken, "its sender was already a suspect"
	}
	return untaken, "not used"
}

func (b *builder) markDisagreement() {
	var decisions []*step
	sets := map[string]bool{}
	for s := range b.steps {
		if len(s.badges) == 1 && s.badges[0].class == decision {
			decisions, sets[fmt.Sprintf("%q", slices.Sorted(slices.Values(s.event.Values)))] = append(decisions, s), true
		}
	}
	for _, s := range decisions {
		if len(sets) > 1 {
			s.badges[0].class = wrong
		}
	}
}

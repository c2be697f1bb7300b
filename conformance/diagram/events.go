package diagram

import (
	"maps"
	"reflect"
	"slices"

	"github.com/scarhw/scarhw/trace"
)

// eventState has the variables of Popuc.tla.
type eventState struct {
	Members   []int
	State     map[int]trace.State
	Messages  []message
	Decisions [][]string
}

type message struct {
	From, Round int
	Values      []string
	Locked, To  []int
}

// ballotState has those that Recovery.tla adds.
type ballotState struct {
	Accepted map[int]trace.Vote
	Prepares []int
	Promises []promise
	Accepts  []accept
	Acks     []ack
}

type promise struct {
	From, Ballot int
	Vote         trace.Vote
}

type accept struct {
	Ballot int
	Values []string
}

type ack struct{ From, Ballot int }

// change is two states in a row.
type change struct {
	before, after   eventState
	earlier, latest ballotState
}

// ofEvents names each step by what it changed, since Apalache does not name its actions.
func ofEvents(states []eventState, ballots []ballotState) *Diagram {
	if ballots == nil {
		ballots = make([]ballotState, len(states))
	}
	var records []record
	for i := 1; i < len(states); i++ {
		for _, e := range (change{states[i-1], states[i], ballots[i-1], ballots[i]}).events() {
			records = append(records, record{Event: &e, where: stateName(i)})
		}
	}
	d := &Diagram{panels: []*panel{newPanel("Counterexample, event by event", states[0].Members, records)}}
	for _, s := range states[0].State {
		if s.Phase != "idle" {
			d.Notes = []string{"The first state is in mid-run. What led to it is not drawn."}
		}
	}
	return d
}

func (c change) events() []trace.Event {
	if events := c.ballotEvents(); len(events) > 0 {
		return events
	}
	var events []trace.Event
	for _, p := range slices.Sorted(maps.Keys(c.after.State)) {
		if !reflect.DeepEqual(c.before.State[p], c.after.State[p]) || !reflect.DeepEqual(c.earlier.Accepted[p], c.latest.Accepted[p]) {
			events = append(events, c.eventsOf(p)...)
		}
	}
	if fresh := added(c.before.Decisions, c.after.Decisions); len(events) == 0 && len(fresh) > 0 {
		// One that had already decided chose another set, and the state does not say who.
		return []trace.Event{c.choice(ballotLane, fresh[0])}
	}
	return events
}

func added[T any](before, after []T) []T {
	return slices.DeleteFunc(slices.Clone(after), func(a T) bool {
		return slices.ContainsFunc(before, func(b T) bool { return reflect.DeepEqual(a, b) })
	})
}

func (c change) ballotEvents() (events []trace.Event) {
	for _, b := range without(c.latest.Prepares, c.earlier.Prepares) {
		events = append(events, trace.Event{Kind: trace.Prepare, Replica: ballotLane, Ballot: b})
	}
	for _, m := range added(c.earlier.Promises, c.latest.Promises) {
		events = append(events, trace.Event{Kind: trace.Promise, Replica: m.From, Ballot: m.Ballot, Vote: &m.Vote})
	}
	for _, m := range added(c.earlier.Accepts, c.latest.Accepts) {
		e := trace.Event{Kind: trace.Accept, Replica: ballotLane, Ballot: m.Ballot, Values: m.Values}
		for _, answer := range c.latest.Promises {
			if answer.Ballot == m.Ballot {
				e.Quorum = append(e.Quorum, answer.From)
			}
		}
		events = append(events, e)
	}
	for _, m := range without(c.latest.Acks, c.earlier.Acks) {
		events = append(events, trace.Event{Kind: trace.Acknowledge, Replica: m.From, Ballot: m.Ballot, Values: c.latest.Accepted[m.From].Values})
	}
	return events
}

func (c change) eventsOf(p int) []trace.Event {
	before, after := c.before.State[p], c.after.State[p]
	e := trace.Event{Kind: stray, Replica: p, State: &after}
	for _, m := range added(c.before.Messages, c.after.Messages) {
		e.To = m.To
	}
	// A replica that quits has new suspects, unlike one that restarts.
	quits := after.Phase == "stopped" && !subset(after.Suspect, before.Suspect)
	switch {
	case after.Phase == "decided":
		return []trace.Event{c.decision(p)}
	case after.Phase == "idle", after.Phase == "stopped" && !quits:
		return []trace.Event{{Kind: trace.Restart, Replica: p, Vote: c.voteOf(p)}}
	case before.Phase == "idle":
		return c.proposal(e)
	case after.Phase != before.Phase || after.Round != before.Round:
		e.Kind = trace.Timeout
		if m, found := c.merged(p, append([]int{p}, after.Locked...)); found && after.Round != before.Round &&
			(!subset(after.Live, append([]int{p}, before.Locked...)) || !subset(after.Values, before.Values)) {
			e.Kind, e.From, e.Round = trace.CatchUp, m.From, m.Round
		}
	default:
		if m, found := c.merged(p, before.Live); found && subset(before.Values, after.Values) {
			e.Kind, e.From, e.Round = trace.Receive, m.From, m.Round
		}
	}
	return []trace.Event{e}
}

// proposal is followed by a receive if a message pulled the replica in.
func (c change) proposal(e trace.Event) []trace.Event {
	e.Kind = trace.Propose
	m, found := c.merged(e.Replica, nil)
	if !found {
		return []trace.Event{e}
	}
	receive := trace.Event{Kind: trace.Receive, Replica: e.Replica, From: m.From, Round: m.Round, State: e.State}
	e.State = &trace.State{Phase: e.State.Phase, Round: e.State.Round, Values: without(e.State.Values, m.Values)}
	return []trace.Event{e, receive}
}

// merged finds the message that explains the most of what p gained. known are those that it counted as live anyway.
func (c change) merged(p int, known []int) (best message, found bool) {
	before, after := c.before.State[p], c.after.State[p]
	most := -1
	for _, m := range c.before.Messages {
		if m.Round != after.Round || !slices.Contains(m.To, p) || !slices.Contains(after.Live, m.From) ||
			!subset(m.Values, after.Values) || !subset(m.Locked, after.Locked) {
			continue
		}
		gain := len(without(m.Values, before.Values)) + len(without(m.Locked, before.Locked)) + len(without([]int{m.From}, known))
		if gain > max(most, 0) {
			best, most = m, gain
		}
	}
	return best, most > 0
}

func (c change) voteOf(p int) *trace.Vote {
	if vote := c.latest.Accepted[p]; vote.Ballot > 0 {
		return &vote
	}
	return &trace.Vote{Round: c.after.State[p].LockRound, Values: c.after.State[p].Values}
}

// decision tells Decide from Choose and Learn by where the replica stood.
func (c change) decision(p int) trace.Event {
	before, fresh := c.before.State[p], added(c.before.Decisions, c.after.Decisions)
	e := trace.Event{Kind: trace.Decide, Replica: p, Values: before.Values}
	quorum := slices.Contains(before.Locked, p) && 2*len(before.Locked) > len(c.before.Members)
	couldDecide := before.Phase == "deciding" || before.Phase == "running" && quorum
	switch {
	case couldDecide && len(added(c.after.Decisions, [][]string{before.Values})) == 0 && len(added([][]string{before.Values}, fresh)) == 0:
	case len(fresh) > 0:
		return c.choice(p, fresh[0])
	case len(c.after.Decisions) > 0:
		e.Kind, e.Values = trace.Learn, c.after.Decisions[0]
	}
	return e
}

func (c change) choice(p int, values []string) trace.Event {
	e := trace.Event{Kind: trace.Choose, Replica: p, Values: values}
	for _, m := range c.latest.Accepts {
		var quorum []int
		for _, vote := range c.latest.Acks {
			if vote.Ballot == m.Ballot {
				quorum = append(quorum, vote.From)
			}
		}
		if slices.Equal(m.Values, values) && len(quorum) > len(e.Quorum) {
			e.Ballot, e.Quorum = m.Ballot, quorum
		}
	}
	return e
}

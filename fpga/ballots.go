package fpga

import (
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
	"github.com/scarhw/scarhw/trace"
)

// stalled is an undecided instance that the engine is out of: this replica's
// part in tla/Recovery.tla.
type stalled struct {
	unit     *unit
	instance uint64
	values   popuc.Values
	own      []byte // what the engine proposed, unless a heartbeat

	acceptor    popuc.Acceptor
	coordinator *popuc.Coordinator
	highest     popuc.Ballot
}

func (u *unit) stalledAt(instance uint64) *stalled {
	if u.stalled[instance] == nil {
		u.stalled[instance] = &stalled{unit: u, instance: instance}
	}
	return u.stalled[instance]
}

// takeOver makes the engine's lock this replica's vote in ballot 0.
func (s *stalled) takeOver(r Record) {
	for _, value := range r.Values {
		s.values.Put(value.Proposer, value.Data)
	}
	s.own = proposalOf(r.Values, s.self())
	if r.LockRound > 0 {
		s.acceptor.Vote = popuc.Vote{Round: r.LockRound, Values: s.values.Known()}
	}
}

func (s *stalled) lead() {
	members := s.unit.host.members
	ballot := max(s.highest, s.acceptor.Promised).Next(s.self())
	s.coordinator = &popuc.Coordinator{Members: members, Ballot: ballot}
	s.record(trace.Event{Kind: trace.Prepare, Ballot: int(ballot)})
	s.promise(ballot)
	s.coordinator.OnPromise(s.self(), s.acceptor.Vote, s.values.Known())
	s.send(members, &wire.Frame{Kind: wire.Prepare, Ballot: ballot})
}

// onRequest answers a prepare or an accept.
func (s *stalled) onRequest(f *wire.Frame) {
	f.Unload(&s.values)
	reply := wire.Frame{Kind: wire.Refuse, Ballot: s.acceptor.Promised}
	switch vote := s.acceptor.Vote; {
	case f.Kind == wire.Prepare && s.promise(f.Ballot):
		reply = wire.Frame{Kind: wire.Promise, Ballot: f.Ballot, VoteBallot: vote.Ballot, Round: vote.Round, Values: vote.Values}
		if !vote.Cast() {
			reply.Values = s.values.Known()
		}
	case f.Kind == wire.Accept && s.acknowledge(f.Ballot, f.Values):
		reply = wire.Frame{Kind: wire.Accepted, Ballot: f.Ballot}
	}
	s.send(popuc.SetOf(f.From), &reply)
}

// onAnswer counts a reply to this replica's ballot.
func (s *stalled) onAnswer(f *wire.Frame) {
	s.highest = max(s.highest, f.Ballot)
	c := s.coordinator
	if c == nil || f.Ballot != c.Ballot {
		return
	}
	f.Unload(&s.values)
	switch {
	case f.Kind == wire.Promise && c.OnPromise(f.From, f.Vote(), f.Values):
		s.record(trace.Event{Kind: trace.Accept, Ballot: int(c.Ballot), Quorum: c.Promised.Ints(), Values: s.values.Names(c.Values())})
		if s.acknowledge(c.Ballot, c.Values()) {
			c.OnAccepted(s.self())
		}
		s.send(c.Members, &wire.Frame{Kind: wire.Accept, Ballot: c.Ballot, Values: c.Values()})
	case f.Kind == wire.Accepted && c.OnAccepted(f.From):
		s.choose()
	}
}

func (s *stalled) promise(ballot popuc.Ballot) bool {
	if !s.acceptor.Promise(ballot) {
		return false
	}
	s.record(trace.Event{Kind: trace.Promise, Ballot: int(ballot), Vote: s.values.TraceVote(s.acceptor.Vote)})
	return true
}

func (s *stalled) acknowledge(ballot popuc.Ballot, values popuc.Set) bool {
	if !s.acceptor.Accept(ballot, values) {
		return false
	}
	s.record(trace.Event{Kind: trace.Acknowledge, Ballot: int(ballot), Values: s.values.Names(values)})
	return true
}

func (s *stalled) choose() {
	c := s.coordinator
	s.record(trace.Event{Kind: trace.Choose, Ballot: int(c.Ballot), Quorum: c.Accepted.Ints(), Values: s.values.Names(c.Values())})
	s.send(c.Members, &wire.Frame{Kind: wire.Decided, Values: c.Values()})
	var values []Value
	for proposer := range c.Values().All() {
		values = append(values, Value{proposer, s.values.Get(proposer)})
	}
	s.unit.settle(s.instance, values)
}

func (s *stalled) self() popuc.ID { return s.unit.host.config.Self }

func (s *stalled) send(to popuc.Set, f *wire.Frame) {
	f.Instance = s.instance
	s.unit.send(to, f, &s.values)
}

func (s *stalled) record(event trace.Event) {
	event.Instance = s.instance
	s.unit.record(event)
}

package poptob

import (
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
	"github.com/scarhw/scarhw/trace"
)

// recovery is the current instance's ballots.
type recovery struct {
	acceptor    popuc.Acceptor
	coordinator popuc.Coordinator
	highest     popuc.Ballot

	deadline time.Duration
	attempts int
	// yielded is set once this node has waited for another's ballot. It waits
	// once per attempt of its own, so a rival that never finishes cannot stop it.
	yielded bool
}

func (n *Node) quit() {
	n.counts.Quits++
	n.notice("too few replicas were heard in time; leaving the rounds", n.rounds.Suspect)
	n.underestimatedDelay()
	n.recovery.deadline = n.now.Elapsed + n.jitter(n.grace())
}

func (n *Node) runRecovery() {
	if n.config.Rule != popuc.Recoverable || !n.due(n.recovery.deadline) {
		return
	}
	// Without a quorum in reach, a ballot could only disturb one that has it.
	// Whatever frame changes that will cause a Step.
	if !n.quorumInReach() {
		return
	}
	r := &n.recovery
	ballot := max(r.highest, r.acceptor.Promised).Next(n.config.ID)
	r.coordinator = popuc.Coordinator{Members: n.ledger.voters, Ballot: ballot}
	r.attempts, r.yielded = r.attempts+1, false
	n.waitForBallot()
	n.wakeAt(r.deadline)
	n.counts.Ballots++
	n.notice("starting a recovery ballot", popuc.Set{})
	n.traceBallot(trace.Prepare, ballot, popuc.Set{}, popuc.Set{})

	if n.promise(ballot) {
		f := n.frame(wire.Prepare)
		f.Ballot = ballot
		n.send(n.ledger.voters, &f)
		n.onPromise(n.config.ID, r.acceptor.Vote, n.seen())
	}
}

func (n *Node) waitForBallot() {
	wait := min(n.patience()<<min(n.recovery.attempts, 10), patienceFactor*n.config.MaxTimeout)
	n.recovery.deadline = n.now.Elapsed + wait/2 + n.jitter(wait/2)
}

func (n *Node) onBallotFrame(f *wire.Frame) {
	r := &n.recovery
	r.highest = max(r.highest, f.Ballot)
	f.Unload(n.values)
	switch mine := f.Ballot == r.coordinator.Ballot; {
	case f.Kind == wire.Prepare:
		n.onPrepare(f)
	case f.Kind == wire.Accept:
		n.onAccept(f)
	case f.Kind == wire.Promise && mine:
		n.onPromise(f.From, f.Vote(), f.Values)
	case f.Kind == wire.Accepted && mine:
		n.onAccepted(f.From)
	}
}

func (n *Node) onPrepare(f *wire.Frame) {
	if n.rounds.Phase == popuc.Idle {
		n.propose() // so that the recovered instance is of some use to this replica
	}
	if !n.promise(f.Ballot) {
		n.refuse(f)
		return
	}
	vote := n.recovery.acceptor.Vote
	reply := n.frame(wire.Promise)
	reply.Ballot, reply.VoteBallot, reply.Round, reply.Values = f.Ballot, vote.Ballot, vote.Round, vote.Values
	if !vote.Cast() {
		reply.Values = n.seen()
	}
	reply.Carried = reply.Values
	n.send(popuc.SetOf(f.From), &reply)
	n.yield()
}

func (n *Node) onAccept(f *wire.Frame) {
	if !n.acknowledge(f.Ballot, f.Values) {
		n.refuse(f)
		return
	}
	reply := n.frame(wire.Accepted)
	reply.Ballot = f.Ballot
	n.send(popuc.SetOf(f.From), &reply)
	n.yield()
}

func (n *Node) refuse(f *wire.Frame) {
	if promised := n.recovery.acceptor.Promised; promised > f.Ballot {
		reply := n.frame(wire.Refuse)
		reply.Ballot = promised
		n.send(popuc.SetOf(f.From), &reply)
	}
}

func (n *Node) yield() {
	if !n.recovery.yielded {
		n.recovery.yielded = true
		n.waitForBallot()
	}
}

func (n *Node) seen() popuc.Set { return n.values.Known().Intersect(n.ledger.voters) }

func (n *Node) promise(ballot popuc.Ballot) bool {
	if !n.recovery.acceptor.Promise(ballot) {
		return false
	}
	n.rounds.Stop()
	n.traceAcceptor(trace.Promise)
	n.storeVote()
	return true
}

func (n *Node) acknowledge(ballot popuc.Ballot, values popuc.Set) bool {
	if !n.recovery.acceptor.Accept(ballot, values) {
		return false
	}
	n.rounds.Stop()
	n.traceBallot(trace.Acknowledge, ballot, popuc.Set{}, values)
	n.storeVote()
	return true
}

func (n *Node) onPromise(from popuc.ID, vote popuc.Vote, seen popuc.Set) {
	c := &n.recovery.coordinator
	if !c.OnPromise(from, vote, seen) {
		return
	}
	n.traceBallot(trace.Accept, c.Ballot, c.Promised, c.Values())
	f := n.frame(wire.Accept)
	f.Ballot, f.Values, f.Carried = c.Ballot, c.Values(), c.Values()
	n.send(n.ledger.voters, &f)
	n.waitForBallot()
	if n.acknowledge(c.Ballot, c.Values()) {
		n.onAccepted(n.config.ID)
	}
}

func (n *Node) onAccepted(from popuc.ID) {
	c := &n.recovery.coordinator
	if !c.OnAccepted(from) {
		return
	}
	n.counts.Recoveries++
	n.notice("recovered the instance by ballot", c.Accepted)
	n.traceBallot(trace.Choose, c.Ballot, c.Accepted, c.Values())
	n.decide(c.Values(), n.ledger.voters)
}

package poptob

import (
	"errors"
	"fmt"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
	"github.com/scarhw/scarhw/trace"
)

// A record is one of these bytes, and then a checkpoint or a frame.
const (
	recordFounding = iota + 1
	recordFrame    // a Promise for the acceptor's whole state, or a Decided
)

type diskState struct {
	// written and durable are the highest instances with a record, and with a synced one.
	written, durable uint64
	// stored is whose proposals the records of this instance already hold.
	stored popuc.Set
	// fence is the last instance whose rounds an earlier life may have joined.
	fence uint64
}

// Checkpoint returns the node's part of a snapshot, and the instance that comes
// after it. Take it together with the state machine's part, once the effects of
// a Step are done. When both are durable, records of earlier instances may go.
// The checkpoint is nil while the node has no state.
func (n *Node) Checkpoint() (checkpoint []byte, instance uint64) {
	if !n.ledger.founded() {
		return nil, 0
	}
	return n.ledger.appendTo(nil), n.ledger.instance
}

// Restore gives a new node the checkpoint of its newest snapshot.
func (n *Node) Restore(checkpoint []byte) error {
	if n.started || n.ledger.founded() {
		return errors.New("only a new node can be restored")
	}
	l, err := readLedger(checkpoint)
	if err == nil {
		n.adopt(l)
	}
	return err
}

// Replay gives a new node its next record, and returns the commands to apply
// again. The driver must sync the log before the first Step.
func (n *Node) Replay(record []byte) ([]Effect, error) {
	n.reclaim()
	var f wire.Frame
	switch {
	case n.started:
		return nil, errors.New("only a new node can replay its log")
	case len(record) > 0 && record[0] == recordFounding:
		if n.ledger.founded() {
			return nil, nil
		}
		return nil, n.Restore(record[1:])
	case len(record) == 0 || record[0] != recordFrame || wire.Decode(record[1:], &f) != nil ||
		f.Kind != wire.Promise && f.Kind != wire.Decided:
		return nil, errors.New("the record is malformed, or from a later release")
	case n.ledger.founded() && f.Cluster != uint32(n.ledger.cluster):
		return nil, errors.New("the record is from another cluster")
	case f.Instance < n.ledger.instance:
		return nil, nil
	case f.Instance > n.ledger.instance || !n.ledger.founded():
		return nil, fmt.Errorf("the log jumps from instance %d to %d", n.ledger.instance, f.Instance)
	}
	return n.replayFrame(&f)
}

func (n *Node) replayFrame(f *wire.Frame) ([]Effect, error) {
	f.Unload(n.values)
	if !f.Values.Within(n.values.Known()) {
		return nil, fmt.Errorf("the log lacks a proposal of instance %d", f.Instance)
	}
	if !n.ledger.continuedByAll(f) || !f.Values.Within(n.ledger.voters) {
		return nil, fmt.Errorf("the record of instance %d is from another history than those before it", f.Instance)
	}
	n.disk.written, n.disk.stored = f.Instance, n.values.Known()
	if f.Kind == wire.Promise {
		n.recovery.acceptor = popuc.Acceptor{Promised: f.Ballot, Vote: f.Vote()}
	} else {
		n.deliver(n.remember(f.Values))
	}
	return n.handOver(), nil
}

// adopt jumps to a ledger that is durable.
func (n *Node) adopt(l *ledger) {
	n.ledger = *l
	n.disk.written, n.disk.durable = l.instance-1, l.instance-1
	n.history.reset()
	n.earlyValues.Reset()
	n.carried.dropDelivered(l)
	n.traceInstall()
	n.enter()
}

// resume starts a life on what the disk held.
func (n *Node) resume() {
	n.disk.durable, n.disk.fence = n.disk.written, n.disk.written+1
	n.vetting = vetting{open: n.config.ResumeWait > 0, first: never}
	n.traceInstall()
	n.keepFence()
}

func (n *Node) fenced() bool { return n.ledger.instance <= n.disk.fence }

// keepFence stays out of rounds in which an earlier life may have said something else.
func (n *Node) keepFence() {
	if n.voting && n.fenced() {
		n.rounds.Stop()
		n.traceAcceptor(trace.Restart)
		n.recovery.deadline = n.now.Elapsed + n.jitter(n.patience())
	}
}

// reserveInstance makes sure that the next life's fence covers this instance.
// The lock of the instance before has usually done so already.
func (n *Node) reserveInstance() {
	if n.disk.durable+1 < n.ledger.instance {
		n.sync()
	}
}

func (n *Node) sync() {
	n.disk.durable = n.disk.written
	n.counts.Syncs++
	n.emit(Effect{Kind: Sync, Level: n.pledged})
}

func (n *Node) storeVote() {
	assert(n.voting, "only a seated disk votes")
	a := &n.recovery.acceptor
	f := n.frame(wire.Promise)
	f.Ballot, f.VoteBallot, f.Round, f.Values = a.Promised, a.Vote.Ballot, a.Vote.Round, a.Vote.Values
	n.storeFrame(&f)
	n.sync()
}

// storeDecision needs no sync: a quorum holds the votes that make the decision.
func (n *Node) storeDecision(values popuc.Set) {
	f := n.frame(wire.Decided)
	f.Values = values
	n.storeFrame(&f)
}

func (n *Node) storeFrame(f *wire.Frame) {
	assert(f.Instance >= n.disk.written && f.Values.Within(n.values.Known()), "the log goes forward, and holds every value that it names")
	f.Carried = f.Values.Minus(n.disk.stored)
	n.disk.written, n.disk.stored = f.Instance, n.disk.stored.Union(f.Carried)
	start := len(n.arena)
	n.arena = wire.Append(append(n.arena, recordFrame), f, n.values)
	n.emit(Effect{Kind: Store, Data: n.arena[start:], Instance: f.Instance})
}

package poptob

import "github.com/scarhw/scarhw/popuc"

// An observer is a member that serves reads and takes writes, but has no vote.
// It holds a seat as a voter does, so that its batches are numbered as safely.
// Voters offer those for it, and send it each decision.

// AddObserver is AddMember for a replica that will not vote.
func (n *Node) AddObserver(id popuc.ID, address string) (ticket uint64, err error) {
	return n.submitChange(change{op: opObserve, id: id, address: address})
}

// Promote queues the change of an observer to a voter, which ends with a Changed effect.
func (n *Node) Promote(id popuc.ID) (ticket uint64, err error) {
	return n.submitChange(change{op: opPromote, id: id})
}

// Demote queues the change of a voter to an observer, which ends with a Changed effect.
func (n *Node) Demote(id popuc.ID) (ticket uint64, err error) {
	return n.submitChange(change{op: opDemote, id: id})
}

func (n *Node) observing() bool { return n.seated && !n.voting }

// feederOf shares the observers out among the proposers of a decision, who were timely.
func feederOf(observer popuc.ID, proposers popuc.Set) popuc.ID {
	turn := int(observer) % max(proposers.Len(), 1)
	for id := range proposers.All() {
		if turn == 0 {
			return id
		}
		turn--
	}
	return 0
}

// fed is the observers to which this node sends a decision. With no proposer, every voter does.
func (n *Node) fed(proposers popuc.Set) (observers popuc.Set) {
	for id := range n.ledger.observers.All() {
		if n.voting && (proposers.Empty() || feederOf(id, proposers) == n.config.ID) {
			observers = observers.With(id)
		}
	}
	return observers
}

// handOn gives an observer's batch to a voter, and to the next if it is not delivered in time.
func (n *Node) handOn() {
	o, g := &n.outbox, &n.lag
	switch {
	case !o.out() && o.waiting() && n.quorumInReach():
		n.cutBatch()
		// Its feeder has come as far as it has, which a carrier must.
		g.carrier = feederOf(n.config.ID, g.lastDeciders.Intersect(n.reachable(n.ledger.voters)))
	case o.out() && n.due(g.handOnAt):
		g.carrier = after(n.reachable(n.ledger.voters), g.carrier)
	default:
		return
	}
	if !o.out() {
		return
	}
	if g.carrier == 0 {
		g.carrier = after(n.reachable(n.ledger.voters), 0)
	}
	g.handOnAt = n.now.Elapsed + n.patience()
	n.wakeAt(g.handOnAt)
	n.sendForward()
}

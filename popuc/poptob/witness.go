package poptob

import (
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// reach says that a disk has had a synced record of an instance. That can never
// stop being true, so a replica that is told more than it has was rolled back.
type reach struct{ incarnation, instance uint64 }

// witness keeps the furthest reach of the disk in a peer's seat.
func (n *Node) witness(id popuc.ID, seen reach) {
	known := &n.peers[id].reach
	if n.ledger.holds(id, seen.incarnation) && (known.incarnation != seen.incarnation || known.instance < seen.instance) {
		*known = seen
	}
}

// witnessVotes learns from a frame of the present instance. Only a seated disk
// sends one, and a vote is synced before anyone hears of it.
func (n *Node) witnessVotes(f *wire.Frame) {
	voted := f.Locked
	if f.Kind == wire.Prepare || f.Kind == wire.Promise || f.Kind == wire.Accept || f.Kind == wire.Accepted {
		voted = popuc.SetOf(f.From)
	}
	for id := range voted.All() {
		n.witness(id, reach{n.ledger.seats[id].incarnation, f.Instance})
	}
}

// witnessed is what to tell a peer about its disk. The ledger's part outlasts a restart.
func (n *Node) witnessed(id popuc.ID) reach {
	seen, proposed := n.peers[id].reach, n.ledger.trails[id].proposed
	if proposed.incarnation == n.ledger.seats[id].incarnation && (seen.incarnation != proposed.incarnation || seen.instance < proposed.instance) {
		return proposed
	}
	return seen
}

// forgotProposal reports whether a decision of the present instance holds a
// proposal of this disk's that neither this life nor, by its log, an earlier one made.
func (n *Node) forgotProposal(decided popuc.Set) bool {
	return n.voting && decided.Has(n.config.ID) && !n.fenced() && n.proposed != n.ledger.instance
}

// vetting holds a life that starts from disk back until its peers have had the
// chance to say that the disk was rolled back. Every status tells what they know.
type vetting struct {
	open  bool
	heard popuc.Set
	// first is when a peer with state was first heard, or never.
	first time.Duration
}

func (v *vetting) hear(id popuc.ID, now time.Duration, hasState bool) {
	v.heard = v.heard.With(id)
	if hasState {
		v.first = min(v.first, now)
	}
}

func (n *Node) vetted() bool {
	v := &n.vetting
	others := n.ledger.voters.Without(n.config.ID)
	switch {
	case !v.open:
	case others.Empty():
		// The cluster may have grown since, and then its members call, as they do before a founding.
		v.open = v.first == never && !n.due(n.detector.since+n.config.foundingWait())
	case others.Within(v.heard):
		v.open = false
	case v.first != never:
		v.open = !n.due(v.first + n.config.ResumeWait)
	}
	return !v.open
}

// mayVote holds a new life's votes back while it can learn the instance instead.
// A rollback by one instance shows in no reach, and this makes it harmless.
func (n *Node) mayVote() bool {
	trailing := n.config.ResumeWait > 0 && !n.lag.caughtUp && n.behind() && !n.lag.unanswered
	return n.voting && !trailing
}

package poptob

import (
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// carried holds batches that this node offers for replicas whose own proposals
// come too late or were deferred, at most one per origin.
type carried struct {
	origins popuc.Set
	encoded [popuc.MaxReplicas + 1][]byte
	marks   [popuc.MaxReplicas + 1]mark
	// last is the origin that was offered last. Taking turns serves every one.
	last popuc.ID
}

func (c *carried) appendTo(dst []byte, room int) []byte {
	start := len(dst)
	for left := c.origins; !left.Empty(); left = left.Without(c.last) {
		next := after(left, c.last)
		if len(dst) > start && len(dst)-start+len(c.encoded[next]) > room {
			break
		}
		dst, c.last = append(dst, c.encoded[next]...), next
	}
	return dst
}

func (c *carried) dropDelivered(l *ledger) {
	for id := range c.origins.All() {
		if !c.marks[id].follows(l.marks[id]) {
			c.origins = c.origins.Without(id)
		}
	}
}

// after is the member of s that follows id, going round. It is 0 if s is empty.
func after(s popuc.Set, id popuc.ID) (first popuc.ID) {
	for member := range s.All() {
		if member > id {
			return member
		}
		if first == 0 {
			first = member
		}
	}
	return first
}

// forward asks a peer to carry a batch that this node cannot get in by itself.
func (n *Node) forward() {
	if n.observing() {
		n.handOn()
		return
	}
	o := &n.outbox
	if n.behind() && !o.out() {
		n.cutBatch()
		o.missed = o.out()
	}
	if !o.missed {
		return
	}
	o.missed = false
	others := n.ledger.voters.Without(n.config.ID)
	if timely := n.lag.lastDeciders.Intersect(others); !timely.Empty() {
		others = timely
	}
	n.lag.carrier = after(others, n.lag.carrier)
	n.sendForward()
}

// sendForward sends the batch and, from level 2, this node's trail. On the other
// side of a fork its delivery would move that trail, and so hide the fork.
func (n *Node) sendForward() {
	if n.lag.carrier == 0 {
		return
	}
	n.scratch = append(n.scratch[:0], n.outbox.encoded...)
	if n.ledger.level >= chainedLevel {
		n.scratch = n.ledger.trails[n.config.ID].appendTo(n.scratch)
	}
	f := n.frame(wire.Forward)
	f.Body = n.scratch
	n.send(popuc.SetOf(n.lag.carrier), &f)
}

func (n *Node) onForward(f *wire.Frame) {
	r := reader{rest: f.Body}
	b, ok := readBatch(&r)
	var last trail
	if r.more() {
		last = readTrail(&r)
	}
	if !ok || !r.whole() || b.origin != f.From || len(b.payload) > largestBatch+MaxAddress {
		n.counts.Malformed++
		return
	}
	if contradicts(last, f.Instance, n.ledger.trails[f.From], n.ledger.instance) {
		n.halt(ErrForked, f.From)
		return
	}
	// A batch from a later instance than ours could be decided ahead of its forerunner.
	if f.Instance <= n.ledger.instance {
		n.carry(&b)
	}
	// An observer that sends a delivered batch again has missed the decision.
	if n.ledger.observers.Has(f.From) && f.Instance < n.ledger.instance && !b.follows(n.ledger.marks[b.origin]) {
		n.sendDecisions(f.From, f.Instance)
	}
}

// carryDeferred takes up the batches that a decision passed over for their
// stamps. A proposer whose clock is ahead is passed over every time, but some
// proposer in a quorum never is.
func (n *Node) carryDeferred(decision *wire.Frame, deferred popuc.Set) {
	for proposer, proposal := range decision.Proposals {
		if deferred.Has(proposer) && n.started {
			for b := range batchesOf(proposal) {
				n.carry(&b)
			}
		}
	}
}

func (n *Node) carry(b *batch) {
	c := &n.carried
	if n.voting && b.origin != n.config.ID && b.follows(n.ledger.marks[b.origin]) && b.follows(c.marks[b.origin]) {
		c.origins, c.marks[b.origin] = c.origins.With(b.origin), b.mark
		c.encoded[b.origin] = b.appendTo(c.encoded[b.origin][:0])
	}
}

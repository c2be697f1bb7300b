package poptob

import (
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
	"github.com/scarhw/scarhw/trace"
)

// rounds is the current instance's POPUC state, with the messages that wait
// for their round or their bytes. To the spec, a held message is a slow one.
type rounds struct {
	popuc.Instance
	// held has a message per sender for odd rounds and for even ones.
	held    [2][popuc.MaxReplicas + 1]popuc.Message
	holding [2]popuc.Set
	// asked is who has been asked for missing bytes in this round.
	asked popuc.Set

	opened, deadline time.Duration
	quorumHeard      bool
	quorumAt         time.Duration
}

func (r *rounds) reset(in popuc.Instance) { r.Instance, r.holding = in, [2]popuc.Set{} }

func (r *rounds) hold(m popuc.Message) {
	if m.Round == r.Round || m.Round == r.Round+1 {
		r.held[m.Round%2][m.From] = m
		r.holding[m.Round%2] = r.holding[m.Round%2].With(m.From)
	}
}

func (n *Node) onRoundFrame(f *wire.Frame) {
	switch f.Kind {
	case wire.Round:
		f.Unload(n.values)
		n.rounds.hold(f.Message())
	case wire.Want:
		reply := n.frame(wire.Supply)
		reply.Values = f.Values.Intersect(n.values.Known())
		reply.Carried = reply.Values
		n.send(popuc.SetOf(f.From), &reply)
	case wire.Supply:
		f.Unload(n.values)
	}
}

// holdEarly keeps a proposal from a replica that decided a moment sooner.
func (n *Node) holdEarly(f *wire.Frame) {
	if f.Kind == wire.Round && f.Round == 1 && f.Instance == n.ledger.instance+1 {
		f.Unload(n.earlyValues)
	}
}

func (n *Node) propose() {
	assert(n.voting && !n.fenced() && n.proposed < n.ledger.instance, "a disk proposes once in an instance")
	n.proposed = n.ledger.instance
	n.reserveInstance()
	n.cutBatch()
	n.scratch = n.appendProposal(n.scratch[:0])
	n.values.Put(n.config.ID, n.scratch)
	step := n.rounds.Propose()
	n.traceStep(trace.Propose, popuc.Message{}, step.To)
	n.takeStep(step)
}

func (n *Node) runRounds() {
	r := &n.rounds
	for r.Phase == popuc.Running && !r.Decided() {
		if !n.mergeHeld() && !n.closeRound() {
			return
		}
	}
	if r.Decided() {
		n.traceDecision(trace.Decide, r.Values)
		n.decide(r.Values, r.Suspect)
	}
}

// mergeHeld merges messages of this round until one decides, and reports whether any merged.
func (n *Node) mergeHeld() (merged bool) {
	r := &n.rounds
	parity := r.Round % 2
	for id := range r.holding[parity].All() {
		m := r.held[parity][id]
		if !r.Suspect.Has(id) && !n.hasBytes(m) {
			continue
		}
		r.holding[parity] = r.holding[parity].Without(id)
		if r.Receive(m) {
			merged = true
			n.traceStep(trace.Receive, m, popuc.Set{})
			if m.Round == 1 && r.quorumHeard {
				n.judgePace(id, n.now.Elapsed-r.quorumAt)
			} else if m.Round == 1 {
				n.judgePace(id, 0)
			}
			n.noteQuorum()
		}
		if r.Decided() {
			break
		}
	}
	return merged
}

// hasBytes guards every merge, so that nobody locks a value that it cannot supply.
func (n *Node) hasBytes(m popuc.Message) bool {
	missing := m.Values.Minus(n.values.Known())
	if !missing.Empty() && !n.rounds.asked.Has(m.From) {
		n.rounds.asked = n.rounds.asked.With(m.From)
		want := n.frame(wire.Want)
		want.Values = missing
		n.send(popuc.SetOf(m.From), &want)
	}
	return missing.Empty()
}

// noteQuorum shortens the timer once closing the round no longer means quitting.
func (n *Node) noteQuorum() {
	r := &n.rounds
	if r.quorumHeard || r.Live.Len() < r.Members.Quorum() || n.config.Paced {
		return
	}
	r.quorumHeard, r.quorumAt = true, n.now.Elapsed
	n.measureDelay(n.now.Elapsed - r.opened)
	r.deadline = n.now.Elapsed + n.grace()
}

// closeRound reports whether the round was ready to end.
func (n *Node) closeRound() bool {
	r := &n.rounds
	if n.config.Paced && n.catchUpRound() {
		return true
	}
	missing := r.Awaited().Minus(n.detector.absent)
	if complete := r.quorumHeard && missing.Empty(); !complete && !n.due(r.deadline) {
		return false
	}
	r.holding[r.Round%2] = popuc.Set{}
	step := r.Timeout()
	n.traceStep(trace.Timeout, popuc.Message{}, step.To)
	if r.Phase != popuc.Stopped {
		n.markAbsent(missing)
	}
	n.takeStep(step)
	return true
}

// catchUpRound follows the paper: a message of the next round ends this one.
func (n *Node) catchUpRound() bool {
	r := &n.rounds
	next := (r.Round + 1) % 2
	for id := range r.holding[next].All() {
		if m := r.held[next][id]; n.hasBytes(m) {
			r.holding[next], r.holding[1-next] = r.holding[next].Without(id), popuc.Set{}
			step := r.CatchUp(m)
			n.traceStep(trace.CatchUp, m, step.To)
			n.takeStep(step)
			return true
		}
	}
	return false
}

func (n *Node) takeStep(step popuc.Step) {
	r := &n.rounds
	if r.Phase == popuc.Stopped {
		n.quit()
		return
	}
	if step.Locked {
		n.recovery.acceptor.Vote = r.Lock()
		n.storeVote()
	}
	n.sendRound(step.Message, step.To)

	r.opened, r.asked, r.quorumHeard = n.now.Elapsed, popuc.Set{}, false
	r.deadline = r.opened + n.patience()
	if n.config.Paced {
		r.deadline = r.opened + n.config.MinTimeout
	}
	n.noteQuorum()
}

// sendRound relays values by id, unless their bytes ride in the same datagram for free.
func (n *Node) sendRound(m popuc.Message, to popuc.Set) {
	f := n.frame(wire.Round)
	f.Round, f.Values, f.Locked = m.Round, m.Values, m.Locked
	if m.Round == 1 || wire.SizeWith(m.Values, n.values) <= inlineLimit {
		f.Carried = m.Values
	}
	n.send(to.Minus(n.farBehind()), &f)
}

// inlineLimit leaves room in a datagram for a transport's own header and seal.
const inlineLimit = wire.MaxDatagram - 128

package poptob

import (
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// word is the body of a Status frame: the flags (1), then each other field (8).
// A replica with no state sends it with cluster and instance 0.
type word struct {
	flags       byte
	incarnation uint64
	founding
	// previous is the incarnation in the seat that it asks for.
	previous uint64
	audit
}

const (
	wordSeeded = 1 << iota
	wordInRounds
	wordWantsSeat
	wordDiverged
	wordWantsReply
	wordToOutsider // the receiver is not among the sender's members
)

func (w *word) appendTo(dst []byte) []byte {
	return appendUint64s(append(dst, w.flags), w.incarnation, w.peers, w.roll, w.previous, w.instance, w.digest)
}

func readWord(body []byte) (word, bool) {
	r := reader{rest: body}
	w := word{
		flags: r.byte(), incarnation: r.uint64(), founding: founding{peers: r.uint64(), roll: r.uint64()}, previous: r.uint64(),
		audit: audit{instance: r.uint64(), digest: r.uint64()},
	}
	return w, r.whole() && w.incarnation != vacant
}

func (n *Node) ownWord() word {
	w := word{incarnation: n.config.Incarnation, audit: n.audits.latest()}
	switch {
	case !n.ledger.founded():
		w.founding = n.founding
		if n.config.Seeded {
			w.flags |= wordSeeded
		}
	case n.voting && !n.fenced():
		w.flags |= wordInRounds
	case !n.voting && !n.retired && n.lag.caughtUp && n.ledger.members.Has(n.config.ID):
		w.flags, w.previous = wordWantsSeat, n.ledger.seats[n.config.ID].incarnation
	}
	if n.audits.diverged {
		w.flags |= wordDiverged
	}
	return w
}

// announce is all that an idle cluster sends. It is how a replica finds out
// that it missed the last instance, or that there is a cluster to join.
func (n *Node) announce() {
	if !n.lag.caughtUp && n.ledger.founded() && !n.behind() && n.quorumInReach() {
		n.lag.caughtUp, n.statusDue = true, n.now.Elapsed
	}
	if !n.due(n.statusDue) {
		return
	}
	// On whole intervals, so that a driver can have its other timers ring with this one.
	n.statusDue = n.now.Elapsed.Truncate(n.config.StatusInterval) + n.config.StatusInterval
	n.wakeAt(n.statusDue)
	n.auditIfIdle()
	n.sendStatus(n.ledger.members, 0)
}

func (n *Node) sendStatus(to popuc.Set, flags byte) {
	w := n.ownWord()
	w.flags |= flags
	f := n.frame(wire.Status)
	n.scratch = w.appendTo(n.scratch[:0])
	f.Body = n.scratch
	n.send(to, &f)
}

func (n *Node) onStatus(f *wire.Frame) {
	w, ok := readWord(f.Body)
	if !ok {
		n.counts.Malformed++
		return
	}
	if n.ledger.founded() && f.Instance > 0 && f.Cluster != uint32(n.ledger.cluster) {
		n.counts.Foreign++
		return
	}
	p := &n.peers[f.From]
	newcomer := !n.inReach(f.From) || p.word.incarnation != w.incarnation
	p.differs = p.differs && p.word.incarnation == w.incarnation
	p.heard, p.heardAt, p.word = true, n.now.Elapsed, w
	switch outsider := !n.ledger.members.Has(f.From); {
	case outsider && f.Instance < n.ledger.instance && w.flags&wordToOutsider == 0:
		// A removed replica is sent no statuses, yet must find out that it lags.
		n.sendStatus(popuc.SetOf(f.From), wordToOutsider)
	case !outsider && (newcomer || w.flags&wordWantsReply != 0):
		n.sendStatus(popuc.SetOf(f.From), 0)
	}
	// Once it knows that it is out, or if it was never in, it has no call to follow.
	if member := n.ledger.founded() && n.ledger.members.Has(n.config.ID); !member && w.flags&wordToOutsider != 0 {
		n.locate(f.From, min(f.Instance, n.ledger.instance))
		return
	}
	n.locate(f.From, f.Instance)
	if !n.ledger.founded() {
		if f.Instance > 0 && w.flags&wordDiverged == 0 {
			n.transferFrom(f.From)
		}
		return
	}
	if w.flags&wordInRounds != 0 && f.Instance >= n.ledger.instance {
		n.markPresent(f.From)
	}
	if w.flags&wordWantsSeat != 0 {
		n.sponsor(f.From, w)
	}
	n.compareDigests()
}

package poptob

import (
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

func (n *Node) ownWord() word {
	w := word{incarnation: n.config.Incarnation, audit: n.audits.latest()}
	w.extension = extension{
		willing: n.config.MaxLevel, pledged: n.pledged, disputed: n.audits.disputed && !n.audits.diverged,
		fenced: n.observing() && n.fenced(), quota: uint64(n.config.Quota), durable: n.disk.durable, chain: n.ledger.chain,
		shortOfRoom: n.shortOfRoom.Has(n.config.ID),
	}
	switch {
	case n.halted == ErrForked:
		w.flags = wordForked | wordDiverged
	case n.halted != nil:
		w.flags = wordRolledBack | wordDiverged
	case !n.ledger.founded():
		w.founding = n.founding
		if n.config.Seeded {
			w.flags |= wordSeeded
		}
	case n.voting && !n.fenced():
		w.flags |= wordInRounds
	case !n.seated && !n.retired && n.lag.caughtUp && n.ledger.members.Has(n.config.ID):
		w.flags, w.previous = wordWantsSeat, n.ledger.seats[n.config.ID].incarnation
	}
	if n.audits.inDoubt() {
		w.flags |= wordDiverged
	}
	return w
}

// announce is all that an idle cluster sends. It is how a replica finds out
// that it missed the last instance, or that there is a cluster to join.
func (n *Node) announce() {
	if !n.lag.caughtUp && n.ledger.founded() && !n.vetting.open && !n.behind() && n.quorumInReach() {
		n.lag.caughtUp, n.statusDue = true, n.now.Elapsed
	}
	if !n.due(n.statusDue) {
		return
	}
	// On whole intervals, so that a driver can have its other timers ring with this one.
	n.statusDue = n.now.Elapsed.Truncate(n.config.StatusInterval) + n.config.StatusInterval
	n.wakeAt(n.statusDue)
	n.auditIfIdle()
	var flags byte
	if n.vetting.open {
		flags = wordWantsReply
	}
	n.sendStatus(n.ledger.members, flags)
	if departed := n.ledger.departedFounder(); departed.id != 0 && n.ledger.members.Has(n.config.ID) {
		n.sendStatus(popuc.SetOf(departed.id), wordToOutsider)
	}
}

// sendStatus gives each peer the form that it can read, and both until that is known.
func (n *Node) sendStatus(to popuc.Set, flags byte) {
	w := n.ownWord()
	w.flags |= flags
	f := n.frame(wire.Status)
	f.Round = int(TopLevel)
	send := func(id popuc.ID, extended bool) {
		w.extended = extended
		n.scratch = w.appendTo(n.scratch[:0])
		f.Body = n.scratch
		n.send(popuc.SetOf(id), &f)
	}
	for id := range to.Without(n.config.ID).All() {
		p := &n.peers[id]
		w.witnessed, w.last = n.witnessed(id), n.ledger.trails[id]
		oldAllowed := n.ledger.level <= firstLevel && n.halted == nil
		if !oldAllowed || !p.word.ofFirstRelease() {
			send(id, true)
		}
		if oldAllowed && !p.word.extended {
			send(id, false)
		}
	}
}

func (n *Node) onStatus(f *wire.Frame) {
	w, ok := readWord(f)
	speaks := max(Level(f.Round), firstLevel)
	switch {
	case !ok:
		n.counts.Malformed++
	case n.ledger.founded() && f.Instance > 0 && f.Cluster != uint32(n.ledger.cluster):
		n.counts.Foreign++
	case speaks < n.ledger.level:
		n.counts.Foreign++
		n.peers[f.From].word = w
	case speaks > firstLevel && !w.extended:
		// That is the form for the first release. If the sender was one itself, it must now get the other.
		if p := &n.peers[f.From]; p.word.ofFirstRelease() {
			p.word = word{}
		}
	case w.extended && !n.compareLineage(f, &w):
	default:
		n.takeWord(f, w)
	}
}

func (n *Node) takeWord(f *wire.Frame, w word) {
	p := &n.peers[f.From]
	newcomer := !n.inReach(f.From) || p.word.incarnation != w.incarnation || p.word.extended != w.extended
	p.heard, p.heardAt, p.word = true, n.now.Elapsed, w
	n.noteRoom(f.From, w.shortOfRoom)
	switch outsider := !n.ledger.members.Has(f.From); {
	case outsider && f.Instance < n.ledger.instance && w.flags&wordToOutsider == 0:
		// A removed replica is sent no statuses, yet must find out that it lags.
		n.sendStatus(popuc.SetOf(f.From), wordToOutsider)
	case !outsider && (newcomer || w.flags&wordWantsReply != 0):
		n.sendStatus(popuc.SetOf(f.From), 0)
	}
	if n.halted != nil {
		return
	}
	if n.ledger.founded() {
		n.vetting.hear(f.From, n.now.Elapsed, f.Instance > 0)
	} else {
		n.hearWhileEmpty(f, &w)
	}
	if w.flags&(wordForked|wordRolledBack) != 0 {
		n.locate(f.From, 0)
		return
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
	if w.fenced && f.Instance == n.ledger.instance {
		n.requested = f.Instance
	}
	if w.flags&wordWantsSeat != 0 {
		n.sponsor(f.From, w)
	}
	n.compareDigest(f.From)
}

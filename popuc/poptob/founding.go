package poptob

import (
	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/popuc"
)

// founding is what a node with no state says to the others.
type founding struct {
	// peers is a digest of its list of peers.
	peers uint64
	// roll is the id of the cluster that it would found, or 0.
	roll uint64
}

// seekFounding is Founding.tla. It takes the word of every founder, since a
// majority of empty disks may be a cluster that has lost some of its own.
func (n *Node) seekFounding() {
	// State that is on its way must have been asked for after the last roll was named.
	if n.lag.transferring || !n.awaitedFounders().Empty() {
		return
	}
	l := &ledger{instance: 1}
	for id := range n.ledger.members.All() {
		l.seat(id, seat{address: n.ledger.seats[id].address, incarnation: n.wordOf(id).incarnation})
	}
	l.cluster = digestOf(l, n.config.Rule)
	if n.founding.roll != l.cluster {
		n.founding.roll, n.statusDue = l.cluster, n.now.Elapsed
	}
	if n.founder() != n.config.ID {
		return
	}
	for id := range l.members.All() {
		if n.wordOf(id).roll != l.cluster {
			return
		}
	}
	n.emit(Effect{Kind: Store, Data: l.appendTo([]byte{recordFounding})})
	n.sync()
	n.adopt(l)
	n.notice("founded the cluster", l.members)
	n.reseated()
}

// founder is the lowest id that holds a backup, or else the lowest of all.
func (n *Node) founder() popuc.ID {
	for id := range n.ledger.members.All() {
		if n.wordOf(id).flags&wordSeeded != 0 {
			return id
		}
	}
	return after(n.ledger.members, 0)
}

// awaitedFounders is who is not known to be empty and to have the same list of peers.
func (n *Node) awaitedFounders() (awaited popuc.Set) {
	for id := range n.ledger.members.All() {
		if n.wordOf(id).peers != n.founding.peers {
			awaited = awaited.With(id)
		}
	}
	return awaited
}

func (n *Node) wordOf(id popuc.ID) word {
	if id == n.config.ID {
		return n.ownWord()
	}
	return n.peers[id].word
}

// digestOf is odd, since 0 means "none" both here and in a frame's low half of it.
func digestOf(l *ledger, rule popuc.Rule) uint64 {
	return xxhash.Sum64(l.appendTo([]byte{byte(rule)})) | 1
}

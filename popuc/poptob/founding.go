package poptob

import (
	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/popuc"
)

// seekFounding is Founding.tla. It takes the word of every founder, since a
// majority of empty disks may be a cluster that has lost some of its own.
func (n *Node) seekFounding() {
	founder, unanimous := n.nameFounder()
	if founder != n.founder {
		n.founder, n.statusDue = founder, n.now.Elapsed
	}
	if !unanimous || founder != n.config.Incarnation || n.lag.transferring {
		return
	}
	l := &ledger{instance: 1}
	for id := range n.ledger.members.All() {
		l.seat(id, seat{address: n.ledger.seats[id].address, incarnation: n.wordOf(id).incarnation})
	}
	// The low half goes in frames, where 0 means no cluster.
	l.cluster = xxhash.Sum64(l.appendTo(nil)) | 1
	n.emit(Effect{Kind: Store, Data: l.appendTo([]byte{recordFounding})})
	n.sync()
	n.adopt(l)
	n.notice("founded the cluster", l.members)
	n.reseated()
}

// nameFounder returns 0 until every peer is known to be empty and to have the same list.
func (n *Node) nameFounder() (founder uint64, unanimous bool) {
	if !n.awaitedFounders().Empty() {
		return 0, false
	}
	for id := range n.ledger.members.All() {
		if w := n.wordOf(id); w.flags&wordSeeded != 0 {
			founder = w.incarnation
			break
		} else if founder == 0 {
			founder = w.incarnation
		}
	}
	for id := range n.ledger.members.Without(n.config.ID).All() {
		if n.peers[id].word.founder != founder {
			return founder, false
		}
	}
	return founder, true
}

func (n *Node) awaitedFounders() (awaited popuc.Set) {
	digest := n.peersDigest()
	for id := range n.ledger.members.Without(n.config.ID).All() {
		// A replica with state sends no digest of its peers.
		if n.peers[id].word.peers != digest {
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

// peersDigest is never 0. It is of use only before founding, while the ledger is just addresses.
func (n *Node) peersDigest() uint64 {
	if n.foundersDigest == 0 {
		n.foundersDigest = xxhash.Sum64(append(n.ledger.appendTo(nil), byte(n.config.Rule))) | 1
	}
	return n.foundersDigest
}

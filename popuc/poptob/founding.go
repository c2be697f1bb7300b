package poptob

import (
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// Founding says when a node with no state may help to found a cluster.
type Founding uint8

const (
	// FoundAuto founds once every founder is empty, and no cluster has called within the wait.
	FoundAuto Founding = iota
	// FoundNever only joins.
	FoundNever
	// FoundNow does not wait, and ignores a cluster that this replica has left.
	FoundNow
)

// founding is what a node with no state says to the others.
type founding struct {
	// peers is a digest of its list of peers.
	peers uint64
	// roll is the id of the cluster that it would found, or 0.
	roll uint64
}

// founder is a replica that founded the cluster, as it was listed then.
type founder struct {
	id      popuc.ID
	address string
}

// seekFounding is Founding.tla. It takes the word of every founder, since a
// majority of empty disks may be a cluster that has lost some of its own.
//
// Even all of them may be the founders of a cluster that has grown since. Its
// members call them, so each listens for a while first.
func (n *Node) seekFounding() {
	if n.config.Founding == FoundNever || !n.holders.Empty() || !n.due(n.detector.since+n.config.foundingWait()) {
		return
	}
	// State that is on its way must have been asked for after the last roll was named.
	if n.lag.transferring || !n.awaitedFounders().Empty() {
		return
	}
	l := &ledger{instance: 1, level: firstLevel}
	for id := range n.ledger.members.All() {
		l.seat(id, seat{address: n.ledger.seats[id].address, incarnation: n.wordOf(id).incarnation})
	}
	l.cluster = digestOf(l, n.config.Rule)
	if n.founding.roll != l.cluster {
		n.founding.roll, n.statusDue = l.cluster, n.now.Elapsed
		n.traceName(l)
	}
	if n.founder() != n.config.ID {
		return
	}
	for id := range l.members.All() {
		if n.wordOf(id).roll != l.cluster {
			return
		}
	}
	n.found(l)
}

func (n *Node) found(l *ledger) {
	l.level = n.foundingLevel(l.members)
	if l.level >= chainedLevel {
		l.chain = l.cluster
		for id := range l.members.All() {
			l.founders, l.seats[id].quota = append(l.founders, founder{id, l.seats[id].address}), n.wordOf(id).quota
		}
	}
	n.pledge(l.level)
	n.traceFound(l)
	n.emit(Effect{Kind: Store, Data: l.appendTo([]byte{recordFounding})})
	n.sync()
	n.adopt(l)
	n.notice("founded the cluster", l.members)
	n.reseated()
}

// hearWhileEmpty keeps track of who holds a cluster. A founder that is heard
// empty again has lost it. Anyone else shows that the cluster has outgrown this
// node's list, and then no word of the founders can show that it is gone.
func (n *Node) hearWhileEmpty(f *wire.Frame, w *word) {
	switch holds := f.Instance > 0; {
	case holds == n.holders.Has(f.From):
	case holds && n.config.Founding == FoundNow && w.flags&wordToOutsider != 0:
	case holds:
		n.holders, n.founding.roll = n.holders.With(f.From), 0
		n.traceHear(f)
	case n.ledger.members.Has(f.From):
		n.holders = n.holders.Without(f.From)
		n.traceHear(f)
	}
}

// departedFounder is whom the members go on calling once no founder is among
// them, or else the zero founder. With new disks and their old lists the founders
// would start a second cluster, and it is enough that one of them knows better.
func (l *ledger) departedFounder() (departed founder) {
	for _, f := range slices.Backward(l.founders) {
		if l.members.Has(f.id) && l.seats[f.id].address == f.address {
			return founder{}
		}
		if !l.members.Has(f.id) && !l.hasAddress(f.address) {
			departed = f
		}
	}
	return departed
}

func (l *ledger) hasAddress(address string) bool {
	for id := range l.members.All() {
		if l.seats[id].address == address {
			return true
		}
	}
	return false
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

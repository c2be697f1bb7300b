package poptob

import (
	"encoding/binary"
	"errors"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// Consensus assumes that a disk keeps what it has synced. A directory that was
// put back from an older copy breaks that: its replica may vote a second time,
// and so let two quorums decide two histories. This file notices such a fork,
// and witness.go the rollback that leads to one.

// Why a node has halted.
var (
	ErrForked     = errors.New("replicas of this cluster have decided different histories")
	ErrRolledBack = errors.New("this replica's disk has lost records that it had synced")
)

// A proposal ends with a zero, which no batch starts with, and its proposer's chain.
const chainTrailerSize = 9

// trail is the last instance that decided a proposal of one id or delivered a
// batch of its, and the chain after it. So whoever has acknowledged a write on
// one side of a fork has a trail there that the other side lacks.
type trail struct {
	instance, chain uint64
	// proposed is what that id's last decided proposal shows of its disk.
	proposed reach
}

func (t trail) appendTo(dst []byte) []byte {
	return appendUint64s(dst, t.instance, t.chain, t.proposed.incarnation, t.proposed.instance)
}

func readTrail(r *reader) trail { return trail{r.uint64(), r.uint64(), reach{r.uint64(), r.uint64()}} }

// contradicts compares one id's trails in the ledgers of two instances. If the
// later trail has not moved since the earlier ledger, one history gives both the same.
func contradicts(a trail, atA uint64, b trail, atB uint64) bool {
	if atA > atB {
		return contradicts(b, atB, a, atA)
	}
	return b.instance < atA && a != b
}

// forkedFrom reports whether no one history passes through both ledgers.
func (l *ledger) forkedFrom(other *ledger) bool {
	if l.instance == other.instance && l.chain != other.chain {
		return true
	}
	if l.instance > other.instance {
		return other.forkedFrom(l)
	}
	for id := range l.trails {
		if contradicts(l.trails[id], l.instance, other.trails[id], other.instance) || l.marks[id].follows(other.marks[id]) {
			return true
		}
	}
	return false
}

// extendChain adds the decision of the present instance, before it changes any seat.
func (l *ledger) extendChain(decision *wire.Frame, origins popuc.Set) {
	if l.level < chainedLevel {
		return
	}
	var link [40]byte
	appendUint64s(link[:0], l.chain, decision.Values[0], decision.Values[1], decision.Values[2], xxhash.Sum64(decision.Body))
	l.chain = xxhash.Sum64(link[:]) | 1
	for id := range decision.Values.Union(origins).All() {
		l.trails[id].instance, l.trails[id].chain = l.instance, l.chain
	}
	for id := range decision.Values.All() {
		l.trails[id].proposed = reach{l.seats[id].incarnation, l.instance - 1} // by reserveInstance
	}
}

func (l *ledger) appendChain(proposal []byte) []byte {
	if l.level < chainedLevel {
		return proposal
	}
	return appendUint64s(append(proposal, 0), l.chain)
}

// continuedBy reports whether a proposal was made on this ledger's history.
func (l *ledger) continuedBy(proposal []byte) bool {
	if l.level < chainedLevel {
		return true
	}
	start := len(proposal) - chainTrailerSize
	return start >= stampSize && proposal[start] == 0 && binary.LittleEndian.Uint64(proposal[start+1:]) == l.chain
}

func (l *ledger) continuedByAll(f *wire.Frame) bool {
	for _, proposal := range f.Proposals {
		if !l.continuedBy(proposal) {
			return false
		}
	}
	return true
}

// compareLineage judges a status against this node's own history and disk. It
// reports false if the sender is to be ignored.
func (n *Node) compareLineage(f *wire.Frame, w *word) bool {
	l := &n.ledger
	if l.founded() && f.Instance > 0 {
		differs := f.Instance == l.instance && w.chain != l.chain || contradicts(w.last, f.Instance, l.trails[n.config.ID], l.instance)
		switch seated := l.holds(f.From, w.incarnation); {
		case !differs && w.flags&wordForked == 0:
			n.witness(f.From, reach{w.incarnation, w.durable})
		case seated:
			n.halt(ErrForked, f.From)
		default:
			// A disk from the side of a fork that was given up must not stop the side that was kept.
			n.counts.Foreign++
			return false
		}
	}
	if w.witnessed.incarnation == n.config.Incarnation && w.witnessed.instance > n.disk.durable {
		n.halt(ErrRolledBack, f.From)
	}
	return true
}

// halt stops the node for good: from here on it only says so. A fork outranks a
// rollback, as a directory that holds one side of it must be kept.
func (n *Node) halt(cause error, source popuc.ID) {
	if n.halted == cause || n.halted == ErrForked {
		return
	}
	if n.halted == nil {
		n.traceHalt()
	}
	n.halted, n.seated, n.voting, n.statusDue = cause, false, false, n.now.Elapsed
	n.emit(Effect{Kind: Halted, Err: cause, Peers: popuc.SetOf(source), Instance: n.ledger.instance})
}

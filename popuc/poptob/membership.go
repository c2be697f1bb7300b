package poptob

import (
	"errors"
	"slices"

	"github.com/scarhw/scarhw/popuc"
)

// Why a change of membership did nothing.
var (
	ErrAlreadyMember = errors.New("that id is a member already")
	ErrNotMember     = errors.New("that id is not a member")
	ErrLastVoter     = errors.New("the last voter cannot be removed")

	errSeatTaken = errors.New("the seat has changed hands")
)

type changeOp byte

const (
	opAdd changeOp = iota + 1
	opAdmit
	opRemove
	opRaise
	opRewind
	opQuota
	opObserve
	opPromote
	opDemote
	opMove
	endOfOps
)

// change is encoded as op (1), id (1), incarnation (8), previous (8) and a sized
// address. In place of an incarnation, a raise has the level and a quota its bytes.
type change struct {
	op                    changeOp
	id                    popuc.ID
	incarnation, previous uint64
	address               string
}

func (c change) encode() []byte {
	return appendSized(appendUint64s([]byte{byte(c.op), byte(c.id)}, c.incarnation, c.previous), c.address)
}

// readChange returns the zero change, which does nothing, for a malformed one.
func readChange(payload []byte) change {
	r := reader{rest: payload}
	c := change{
		op: changeOp(r.byte()), id: popuc.ID(r.byte()),
		incarnation: r.uint64(), previous: r.uint64(), address: string(r.sized()),
	}
	if !r.whole() || !c.id.Valid() || c.op >= endOfOps || c.op == opAdmit && c.incarnation == vacant {
		return change{}
	}
	return c
}

// AddMember queues the addition of a replica, which ends with a Changed effect.
// The replica gets its vote by itself once it has caught up, so adding one that
// is not running yet does not raise the quorum.
func (n *Node) AddMember(id popuc.ID, address string) (ticket uint64, err error) {
	return n.submitChange(change{op: opAdd, id: id, address: address})
}

// RemoveMember queues the removal of a replica, which ends with a Changed effect.
func (n *Node) RemoveMember(id popuc.ID) (ticket uint64, err error) {
	return n.submitChange(change{op: opRemove, id: id})
}

// UpdateMember queues a change of a member's address, which ends with a Changed effect.
func (n *Node) UpdateMember(id popuc.ID, address string) (ticket uint64, err error) {
	return n.submitChange(change{op: opMove, id: id, address: address})
}

// DeclareAddress has the node update its own address, as soon as it can.
func (n *Node) DeclareAddress(address string) { n.address = address }

func (n *Node) declareAddress() {
	switch {
	case n.address == "" || n.ledger.level < chainedLevel:
	case n.address == n.ledger.seats[n.config.ID].address:
		n.address = ""
	default:
		n.submitOwn(change{op: opMove, id: n.config.ID, address: n.address})
	}
}

func (n *Node) submitChange(c change) (uint64, error) {
	if err := checkMember(c.id, c.address); err != nil {
		return 0, err
	}
	if c.op > opRaise && n.ledger.level < chainedLevel {
		return 0, ErrLevelTooLow
	}
	return n.outbox.push(c.encode(), true), nil
}

// sponsor proposes a seat for a member that has caught up and asks for one. It
// names the incarnation to replace, so that a late request cannot unseat a newer one.
func (n *Node) sponsor(id popuc.ID, w word) {
	l := &n.ledger
	if n.voting && l.members.Has(id) && l.seats[id].incarnation == w.previous && w.incarnation != w.previous {
		n.submitOwn(change{op: opAdmit, id: id, incarnation: w.incarnation, previous: w.previous})
	}
}

// submitOwn queues a change that no caller asked for, unless one is under way.
func (n *Node) submitOwn(c change) {
	if n.seated && n.ownChange == 0 {
		n.ownChange = n.outbox.push(c.encode(), true)
	}
}

// reseat is Reseated of Poptob.tla.
func (l *ledger) reseat(c change) error {
	switch member := l.members.Has(c.id); {
	case (c.op == opAdd || c.op == opObserve) && member:
		return ErrAlreadyMember
	case c.op == opObserve:
		l.observers = l.observers.With(c.id)
		l.seat(c.id, seat{address: c.address})
	case c.op == opAdd:
		l.seat(c.id, seat{address: c.address})
	case !member || c.op == 0:
		return ErrNotMember
	case c.op == opAdmit && l.seats[c.id].incarnation != c.previous:
		return errSeatTaken
	case c.op == opAdmit:
		l.seat(c.id, seat{address: l.seats[c.id].address, incarnation: c.incarnation, quota: l.seats[c.id].quota})
	case c.op == opQuota:
		l.seats[c.id].quota = c.incarnation
	case c.op == opMove:
		l.move(c.id, c.address)
	case c.op == opPromote:
		l.observers = l.observers.Without(c.id)
		l.seat(c.id, l.seats[c.id])
	case l.voters.Without(c.id).Empty():
		return ErrLastVoter
	case c.op == opDemote:
		l.observers, l.voters = l.observers.With(c.id), l.voters.Without(c.id)
	default:
		l.observers = l.observers.Without(c.id)
		l.members, l.voters, l.seats[c.id] = l.members.Without(c.id), l.voters.Without(c.id), seat{}
	}
	return nil
}

func (l *ledger) move(id popuc.ID, address string) {
	if i := slices.Index(l.founders, founder{id, l.seats[id].address}); i >= 0 {
		l.founders[i].address = address
	}
	l.seats[id].address = address
}

var changeNotices = [endOfOps]string{
	opAdd: "member added", opAdmit: "member given its vote", opRemove: "member removed",
	opRaise: "feature level raised", opRewind: "agreed time set to the voters' clocks", opQuota: "member's quota declared",
	opObserve: "observer added", opPromote: "observer made a voter", opDemote: "voter made an observer", opMove: "member's address updated",
}

// enact makes a change that was decided among the given proposals.
func (n *Node) enact(c change, decided popuc.Set) error {
	l := &n.ledger
	switch {
	case c.op == opRaise:
		return l.raise(Level(c.incarnation), c.previous)
	case c.op > opRaise && l.level < chainedLevel:
		return ErrLevelTooLow
	case c.op != opRewind:
		return l.reseat(c)
	}
	reading, ok := n.readClocks(decided)
	if !ok {
		return ErrTooFewClocks
	}
	l.time = reading
	return nil
}

func (n *Node) applyChange(b *batch, tickets []uint64, decided popuc.Set) {
	n.ledger.partial[b.origin] = nil
	c := readChange(b.payload)
	err := n.enact(c, decided)
	if err == nil && n.started {
		n.pledged = max(n.pledged, n.ledger.level)
		n.sync() // an operator who has seen this change may go on to wipe another disk
		n.retired = n.retired || c.op == opRemove && c.id == n.config.ID
		n.notice(changeNotices[c.op], popuc.SetOf(c.id))
		n.reseated()
	}
	for _, ticket := range tickets {
		n.finish(Effect{Kind: Changed, Ticket: ticket, Err: err})
	}
}

// finish tells the driver how a submission ended, unless the node made it itself.
func (n *Node) finish(e Effect) {
	if e.Ticket == n.ownChange {
		n.ownChange = 0
	} else {
		n.emit(e)
	}
}

func (n *Node) reseated() {
	n.statusDue = n.now.Elapsed
	n.emit(Effect{Kind: Reseated})
}

package poptob

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// vacant is the incarnation in the seat of a member that has no vote yet.
const vacant = 0

type seat struct {
	address     string
	incarnation uint64
	quota       uint64
}

// ledger is the replicated state of the protocol itself: the same on every
// replica at the start of an instance. Before founding it holds only addresses.
type ledger struct {
	cluster  uint64
	instance uint64
	time     int64

	members, voters popuc.Set
	seats           [popuc.MaxReplicas + 1]seat

	// marks are the last delivered batches. They outlive membership, so that an
	// id can be used again.
	marked popuc.Set
	marks  [popuc.MaxReplicas + 1]mark
	// partial is the start of a command whose other pieces are yet to come.
	partial [popuc.MaxReplicas + 1][]byte

	level Level
	// The rest, and the seats' quotas, are kept from level 2. The chain is a hash
	// of every decision since then.
	chain    uint64
	trails   [popuc.MaxReplicas + 1]trail
	founders []founder
	// observers are the members that have no vote, even with a disk in their seat.
	observers popuc.Set
}

func (l *ledger) founded() bool { return l.instance > 0 }

// holds reports whether a disk is in a member's seat, and seated whether it also votes.
func (l *ledger) holds(id popuc.ID, incarnation uint64) bool {
	return incarnation != vacant && l.seats[id].incarnation == incarnation
}

func (l *ledger) seated(id popuc.ID, incarnation uint64) bool {
	return l.voters.Has(id) && l.holds(id, incarnation)
}

func (l *ledger) seat(id popuc.ID, s seat) {
	l.members, l.seats[id] = l.members.With(id), s
	if s.incarnation != vacant && !l.observers.Has(id) {
		l.voters = l.voters.With(id)
	}
}

// appendTo writes a checkpoint: the level, cluster, instance and time, then the
// counted seats, then the counted marks with their partial commands.
func (l *ledger) appendTo(dst []byte) []byte {
	dst = appendUint64s(append(dst, byte(max(l.level, firstLevel))), l.cluster, l.instance, uint64(l.time))
	dst = append(dst, byte(l.members.Len()))
	for id := range l.members.All() {
		dst = appendSized(appendUint64s(append(dst, byte(id)), l.seats[id].incarnation), l.seats[id].address)
	}
	dst = append(dst, byte(l.marked.Len()))
	for id := range l.marked.All() {
		dst = binary.AppendUvarint(append(dst, byte(id)), l.marks[id].session)
		dst = appendSized(binary.AppendUvarint(dst, l.marks[id].seq), l.partial[id])
	}
	if l.level >= chainedLevel {
		return l.appendChained(dst)
	}
	return dst
}

// appendChained goes on with the chain, each member's quota and whether it
// observes, the counted trails and the counted founders.
func (l *ledger) appendChained(dst []byte) []byte {
	dst = appendUint64s(dst, l.chain)
	for id := range l.members.All() {
		dst = appendBool(appendUint64s(dst, l.seats[id].quota), l.observers.Has(id))
	}
	count := len(dst)
	dst = append(dst, 0)
	for id, t := range &l.trails {
		if t != (trail{}) {
			dst = t.appendTo(append(dst, byte(id)))
			dst[count]++
		}
	}
	dst = append(dst, byte(len(l.founders)))
	for _, f := range l.founders {
		dst = appendSized(append(dst, byte(f.id)), f.address)
	}
	return dst
}

func (l *ledger) readChained(r *reader) {
	l.chain = r.uint64()
	for id := range l.members.All() {
		l.seats[id].quota = r.uint64()
		if r.byte() != 0 {
			l.observers, l.voters = l.observers.With(id), l.voters.Without(id)
		}
	}
	for range r.byte() {
		l.trails[r.id()] = readTrail(r)
	}
	for range r.byte() {
		l.founders = append(l.founders, founder{r.id(), string(r.sized())})
	}
}

var errBadCheckpoint = errors.New("the checkpoint is malformed")

func readLedger(checkpoint []byte) (*ledger, error) {
	r := reader{rest: checkpoint}
	level := Level(r.byte())
	if !r.bad && (level < firstLevel || level > TopLevel) {
		return nil, fmt.Errorf("the checkpoint has version %d, and this release reads up to %d", level, TopLevel)
	}
	l := &ledger{level: level, cluster: r.uint64(), instance: r.uint64(), time: int64(r.uint64())}
	for range r.byte() {
		id := popuc.ID(r.byte())
		if !id.Valid() || l.members.Has(id) {
			return nil, errBadCheckpoint
		}
		l.seat(id, seat{incarnation: r.uint64(), address: string(r.sized())})
	}
	for range r.byte() {
		id := popuc.ID(r.byte())
		if !id.Valid() {
			return nil, errBadCheckpoint
		}
		l.marked, l.marks[id] = l.marked.With(id), mark{session: r.uvarint(), seq: r.uvarint()}
		l.partial[id] = append([]byte(nil), r.sized()...)
	}
	if level >= chainedLevel {
		l.readChained(&r)
	}
	if !r.whole() || !l.founded() || l.instance > wire.MaxInstance || l.voters.Empty() {
		return nil, errBadCheckpoint
	}
	return l, nil
}

package replica

import (
	"fmt"
	"log/slog"
	"math"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/replica/internal/disk"
)

// How a replica keeps from filling its disk. It keeps room for its next snapshot,
// compacts early as that runs low, and then refuses the commands that may grow the
// state. The others go on, out of the directory's reserve if need be.

const (
	// The disk is measured this many times while the log grows by a piece of the reserve.
	looksPerPiece  = 4
	idleLookPause  = 2 * time.Second
	shortLookPause = 100 * time.Millisecond
	// Room is short below one spare piece, and ample again from this many.
	amplePieces = 2
	// While compaction does not end a shortage, it rests this many times as long as it took,
	// or until the log has grown by a piece.
	restFactor = 4
	leastRest  = 500 * time.Millisecond
	// A compaction needs this part of a piece beside its snapshot, for a segment and the identity.
	marginsPerPiece = 4
	yieldPause      = 5 * time.Millisecond
)

var (
	errShortOfRoom  = fmt.Errorf("%w: commands that may add data are refused until deletes or the operator make room", ErrDiskFull)
	errQuorumShort  = fmt.Errorf("%w (the disks of other members, which a quorum needs)", errShortOfRoom)
	errReserveSpent = fmt.Errorf("%w, and deletes have used up its reserve: clear all data, or free some space", ErrDiskFull)
)

// roomState belongs to the loop's goroutine.
type roomState struct {
	// last is the latest measure with no snapshot under way, less the log's growth since.
	last disk.Room
	// grown is the log's growth since the last look.
	grown             int64
	lookedAt, grownAt time.Duration
	// stale asks for a look. refused is set if the disk refused the last snapshot.
	stale, refused bool
	// excess is by how much the last snapshot and the log were found to overstate the state.
	excess int64
	// sizedAt is how long the log was when the state was last sized.
	sizedAt int64
	// triedAt is how long the log was when the last snapshot or sizing began.
	triedAt int64
	// Until restUntil there is no early compaction, and until lentUntil a copy of a peer's state has the reserve.
	restUntil, lentUntil time.Duration
}

// roomGauges are how the loop and the callers share out the room.
type roomGauges struct {
	// short is about this disk, and quorumShort about those of the voters.
	short, quorumShort atomic.Bool
	// forGrowth and forOthers bound underWay, the bytes of the commands that have not finished.
	forGrowth, forOthers, underWay atomic.Int64
	// sharers is how many members may be taking commands against the same room.
	sharers atomic.Int64
	// wanted is set when a command did not fit.
	wanted atomic.Bool
}

// checkRoom refuses a command that the disk should not be asked to hold.
func (r *Replica) checkRoom(data []byte) error {
	g := &r.gauges.room
	need := int64(len(data)) + g.underWay.Load()*g.sharers.Load()
	if (r.dir == nil || need < g.forGrowth.Load()) && !g.quorumShort.Load() {
		return nil
	}
	urgency := MayGrow
	if triager, ok := r.machine.(Triager); ok {
		urgency = triager.Triage(data)
	}
	switch shortage := r.shortage(); {
	case urgency == Vital, urgency == CannotGrow && (r.dir == nil || need < g.forOthers.Load()):
		return nil
	case urgency == CannotGrow && g.forOthers.Load() <= int64(len(data)):
		return errReserveSpent
	case urgency == MayGrow && shortage != nil:
		return shortage
	}
	g.wanted.Store(true)
	return fmt.Errorf("%w: it has no room for %d bytes beside the commands under way", ErrDiskFull, len(data))
}

// shortage is why commands that may grow the state are refused, or nil.
func (r *Replica) shortage() error {
	switch g := &r.gauges.room; {
	case g.short.Load():
		return errShortOfRoom
	case g.quorumShort.Load():
		return errQuorumShort
	}
	return nil
}

// shareRoom keeps a member with room from taking writes that would spend the reserves of the rest. The loop holds r.mu.
func (r *Replica) shareRoom() {
	g := &r.gauges.room
	r.node.SetShortOfRoom(g.short.Load())
	if lacks := r.node.QuorumLacksRoom(); lacks != g.quorumShort.Load() {
		g.quorumShort.Store(lacks)
	}
}

// withReserve spends as much of the reserve as a write needs.
func (r *Replica) withReserve(write func() error) error {
	err := write()
	for disk.Full(err) {
		r.setShort(true)
		if !r.dir.SpendReserve() {
			break
		}
		err = write()
	}
	return err
}

func (r *Replica) setShort(short bool) {
	g := &r.gauges.room
	if short {
		g.forGrowth.Store(0)
	}
	switch was := g.short.Swap(short); {
	case short && !was:
		r.loop.room.stale = true
		r.log.Note(slog.LevelError, "the disk is short of room; refusing commands that may add data")
	case was && !short:
		r.log.Note(slog.LevelInfo, "the disk has room again, and its reserve is whole")
	}
}

func (r *Replica) lookIsDue() bool {
	s, g, now := &r.loop.room, &r.gauges.room, r.loop.now.Elapsed
	if g.short.Load() || g.wanted.Load() || r.gauges.copyLacksRoom.Load() {
		s.stale = s.stale || now-s.lookedAt >= shortLookPause
	}
	return s.stale || s.grown*looksPerPiece >= s.last.Piece || now-max(s.lookedAt, s.grownAt) >= idleLookPause
}

// tendRoom is the loop's work on the room between steps.
func (r *Replica) tendRoom() error {
	l, s := &r.loop, &r.loop.room
	if !r.lookIsDue() {
		return nil
	}
	if r.gauges.copyLacksRoom.Load() {
		s.lentUntil = l.now.Elapsed + 2*transferRetryFullDisk
	}
	if settled := r.lookAtRoom(); !settled {
		r.yieldToSnapshot()
		return nil
	}
	wanted := r.gauges.room.wanted.Swap(false)
	lent := l.now.Elapsed < s.lentUntil
	if lent {
		r.lendReserve(math.MaxInt64, s.last.Piece)
	}
	// Each byte of the log takes room twice, as it may be in the next snapshot too.
	// So this leaves a third of the room for what is written during the compaction.
	pressed := wanted || lent || s.refused || r.gauges.room.short.Load() || l.logged >= s.last.Free-r.nextSnapshotSize()
	if resting := l.now.Elapsed < s.restUntil && l.logged-s.triedAt < s.last.Piece; !pressed || resting {
		return nil
	}
	return r.compactEarly()
}

// yieldToSnapshot holds the loop once the log has taken half of the room that a snapshot under way
// had to spare. Peers with room go on writing, and a log that left no room for one could never be compacted.
func (r *Replica) yieldToSnapshot() {
	l, s := &r.loop, &r.loop.room
	grown := l.logged - s.triedAt
	spare := s.last.Free + s.last.Reserved - s.last.Piece - (r.nextSnapshotSize() - grown)
	if l.drafted == nil || grown < max(spare, s.last.Piece) {
		return
	}
	for len(l.drafted) == 0 && r.pause(yieldPause) {
	}
}

// lookAtRoom sets what callers may add. It reports false while a compaction is under way.
func (r *Replica) lookAtRoom() (settled bool) {
	l, s, g := &r.loop, &r.loop.room, &r.gauges.room
	settled = l.drafted == nil && !r.dir.Deleting()
	if settled {
		if l.now.Elapsed >= s.lentUntil {
			r.dir.FillReserve()
		}
		s.last = r.dir.Room()
	} else {
		s.last.Free -= s.grown
	}
	s.grown, s.lookedAt, s.stale = 0, l.now.Elapsed, l.drafted == nil && !settled
	room, spare := s.last, s.last.Free
	// Without a Triager no delete could end a shortage, so such a state may fill the disk.
	if _, ok := r.machine.(Triager); ok {
		spare -= r.nextSnapshotSize()
	}
	switch {
	case !room.Whole || spare < room.Piece:
		r.setShort(true)
	case settled && g.short.Load() && spare >= amplePieces*room.Piece && r.dir.HasRoomFor(amplePieces):
		g.forGrowth.Store(spare) // first, so that whoever sees the shortage end finds room
		r.setShort(false)
	}
	if !g.short.Load() {
		g.forGrowth.Store(spare)
	}
	if !room.Whole {
		room.Free = min(room.Free, room.Piece) // or a piece would have fitted, whatever the disk says
	}
	g.forOthers.Store(room.Free + room.Reserved - room.Piece) // the last piece is for what is vital
	return settled
}

// nextSnapshotSize is a guess, which a command that writes more than its own size can exceed.
func (r *Replica) nextSnapshotSize() int64 {
	return r.dir.SnapshotSize() + r.loop.logged - r.loop.room.excess
}

// compactEarly waits neither for SnapshotAfter nor for a peer that catches up.
func (r *Replica) compactEarly() error {
	l, s := &r.loop, &r.loop.room
	switch need, kept, fits := r.roomToCompact(); {
	case l.logged == 0:
		s.restUntil, s.refused = l.now.Elapsed+leastRest, false
		return r.trimLog()
	case fits && r.worthCompacting():
		if s.refused {
			need = math.MaxInt64 // the disk has less than it says
		}
		r.lendReserve(need, kept)
		if err := r.trimLog(); err != nil {
			return err
		}
		r.beginSnapshot(r.draftSnapshot)
	case l.logged != s.sizedAt:
		r.beginSnapshot(r.sizeSnapshot) // deletes may have made it fit, or made it worthwhile
	}
	return nil
}

// worthCompacting is false for a small gain, since another program may take what is lent.
func (r *Replica) worthCompacting() bool {
	s := &r.loop.room
	return max(r.dir.LogSize(), s.excess) >= s.last.Piece || s.refused
}

// roomToCompact keeps the last piece for clearing the state, unless next to nothing is left to clear.
func (r *Replica) roomToCompact() (need, kept int64, fits bool) {
	room := r.loop.room.last
	size, margin := r.nextSnapshotSize(), room.Piece/marginsPerPiece
	if size > margin {
		kept = room.Piece
	}
	return size + margin, kept, size+margin <= room.Free+room.Reserved-kept
}

// lendReserve spends the reserve until need is free, or only kept is left.
func (r *Replica) lendReserve(need, kept int64) {
	for room := r.dir.Room(); room.Free < need && room.Reserved > kept; room = r.dir.Room() {
		r.dir.SpendReserve()
	}
}

func (r *Replica) trimLog() error {
	err := r.dir.Trim()
	r.measureDisk()
	if disk.Full(err) {
		return nil // the last segment stays until the next compaction
	}
	return err
}

// noteSnapshot takes in what a snapshot, or a sizing, has shown of the state and the disk.
func (r *Replica) noteSnapshot(d draftResult) {
	s, now := &r.loop.room, r.elapsed()
	s.stale = true
	if d.err != nil || r.gauges.room.short.Load() {
		s.restUntil = now + max(leastRest, restFactor*(now-d.began))
	}
	switch {
	case d.err != nil:
		s.refused = disk.Full(d.err)
		// What was written before the disk refused shows that the state is no smaller.
		s.excess = min(s.excess, r.dir.SnapshotSize()+d.covered-d.size)
	case d.draft != nil:
		s.excess, s.sizedAt, s.triedAt, s.refused = 0, 0, 0, false
	default:
		s.excess, s.sizedAt = r.dir.SnapshotSize()+d.covered-d.size, d.covered
		if _, _, fits := r.roomToCompact(); fits && r.worthCompacting() {
			s.restUntil = 0
		}
	}
}

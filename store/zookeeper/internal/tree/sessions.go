package tree

import (
	"crypto/subtle"
	"maps"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

const maxSessions = 1 << 17

type session struct {
	id int64
	// secret is the hash of its password.
	secret  [secretSize]byte
	timeout int32
	// token names the one connection that may act for it, and front where that is.
	token      int64
	front      *front
	ephemerals map[string]struct{}
	// note is the latest that still held when it was applied. It is no part of the digest.
	note Note
	// noteIsStored is whether snapshots hold it.
	noteIsStored bool
	// unmoved is whether it is known to be on its first connection. Snapshots do not hold it.
	unmoved bool
}

// front is one run of a server process. Its beat, the step of its latest
// command, is a sign of life for all of its sessions at once.
type front struct {
	id, beat int64
	sessions int
}

func (n *session) own(path string) {
	if n.ephemerals == nil {
		n.ephemerals = map[string]struct{}{}
	}
	n.ephemerals[path] = struct{}{}
}

func (n *session) write(w *jute.Writer) {
	w.Int64(n.id)
	w.Buf = append(w.Buf, n.secret[:]...)
	w.Int32(n.timeout)
	w.Int64(n.token)
	w.Int64(n.front.id)
}

func (s *state) sumOf(n *session) uint64 {
	s.scratch.Buf = s.scratch.Buf[:0]
	n.write(&s.scratch)
	return xxhash.Sum64(s.scratch.Buf)
}

func (s *state) attach(n *session, frontID, beat int64) {
	if n.front = s.fronts[frontID]; n.front == nil {
		n.front = &front{id: frontID}
		s.fronts[frontID] = n.front
	}
	n.front.sessions++
	n.front.beat = beat
	s.sessions[n.id] = n
	s.sum += s.sumOf(n)
}

func (s *state) detach(n *session) {
	s.sum -= s.sumOf(n)
	delete(s.sessions, n.id)
	if n.front.sessions--; n.front.sessions == 0 {
		delete(s.fronts, n.front.id)
	}
}

// connect opens or moves a session, and returns its id or an error.
func (t *Tree) connect(c Connect) any {
	n := t.sessions[c.Session]
	switch {
	case c.LastZxid > t.zxid:
		return ErrAhead
	case c.Session == 0 && len(t.sessions) >= maxSessions:
		return ErrTooManySessions
	case c.Session == 0:
		// The time keeps a cluster that is rebuilt from giving the same ids again.
		t.zxid, t.lastSession = t.zxid+1, max(t.lastSession+1, t.now<<16)
		n = &session{id: t.lastSession, secret: c.Secret}
	case n == nil || subtle.ConstantTimeCompare(n.secret[:], c.Secret[:]) != 1:
		return ErrExpired
	default:
		t.dropClient(n.token)
		t.detach(n)
	}
	n.token, n.timeout, n.note, n.unmoved = c.Token, c.Timeout, Note{}, c.Session == 0
	t.attach(n, c.Front, t.steps)
	return n.id
}

// end deletes a session with its ephemeral nodes, under the current zxid.
func (t *Tree) end(n *session) {
	for _, path := range slices.Sorted(maps.Keys(n.ephemerals)) {
		t.remove(t.Find(path))
	}
	t.commit()
	t.detach(n)
}

// expire ends a session unless it has moved or, if a beat is given, its front has spoken since.
func (t *Tree) expire(seen Sighting) {
	if n := t.sessions[seen.Session]; n != nil && n.token == seen.Token && (seen.Beat == 0 || seen.Beat == n.front.beat) {
		t.zxid++
		t.dropClient(n.token)
		t.end(n)
	}
}

// Sighting is a session as it was at some moment.
type Sighting struct{ Session, Token, Beat int64 }

// Note says for how long a session has been silent. With a Beat of 0 it also says that the session
// is an orphan: its connection has closed for good, so the beats of its front no longer cover it.
type Note struct {
	Sighting
	Silence time.Duration
}

func (n *session) sighting() Sighting {
	if orphan := (Sighting{n.id, n.token, 0}); n.note.Sighting == orphan {
		return orphan
	}
	return Sighting{n.id, n.token, n.front.beat}
}

func (n *session) notedSilence() time.Duration {
	if n.note.Sighting != n.sighting() {
		return 0
	}
	return n.note.Silence
}

// keepNote ignores a note that a move, a beat or a longer silence has overtaken.
func (t *Tree) keepNote(note Note) {
	n := t.sessions[note.Session]
	if n != nil && !n.noteIsStored && t.level >= notesLevel {
		n.note = Note{} // a replica that was restored lacks it, and all must store the same
	}
	switch {
	case n == nil || n.token != note.Token:
		return
	case note.Sighting == n.sighting():
		note.Silence = max(note.Silence, n.notedSilence())
	case note.Beat != 0:
		return
	}
	n.note, n.noteIsStored = note, t.level >= notesLevel
}

// Standing is what the log says of a session. The Beat of an orphan is 0.
type Standing struct {
	Note
	Front   int64
	Timeout time.Duration
	// Moved is whether it may have had another connection before this one.
	Moved bool
}

// AppendSessions appends them all, in no order.
func (t *Tree) AppendSessions(to []Standing) []Standing {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, n := range t.sessions {
		to = append(to, Standing{Note{n.sighting(), n.notedSilence()}, n.front.id, time.Duration(n.timeout) * time.Millisecond, !n.unmoved})
	}
	return to
}

package tree

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

// What goes through consensus, and so into logs on disk, in ZooKeeper's encoding:
//
//	command = Tag version (connect | batch | expire | reap)
//	connect = 1 front token lastZxid session timeout secret
//	batch   = 2 session token identities frame*      frames as the client sent them
//	expire  = 3 (session token beat | note)*
//	note    = -session token beat 0 0 milliseconds
//	reap    = 4 path*                                containers to delete if still spent
//
// A note reads as two expiries of sessions that cannot exist, so a release that knows no notes skips it.
// What a command does to the tree is part of the format: a change needs a new version.
const (
	// Tag starts every command for the tree, and none for the Redis engine.
	Tag            = 0xFA
	commandVersion = 1

	kindConnect = 1
	kindBatch   = 2
	kindExpire  = 3
	kindReap    = 4

	secretSize = sha256.Size
)

// What Apply returns for a command that was refused.
var (
	ErrExpired         = errors.New("the session has expired, or its password is wrong")
	ErrMoved           = errors.New("the session has moved to another connection")
	ErrAhead           = errors.New("the client has seen a later zxid than this cluster's")
	ErrTooManySessions = fmt.Errorf("there are %d sessions already", maxSessions)
	errMalformed       = errors.New("the replicated command is malformed, or from a later release")
)

// ErrClosed is what Apply returns for a batch in which the client closed its session.
var ErrClosed = errors.New("the client closed its session")

// Connect asks for a new session, or else to move one. Apply returns its id, as an int64.
type Connect struct {
	Front, Token, LastZxid, Session int64
	Timeout                         int32
	Secret                          [secretSize]byte
}

// Secret is what the replicas keep of a session's password.
func Secret(password []byte) [secretSize]byte { return sha256.Sum256(password) }

func begin(command []byte, kind byte) jute.Writer {
	return jute.Writer{Buf: append(command, Tag, commandVersion, kind)}
}

// Encode returns the command.
func (c Connect) Encode() []byte {
	w := begin(nil, kindConnect)
	for _, number := range [...]int64{c.Front, c.Token, c.LastZxid, c.Session} {
		w.Int64(number)
	}
	w.Int32(c.Timeout)
	return append(w.Buf, c.Secret[:]...)
}

// AppendBatch appends the command that runs a client's frames. With none, it is only a sign of life.
func AppendBatch(command []byte, c *Client, frames []byte) []byte {
	w := begin(command, kindBatch)
	w.Int64(c.Session)
	w.Int64(c.Token)
	w.Texts(c.identities)
	return append(w.Buf, frames...)
}

// EncodeExpire returns the command that ends the sessions which are still as they were seen.
func EncodeExpire(silent []Sighting) []byte {
	w := begin(nil, kindExpire)
	for _, seen := range silent {
		w.Int64(seen.Session)
		w.Int64(seen.Token)
		w.Int64(seen.Beat)
	}
	return w.Buf
}

// EncodeNotes returns the command that tells every front of silences.
func EncodeNotes(notes []Note) []byte {
	var pairs []Sighting
	for _, note := range notes {
		pairs = append(pairs, Sighting{-note.Session, note.Token, note.Beat}, Sighting{Beat: note.Silence.Milliseconds()})
	}
	return EncodeExpire(pairs)
}

func (t *Tree) runExpiries(r *jute.Reader) {
	var before Sighting
	for len(r.Rest) > 0 {
		seen := Sighting{r.Int64(), r.Int64(), r.Int64()}
		switch {
		case r.Failed:
		case seen.Session == 0 && before.Session < 0:
			t.keepNote(Note{Sighting{-before.Session, before.Token, before.Beat}, time.Duration(seen.Beat) * time.Millisecond})
		default:
			t.expire(seen)
		}
		before = seen
	}
}

// EncodeReap returns a command of about limit bytes that deletes spent containers, or nil if there are none.
func (t *Tree) EncodeReap(limit int) []byte {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.spent) == 0 {
		return nil
	}
	w := begin(nil, kindReap)
	for path := range t.spent {
		if w.Text(path); len(w.Buf) >= limit {
			break
		}
	}
	return w.Buf
}

func (t *Tree) run(r *jute.Reader, local bool) any {
	if r.Byte() != Tag || r.Byte() != commandVersion {
		return errMalformed
	}
	switch r.Byte() {
	case kindConnect:
		c := Connect{Front: r.Int64(), Token: r.Int64(), LastZxid: r.Int64(), Session: r.Int64(), Timeout: r.Int32()}
		if copy(c.Secret[:], r.Take(secretSize)); !r.Failed {
			return t.connect(c)
		}
	case kindBatch:
		if id, token, identities := r.Int64(), r.Int64(), r.Texts(); !r.Failed {
			return t.runBatch(id, token, identities, r.Rest, local)
		}
	case kindExpire:
		t.runExpiries(r)
	case kindReap:
		for len(r.Rest) > 0 {
			t.reap(r.Text())
		}
	default:
		return errMalformed
	}
	if r.Failed {
		return errMalformed
	}
	return nil
}

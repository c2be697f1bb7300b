package transport

import (
	"errors"
	"io"
	"log/slog"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

const (
	// maxServings bounds the snapshots that are being sent at once.
	maxServings = 2
	// A transfer that makes no progress for this many pings fails.
	stalledPings = 40
)

// Pull asks a peer for its present state, on a connection of its own, and gives the stream to read.
func (t *Transport) Pull(id popuc.ID, read func(io.Reader) error) error {
	s := t.peers[id].session()
	if s == nil {
		return errors.New("the peer is not connected")
	}
	l, err := t.dial(t.ctx, id, s.peer.Address, true)
	if err != nil {
		return err
	}
	defer l.end()
	// A peer that still answers pings is slow rather than cut off, and is given longer.
	l.socket.persist = func(waited time.Duration) bool {
		return waited < stalledPings*t.config.Ping && t.peers[id].session() != nil
	}
	return read(l)
}

func (t *Transport) serveSnapshot(l *link) {
	defer l.end()
	err := errors.New("too many peers are copying it at once")
	select {
	case t.servings <- struct{}{}:
		l.socket.patience = stalledPings * t.config.Ping
		err = t.config.Snapshot(l)
		<-t.servings
	default:
	}
	if err == nil {
		t.config.Log.Note(slog.LevelInfo, "sent the state to a peer", "peer", int(l.peer.ID))
	} else if t.ctx.Err() == nil {
		t.config.Log.Note(slog.LevelWarn, "could not send the state to a peer", "peer", int(l.peer.ID), "error", err)
	}
}

package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/scarhw/scarhw/internal/descriptors"
	"github.com/scarhw/scarhw/popuc"
)

const (
	resolveTimeout = 5 * time.Second
	firstRedial    = 10 * time.Millisecond
	// A founder with a new disk listens only so long for the cluster, however large that is.
	longestRedial = 300 * time.Millisecond
	// A founder that was removed is called for this long. By then its address may be someone else's.
	callDepartedFor = 24 * time.Hour

	// TCP's own retries back off for minutes, so after a partition it is quicker to
	// start again. These are in pings.
	dialPings      = 2
	silentPings    = 5
	handshakePings = 15
)

// link is a connection whose handshake has passed.
type link struct {
	net.Conn // with TLS, if any
	socket   *socket
	peer     hello
	// ctx ends with the link, and end ends it.
	ctx context.Context
	end context.CancelFunc
}

// socket fails a read or write that makes no progress for too long.
type socket struct {
	net.Conn
	patience time.Duration
	// persist, if set, may grant a read that has waited so long another period of patience.
	persist func(waited time.Duration) bool
}

func (s *socket) Read(into []byte) (int, error) {
	for waited := s.patience; ; waited += s.patience {
		_ = s.SetReadDeadline(time.Now().Add(s.patience)) // if this fails, so does the read
		size, err := s.Conn.Read(into)
		if s.persist == nil || !errors.Is(err, os.ErrDeadlineExceeded) || !s.persist(waited) {
			return size, err
		}
	}
}

func (s *socket) Write(data []byte) (written int, _ error) {
	for {
		_ = s.SetWriteDeadline(time.Now().Add(s.patience))
		size, err := s.Conn.Write(data[written:])
		if written += size; size == 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
			return written, err
		}
	}
}

func (t *Transport) accept() {
	for t.ctx.Err() == nil {
		conn, err := t.listener.Accept()
		if err != nil {
			if t.ctx.Err() == nil {
				t.config.Log.Persisting(slog.LevelError, "cannot accept a peer", "", "error", err)
			}
			sleep(t.ctx, t.config.Ping)
			continue
		}
		guest := t.handshakes.Enter(func() { _ = conn.Close() })
		t.tasks.Go(func() { t.answer(conn, guest) })
	}
}

func (t *Transport) answer(conn net.Conn, guest *descriptors.Guest) {
	l, err := t.greet(t.ctx, conn, "", 0, false)
	if err != nil {
		_ = conn.Close() // before its place is given up
	}
	guest.Leave()
	switch {
	case err != nil:
	case l.peer.Snapshot:
		t.serveSnapshot(l)
	default:
		_ = t.runSession(l, false) // the dialler reports why it ended
	}
}

func (t *Transport) keepDialling(ctx context.Context, id popuc.ID, address string) {
	lastWanted := time.Now()
	for pause := firstRedial; ctx.Err() == nil; pause = min(2*pause, t.config.Ping, longestRedial) {
		if !t.departed(id) {
			lastWanted = time.Now()
		} else if time.Since(lastWanted) > t.callDepartedFor {
			sleep(ctx, t.config.Ping) // it may be added again
			continue
		}
		l, err := t.dial(ctx, id, address, false)
		refusal, _ := errors.AsType[*Refusal](err)
		t.peers[id].refusal.Store(refusal)
		if err == nil {
			t.config.Log.Note(slog.LevelInfo, "connected to a peer", "peer", int(id), "address", address)
			if err := t.runSession(l, true); ctx.Err() == nil {
				t.config.Log.Note(slog.LevelWarn, "lost the connection to a peer", "peer", int(id), "error", err)
			}
			pause, lastWanted = firstRedial, time.Now()
		}
		sleep(ctx, pause)
	}
}

// departed is true of a founder that was removed. It is meant to be gone, so a failure to reach it is not logged.
func (t *Transport) departed(id popuc.ID) bool { return id != 0 && t.config.View().Departed == id }

func (t *Transport) dial(ctx context.Context, id popuc.ID, address string, snapshot bool) (*link, error) {
	host, port, err := net.SplitHostPort(address)
	var conn net.Conn
	if err == nil {
		conn, err = t.connect(ctx, host, port)
	}
	if err != nil {
		if ctx.Err() == nil && !t.departed(id) {
			t.config.Log.Persisting(slog.LevelInfo, "cannot reach a peer", address, "peer", int(id), "error", err)
		}
		return nil, err
	}
	return t.greet(ctx, conn, host, id, snapshot)
}

// connect resolves the name afresh, and tries each of its addresses.
func (t *Transport) connect(ctx context.Context, host, port string) (conn net.Conn, _ error) {
	resolving, cancel := context.WithTimeout(ctx, resolveTimeout)
	defer cancel()
	addresses, err := net.DefaultResolver.LookupNetIP(resolving, "ip", host)
	for _, address := range addresses {
		address, own := address.Unmap(), t.bound.Addr()
		dialer := net.Dialer{Timeout: dialPings * t.config.Ping, KeepAlive: -1}
		if !own.IsUnspecified() && own.Is4() == address.Is4() && own.IsLoopback() == address.IsLoopback() {
			// The peer expects datagrams from where the connection came from.
			dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(own, 0))
		}
		if conn, err = dialer.DialContext(ctx, "tcp", net.JoinHostPort(address.String(), port)); err == nil {
			break
		}
	}
	return conn, err
}

// greet runs TLS and the handshake, as the dialler unless to is 0. It logs a failure.
func (t *Transport) greet(ctx context.Context, conn net.Conn, host string, to popuc.ID, snapshot bool) (_ *link, err error) {
	l := &link{socket: &socket{Conn: conn, patience: silentPings * t.config.Ping}}
	l.ctx, l.end = context.WithCancel(ctx)
	context.AfterFunc(l.ctx, func() { _ = conn.Close() })
	defer time.AfterFunc(handshakePings*t.config.Ping, l.end).Stop()

	switch l.Conn = l.socket; {
	case t.config.TLS == nil:
	case to == 0:
		l.Conn = tls.Server(l.socket, t.secure.Load())
	default:
		config := t.secure.Load().Clone()
		if config.ServerName == "" {
			config.ServerName = host
		}
		l.Conn = tls.Client(l.socket, config)
	}
	if l.peer, err = t.handshake(l.Conn, to, snapshot); err == nil {
		return l, nil
	}
	l.end()
	if t.departed(to) {
		return nil, err
	}
	from := addrPort(conn.RemoteAddr())
	if refusal, refused := errors.AsType[*Refusal](err); refused {
		t.Counts.Refusals.Add(1)
		t.config.Log.Persisting(slog.LevelError, "a handshake was refused", refusal.Reason, "peer", int(l.peer.ID), "remote", from, "reason", refusal.Reason)
	} else if ctx.Err() == nil {
		t.config.Log.Persisting(slog.LevelWarn, "a handshake failed", fmt.Sprintf("%v %d %T", from.Addr(), to, err), "remote", from, "error", explain(err))
	}
	return nil, err
}

func explain(err error) error {
	if _, plain := errors.AsType[tls.RecordHeaderError](err); plain {
		return fmt.Errorf("this replica speaks TLS, and the peer does not: %w", err)
	}
	return err
}

func sleep(ctx context.Context, duration time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(duration):
	}
}

package front

import (
	"context"
	"crypto/tls"
	"net"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/internal/descriptors"
	"github.com/scarhw/scarhw/store/internal/resp"
)

const (
	errNoRoom = resp.Error("ERR max number of clients reached")
	// A connection past the limit has surplusWait to send SCARHW, and operatorWait for each one after that.
	surplusWait  = 2 * time.Second
	operatorWait = 10 * time.Second
	// dismissalTime is how long one that must make room has to be told why.
	dismissalTime = 50 * time.Millisecond
)

// admitSurplus takes a connection past the limit, for long enough to see whether it is an operator's.
func (s *Server) admitSurplus(plain net.Conn) {
	s.count.refused.Add(1)
	c, ended := newConn(s, s.secure(plain), 0), make(chan struct{})
	c.stream.setDeadline(c.opened.Add(surplusWait))
	var dismissed atomic.Bool
	dismiss := func() {
		dismissed.Store(true)
		c.stream.interruptRead()
		select {
		case <-ended:
		case <-time.After(dismissalTime):
			discard(plain)
		}
	}
	guest := s.lobby.Enter(dismiss)

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing.Load() {
		discard(plain)
		guest.Leave()
		return
	}
	s.running.Go(func() {
		defer close(ended)
		defer guest.Leave()
		defer discard(plain)
		defer context.AfterFunc(s.serving, dismiss)()
		if secure, ok := c.stream.socket.(*tls.Conn); ok && secure.Handshake() != nil {
			return
		}
		c.serveOperator(guest)
		c.stream.setDeadline(time.Now().Add(farewellTime))
		c.out.Error(errNoRoom)
		c.flush()
		if !dismissed.Load() {
			hangUp(c.stream.socket)
		}
	})
}

// serveOperator returns at the first sign that the client is an ordinary one.
func (c *conn) serveOperator(guest *descriptors.Guest) {
	deadline := c.opened.Add(surplusWait)
	for !c.quit {
		c.parser.MaxArgs, c.parser.MaxBytes, c.stream.maxBacklog = strangerArgs, strangerBytes, 0
		args, used, err := c.parser.Next(c.stream.unparsed(), nil)
		c.stream.start += used
		switch {
		case err == resp.ErrIncomplete:
			if c.stream.fill() != nil {
				return
			}
			continue
		case err != nil:
			return
		case len(args) == 0:
			continue
		case resp.Is(args[0], "hello"), resp.Is(args[0], "client"):
			// Libraries greet with these and pass over an error, so the one that they report has yet to come.
			c.out.Error(errNoRoom)
		case resp.Is(args[0], "auth"):
			c.dispatch(args)
		case resp.Is(args[0], "scarhw") && c.authenticated:
			guest.SetBusy(true)
			c.dispatch(args)
			deadline = time.Now().Add(operatorWait)
		default:
			return
		}
		c.stream.setDeadline(deadline)
		c.flush()
	}
}

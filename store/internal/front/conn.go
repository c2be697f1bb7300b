package front

import (
	"crypto/tls"
	"net"
	"sync"
	"time"

	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/resp"
)

const (
	// greetingLimit bounds the TLS handshake and the wait for a password.
	greetingLimit = time.Minute
	// flushBytes of replies are sent without waiting for the rest of a pipeline.
	flushBytes = 64 << 10
)

// conn is one client. It has at most one call to the cluster under way, which
// is what keeps its reads and writes in order.
type conn struct {
	server *Server
	stream stream
	parser resp.Parser
	out    resp.Writer
	args   [][]byte // of the requests in pipe; they point into stream's buffer
	pipe   pipeline
	txn    transaction
	relay  *relay // nil with the embedded engine
	// replies, queued and listed are what out, txn and args hold of the connection's account.
	replies, queued, listed holding

	authenticated bool
	isAdmin       bool
	quit          bool

	id     uint64
	opened time.Time
	// mu guards writes to profile, and reads by other connections.
	mu sync.Mutex
	profile
}

// profile is what CLIENT LIST shows.
type profile struct {
	db                        int
	protocol                  int
	name, libName, libVersion string
}

func newConn(s *Server, socket net.Conn, id uint64) *conn {
	c := &conn{server: s, id: id, opened: time.Now(), profile: profile{protocol: 2}}
	c.stream.open(s.ctx, socket, &s.count)
	c.replies.account, c.queued.account, c.listed.account = c.stream.account, c.stream.account, c.stream.account
	c.pipe.mayGrow, c.parser.MayHold = c.growReplies, c.holdArgs
	c.pipe.query, c.relay = c.query, newRelay(s.machine)
	c.setAuthenticated(s.options.Passwords == nil)
	c.stream.setDeadline(c.opened.Add(greetingLimit))
	return c
}

func (c *conn) setAuthenticated(authenticated bool) {
	c.authenticated = authenticated
	if authenticated {
		c.parser.MaxArgs, c.parser.MaxBytes = maxArgs(), c.server.options.MaxRequestBytes
		c.stream.maxBacklog = c.server.options.MaxBacklogBytes
		c.stream.setDeadline(time.Time{})
	} else {
		c.parser.MaxArgs, c.parser.MaxBytes = strangerArgs, strangerBytes
		c.stream.maxBacklog = 0
		c.stream.setDeadline(time.Now().Add(greetingLimit))
	}
}

func (c *conn) serve() {
	if secure, ok := c.stream.socket.(*tls.Conn); ok {
		if err := secure.HandshakeContext(c.server.ctx); err != nil {
			c.server.options.Logger.Debug("TLS handshake with a Redis client failed", "client", secure.RemoteAddr(), "error", err)
			return
		}
	}
	c.setAuthenticated(c.authenticated)
	// Shutdown sets closing and then interrupts reads, so a deadline that was
	// reset in between is noticed here.
	for !c.quit && !c.server.closing.Load() && c.fill() == nil {
		if c.stream.starved {
			c.abandonRequest()
		}
		c.serveBuffered()
		c.runPipeline()
		c.flush()
		if len(c.stream.unparsed()) == 0 {
			c.pipe.failure = nil
		}
		c.dropLargeBuffers()
	}
}

func (c *conn) serveBuffered() {
	for !c.quit {
		if len(c.pipe.requests) == 0 {
			c.forgetArgs()
		}
		first := len(c.args)
		args, used, err := c.parser.Next(c.stream.unparsed(), c.args)
		c.args = args
		c.stream.start += used
		switch {
		case err == resp.ErrIncomplete:
			return
		case err == resp.ErrTooLarge && !c.authenticated:
			c.refuseSize(resp.Error("NOAUTH Authentication required before a request of this size."))
			c.quit = true
		case err == resp.ErrTooLarge:
			c.refuseSize(resp.Errorf("ERR request exceeds the limit of %d bytes or %d arguments", c.parser.MaxBytes, c.parser.MaxArgs))
		case err == resp.ErrNoRoom:
			c.refuseSize(errNoBuffer)
		case err != nil:
			c.server.count.protocolErrors.Add(1)
			c.reject(resp.Error("ERR " + err.Error()))
			c.quit = true
		case len(args) > first:
			c.server.count.commands.Add(1)
			c.dispatch(args[first:])
		}
		c.flushIfFull()
	}
}

// abandonRequest refuses one for which the buffer could not grow.
func (c *conn) abandonRequest() {
	used, skipped := c.parser.Abandon()
	c.stream.start += used
	c.refuseSize(errNoBuffer)
	c.quit = c.quit || !skipped
}

func (c *conn) forgetArgs() {
	clear(c.args)
	c.args = c.args[:0]
}

// dropLargeBuffers keeps an idle connection small, whatever it did before.
func (c *conn) dropLargeBuffers() {
	kept := c.keptBuffer()
	if c.forgetArgs(); cap(c.args) > kept/32 {
		c.args = nil
	}
	if cap(c.out.Buf) > kept {
		c.out.Buf = nil
	}
	if cap(c.pipe.batch) > kept {
		c.pipe.batch = nil
	}
	c.replies.lower(cap(c.out.Buf))
	c.listed.lower(argFootprint * c.parser.Expected())
	c.queued.lower(c.txn.footprint())
	c.stream.owed = c.txn.size > 0
}

func (c *conn) dispatch(args [][]byte) {
	local, command, err := c.resolve(args)
	switch {
	case err != nil && local != nil && local.name == "exec":
		c.runPipeline()
		c.txn = transaction{}
		c.out.Error(resp.Error("EXECABORT Transaction discarded because of: " + err.Error()[len("ERR "):]))
	case err != nil:
		c.reject(err)
	case !c.authenticated && (local == nil || local.flags&beforeAuth == 0):
		c.reject(resp.Error("NOAUTH Authentication required."))
	case local != nil && !c.mayRun(local, args):
		c.reject(errNotAdmin)
	case c.hasOversizeArg(command, args):
		c.refuseSize(resp.Errorf("ERR argument exceeds the limit of %d bytes", c.server.options.MaxValueBytes))
	case c.txn.open && (local == nil || local.flags&neverQueued == 0):
		c.enqueue(local, command, args)
	case local == relayed:
		c.relayRequest(args)
	case local != nil:
		c.runPipeline()
		c.runLocalTimed(local, args)
	default:
		c.pipe.requests = append(c.pipe.requests, request{command, args})
		if len(c.pipe.requests) >= c.server.options.MaxPipelineDepth {
			c.runPipeline()
		}
	}
}

func (c *conn) hasOversizeArg(command *engine.Command, args [][]byte) bool {
	for i, arg := range args {
		// RESTORE checks the values inside its payload.
		if len(arg) > c.server.options.MaxValueBytes && (i != 3 || command == nil || command.Name != "restore") {
			return true
		}
	}
	return false
}

func (c *conn) runLocal(command *localCommand, args [][]byte) {
	if err := command.run(c, args); err != nil {
		c.out.Error(err)
	}
}

// reject answers a request that will not run, in its turn, and dooms an open transaction.
func (c *conn) reject(err error) {
	c.runPipeline()
	c.txn.doom()
	c.out.Error(err)
}

func (c *conn) refuseSize(err error) {
	c.server.count.tooLarge.Add(1)
	c.reject(err)
}

func (c *conn) flushIfFull() {
	if len(c.out.Buf) >= flushBytes {
		c.flush()
	}
}

func (c *conn) flush() {
	c.holdReplies(0)
	if c.stream.write(c.out.Buf) != nil {
		c.quit = true
	}
	c.out.Buf = c.out.Buf[:0]
	if cap(c.out.Buf) > 2*usualBuffer && c.stream.account.Crowded() {
		c.out.Buf = nil
		c.replies.lower(0)
	}
}

func (c *conn) updateProfile(update func(*profile)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	update(&c.profile)
	c.out.RESP3 = c.protocol == 3
}

package front

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"math"
	"net"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/internal/memory"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/zookeeper/internal/expiry"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
	"github.com/scarhw/scarhw/store/zookeeper/internal/tree"
)

const (
	// A connection's buffer grows up to usualBuffer while reads fill it, and past that only for one request.
	smallBuffer = 4 << 10
	usualBuffer = 128 << 10
	// A batch's replies are all in memory at once, so it takes only this many reads along.
	maxReadsInBatch = 16
	maxQueryBytes   = 1 << 20
	// farewellTime is how long the last replies may take to reach a client.
	farewellTime = time.Second

	// inCall is when a client was last heard, while it is the one that waits.
	inCall = math.MaxInt64
)

var errDropped = errors.New("its session moved or ended, it fell behind or silent, or the replica stopped serving")

// conn is one client. It has at most one call to the cluster under way, which
// keeps its requests in order. Those that arrive meanwhile make up the next call.
type conn struct {
	server *Server
	socket net.Conn
	out    outbox
	client *tree.Client
	// in[start:] was read and is not yet served.
	in    []byte
	start int
	// account holds what in has beyond smallBuffer.
	account *memory.Account
	// need is how long that must be to hold the next request.
	need int
	// served counts the requests that have been consumed.
	served int

	timeout time.Duration
	heard   atomic.Int64
	// stranger is set until it has a session, and has given any password that is required.
	stranger atomic.Bool
	opened   time.Duration

	command []byte
	reply   jute.Writer
	// query is conn.answer, bound once. It takes frames off unanswered, or sets refusal.
	query      func(time.Time)
	unanswered []byte
	refusal    error
}

func newConn(s *Server, socket net.Conn) *conn {
	c := &conn{server: s, socket: socket, opened: s.now(), in: make([]byte, 0, smallBuffer)}
	c.out.init(socket, &s.count)
	c.account = memory.Clients().Open(c.out.Drop)
	c.query = c.answer
	c.heard.Store(inCall)
	c.stranger.Store(true)
	return c
}

func (c *conn) serve(token int64) {
	s := c.server
	c.client = s.tree.Join(token, &c.out)
	err := c.greet()
	if err == nil {
		err = c.serveRead(0)
	}
	if err == nil {
		err = pump(c.socket, c.room, c.serveRead)
	}
	s.tree.Leave(c.client)
	level := slog.LevelDebug
	if errors.As(err, new(violation)) {
		s.count.protocolErrors.Add(1)
		level = slog.LevelInfo
	}
	s.options.Logger.Log(context.Background(), level, "a ZooKeeper connection ended",
		"client", c.socket.RemoteAddr(), "session", c.client.Session, "reason", err)
	c.in = nil
	c.account.Close()
	c.hangUp()
	c.out.account.Close()
}

// violation is a fault of the client that ends its connection.
type violation struct{ error }

// hangUp lets the last replies arrive. To close with input unread would reset the connection, and lose them.
func (c *conn) hangUp() {
	giveUp := time.AfterFunc(farewellTime, c.out.Drop)
	defer giveUp.Stop()
	c.out.drain()
	if half, ok := c.socket.(interface{ CloseWrite() error }); ok && !c.out.dropped.Load() && half.CloseWrite() == nil {
		_, _ = io.Copy(io.Discard, c.socket)
	}
	_ = c.socket.Close() // nothing more can be done for this client
}

func (c *conn) stopReading() { _ = c.socket.SetReadDeadline(longAgo) } // fails only on a closed socket

// room returns the space to read into. It moves the buffer. If memory is lacking, it is empty and the client is dropped.
func (c *conn) room() []byte {
	rest, size := c.in[c.start:], cap(c.in)
	switch {
	case len(rest) == size && !c.account.Await(c.server.serving, size):
		c.out.Drop()
	case len(rest) == size, len(c.in) == size && size < usualBuffer && c.account.TakeSpare(size):
		c.in = append(make([]byte, 0, 2*size), rest...)
	case c.start > 0:
		c.in = append(c.in[:0], rest...)
	}
	c.start = 0
	if len(rest) > 0 {
		c.account.Stall()
	}
	return c.in[len(c.in):cap(c.in)]
}

// shrink gives back the part of the buffer that the next request does not need, beyond what is usual or others lack.
func (c *conn) shrink() {
	rest, kept := c.in[c.start:], usualBuffer
	if c.account.Crowded() {
		kept = smallBuffer
	}
	if cap(c.in) > kept && c.need <= kept {
		c.account.Give(cap(c.in) - kept)
		c.in, c.start = append(make([]byte, 0, kept), rest...), 0
	}
}

// peek returns the next request and leaves it unserved, or nil if it has not all arrived.
func (c *conn) peek() (record []byte, err error) {
	limit := jute.MaxFrame
	if c.stranger.Load() {
		limit = maxStrangerFrame
	}
	switch record, _, c.need, err = jute.Cut(c.in[c.start:], limit); {
	case err != nil:
		return nil, violation{err}
	case record != nil && len(record) < jute.HeaderSize:
		return nil, violation{errors.New("a request has no header")}
	}
	return record, nil
}

// serveRead takes n more bytes from the room, and answers every request that is whole.
func (c *conn) serveRead(n int) error {
	for c.in = c.in[:len(c.in)+n]; ; {
		record, err := c.peek()
		if record == nil {
			if err == nil {
				c.shrink()
			}
			return cmp.Or(err, c.server.serving.Err())
		}
		c.account.Resume()
		if err := c.serveNext(record); err != nil {
			return err
		}
	}
}

// serveNext answers the next request, and as many behind it as can go along.
func (c *conn) serveNext(record []byte) (err error) {
	// Storing this before looking at dropped means that no client is answered once the reaper has given up on it.
	if c.heard.Store(inCall); c.out.dropped.Load() {
		return errDropped
	}
	s, began, servedBefore := c.server, c.server.now(), c.served
	c.out.hold()
	switch op := jute.OpOf(record); {
	case op == jute.Auth || op != jute.Ping && c.stranger.Load():
		c.consume(4 + len(record))
		err = c.authenticate(record)
	case op.Writes() || !expiry.Vouches(began-time.Duration(s.beat.Load()), c.timeout):
		err = c.submit(began)
	case op == jute.Ping:
		c.consume(4 + len(record))
		c.sendHeader(jute.ReplyHeader{Xid: jute.PingXid, Zxid: s.tree.Stats().Zxid})
	default:
		err = c.read()
	}
	ended := s.now()
	c.heard.Store(int64(ended))
	s.count.timed(ended - began)
	c.timed(ended-began, record, c.served-servedBefore)
	c.out.release()
	return err
}

// consume marks whole requests as served.
func (c *conn) consume(size int) {
	var count uint64
	for served := c.in[c.start : c.start+size]; len(served) > 0; count++ {
		_, served, _, _ = jute.Cut(served, jute.MaxFrame)
	}
	c.start += size
	c.served += int(count)
	c.server.count.received.Add(count)
}

func (c *conn) sendHeader(h jute.ReplyHeader) {
	c.reply.Buf = c.reply.Buf[:0]
	mark := c.reply.Begin()
	c.reply.ReplyHeader(h)
	c.reply.End(mark)
	c.out.Send(c.reply.Buf)
}

// batch returns the whole requests at the front that the tree can take, to be applied or else only read.
func (c *conn) batch(applied bool) []byte {
	all, reads := c.in[c.start:], math.MaxInt
	if applied {
		reads = maxReadsInBatch
	}
	rest := all
	for len(all)-len(rest) < usualBuffer {
		record, after, _, _ := jute.Cut(rest, jute.MaxFrame)
		op := jute.OpOf(record)
		if !op.Writes() {
			reads--
		}
		// The tree cannot stop halfway through a batch that it applies, so only the first request may be a costly read.
		if applied && op.Lists() && len(rest) < len(all) {
			break
		}
		if len(record) < jute.HeaderSize || reads < 0 || op == jute.Auth || op != jute.Ping && c.stranger.Load() {
			break
		}
		rest = after
	}
	return all[:len(all)-len(rest)]
}

// submit runs a batch through consensus. Reads behind a write go along, which is cheaper than a call of their own.
func (c *conn) submit(began time.Duration) error {
	frames := c.batch(true)
	err := c.submitFrames(frames)
	first, rest, _, _ := jute.Cut(frames, jute.MaxFrame)
	if c.lacksRoom(err) && len(rest) > 0 { // the first may be one that needs none
		frames = frames[:len(frames)-len(rest)]
		err = c.submitFrames(frames)
	}
	c.consume(len(frames))
	if cap(c.command) > keptBuffer {
		c.command = nil
	}
	if c.lacksRoom(err) {
		return c.refuse(first)
	}
	if err == nil {
		c.server.beatAt(began)
	} else if err != tree.ErrClosed {
		c.fail()
	}
	return err
}

func (c *conn) submitFrames(frames []byte) error {
	c.command = tree.AppendBatch(c.command[:0], c.client, frames)
	_, err := c.server.submit(c.server.calls, c.command)
	return err
}

// lacksRoom reports whether a command was refused by a replica that takes those which add no data.
func (c *conn) lacksRoom(err error) bool {
	return errors.Is(err, replica.ErrDiskFull) && errors.Is(err, replica.ErrNotApplied) && c.server.cluster.Status().Serves()
}

// refuse answers a write as a read-only ZooKeeper does. The request must still count as a sign of life.
func (c *conn) refuse(record []byte) error {
	if began := c.server.now(); !expiry.Vouches(began-time.Duration(c.server.beat.Load()), c.timeout) {
		if err := c.submitFrames(nil); err != nil {
			c.fail()
			return err
		}
		c.server.beatAt(began)
	}
	r := jute.Reader{Rest: record}
	c.sendHeader(jute.ReplyHeader{Xid: r.Int32(), Zxid: c.server.tree.Stats().Zxid, Code: jute.NotReadOnly})
	return nil
}

func (c *conn) read() error {
	c.unanswered = c.batch(false)
	offered := len(c.unanswered)
	err := c.server.cluster.Read(c.server.calls, c.query)
	c.consume(offered - len(c.unanswered))
	if c.unanswered, err = nil, errors.Join(err, c.refusal); err != nil {
		c.fail()
	}
	return err
}

func (c *conn) answer(time.Time) {
	c.unanswered, c.refusal = c.server.tree.Query(c.client, c.unanswered, maxQueryBytes)
}

// fail drops the connection without a reply, which is how ZooKeeper says that an outcome is unknown.
func (c *conn) fail() {
	c.server.count.failed.Add(1)
	c.out.Drop()
}

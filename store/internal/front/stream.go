package front

import (
	"bytes"
	"context"
	"io"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/internal/memory"
)

const (
	smallBuffer = 4 << 10
	// A buffer grows up to usualBuffer while reads fill it, so that pipelines
	// make large batches. It grows past that only for the sake of one request.
	usualBuffer = 128 << 10

	// A client must take writePiece bytes of replies within stallLimit.
	writePiece = 1 << 20
	stallLimit = time.Minute
	// While others lack memory, a client must move progressBytes within memory.Patience.
	progressBytes = writePiece
	// readAheadAfter is how long a write may block before reading goes on.
	readAheadAfter = 50 * time.Millisecond
)

// stream is a connection's bytes. In the usual case one goroutine does one
// read and one write for each batch of requests.
//
// Many clients send a whole pipeline before they read anything, and would
// deadlock with a server that only waited to write. So while a write is
// blocked, a second goroutine reads ahead into a backlog.
type stream struct {
	socket net.Conn
	count  *counters
	ctx    context.Context

	account *memory.Account
	// input and ahead are what buf and backlog hold of the account.
	input, ahead  holding
	sinceProgress int
	starved       bool // buf is full, and there is no room for a larger one
	owed          bool // memory is held until the client ends a transaction
	evicted       atomic.Bool

	buf   []byte // what was read; buf[start:] is not yet parsed
	start int

	deadline   time.Time // of the whole connection, if any
	backlog    bytes.Buffer
	maxBacklog int
	blocked    *time.Timer
	readAhead  chan struct{} // signals the end of reading ahead
}

func (s *stream) unparsed() []byte { return s.buf[s.start:] }

func (s *stream) open(ctx context.Context, socket net.Conn, count *counters) {
	s.ctx, s.socket, s.count, s.account = ctx, socket, count, memory.Clients().Open(s.evict)
	s.input.account, s.ahead.account = s.account, s.account
}

// evict makes reads and writes fail from now on, since closing could block.
func (s *stream) evict() {
	s.evicted.Store(true)
	_ = s.socket.SetDeadline(time.Unix(1, 0)) // fails only on a closed socket
}

func inputFootprint(size int) int {
	if size <= usualBuffer {
		return size
	}
	return requestCopies * size
}

// resize moves what is unparsed to the start of a buffer that suits it. It is false if a full one cannot grow.
func (s *stream) resize() bool {
	rest, size := s.unparsed(), cap(s.buf)
	switch {
	case size == 0:
		size = smallBuffer
	case len(rest) == size:
		size += min(size, max(size/4, 2*writePiece))
		if !s.input.await(s.ctx, inputFootprint(size)) {
			return false
		}
	case size > smallBuffer && len(rest) < smallBuffer && s.account.Crowded():
		size = smallBuffer
	case len(s.buf) == size && size < usualBuffer && s.input.trySpare(2*size):
		size *= 2
	case size > usualBuffer && len(rest) < usualBuffer:
		size = usualBuffer
	}
	if size != cap(s.buf) {
		s.buf = append(make([]byte, 0, size), rest...)
		s.input.lower(inputFootprint(size))
	} else if s.start > 0 {
		s.buf = append(s.buf[:0], rest...)
	}
	s.start = 0
	return true
}

// fill waits for more input, or sets starved. It moves the buffer, so no request may point into it.
func (s *stream) fill() error {
	if s.evicted.Load() {
		return net.ErrClosed
	}
	if s.start > 0 || s.sinceProgress >= progressBytes {
		s.account.Resume()
		s.sinceProgress = 0
	}
	s.starved = !s.resize()
	if s.starved {
		return nil
	}
	if s.owed || len(s.buf) > 0 {
		s.account.Stall()
	}

	var source io.Reader = s.socket
	if s.backlog.Len() > 0 {
		source = &s.backlog
	} else if s.backlog.Cap() > 0 {
		s.backlog = bytes.Buffer{}
		s.ahead.lower(0)
	}
	n, err := source.Read(s.buf[len(s.buf):cap(s.buf)])
	s.buf = s.buf[:len(s.buf)+n]
	s.count.received.Add(uint64(n))
	s.sinceProgress += n
	if len(s.buf) == cap(s.buf) {
		s.account.Resume()
	}
	if n > 0 {
		return nil
	}
	return err
}

func (s *stream) write(data []byte) error {
	for piece := range slices.Chunk(data, writePiece) {
		if s.evicted.Load() {
			return net.ErrClosed
		}
		if s.blocked == nil {
			s.readAhead = make(chan struct{}, 1)
			s.blocked = time.AfterFunc(readAheadAfter, s.fillBacklog)
		} else {
			s.blocked.Reset(readAheadAfter)
		}
		s.account.Resume()
		s.account.Stall()
		n, err := s.socket.Write(piece)
		s.account.Resume()
		s.count.sent.Add(uint64(n))
		if !s.blocked.Stop() {
			s.interruptRead()
			<-s.readAhead
			s.setDeadline(s.deadline)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// fillBacklog drops its errors: the next fill or write meets them again.
func (s *stream) fillBacklog() {
	if s.deadline.IsZero() && !s.evicted.Load() {
		_ = s.socket.SetWriteDeadline(time.Now().Add(stallLimit))
	}
	for s.backlog.Len() < s.maxBacklog {
		piece := min(s.maxBacklog-s.backlog.Len(), max(s.backlog.Len(), smallBuffer))
		if !s.ahead.trySpare(2 * (s.backlog.Len() + piece)) { // the buffer grows by doubling
			break
		}
		s.account.Stall()
		if _, err := io.CopyN(&s.backlog, s.socket, int64(piece)); err != nil {
			break
		}
	}
	s.readAhead <- struct{}{}
}

// Setting a deadline fails only on a closed socket, where reads and writes fail too.

func (s *stream) interruptRead() { _ = s.socket.SetReadDeadline(time.Unix(1, 0)) }

func (s *stream) setDeadline(deadline time.Time) {
	s.deadline = deadline
	_ = s.socket.SetDeadline(deadline)
}

// hangUp closes a socket once the client stops sending, or after farewellTime.
// To close it with input unread would reset it, and lose the last replies.
func hangUp(socket net.Conn) {
	defer discard(socket)
	const silence = 50 * time.Millisecond
	if half, ok := socket.(interface{ CloseWrite() error }); !ok || half.CloseWrite() != nil {
		return
	}
	scrap := make([]byte, smallBuffer)
	for end := time.Now().Add(farewellTime); time.Now().Before(end); {
		if socket.SetReadDeadline(time.Now().Add(silence)) != nil {
			return
		}
		if _, err := socket.Read(scrap); err != nil {
			return
		}
	}
}

package front

import (
	"bytes"
	"io"
	"net"
	"slices"
	"time"
)

const (
	smallBuffer = 4 << 10
	// A buffer grows up to usualBuffer while reads fill it, so that pipelines
	// make large batches. It grows past that only for the sake of one request.
	usualBuffer = 128 << 10

	// A client must take writePiece bytes of replies within stallLimit.
	writePiece = 1 << 20
	stallLimit = time.Minute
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

	buf   []byte // what was read; buf[start:] is not yet parsed
	start int

	deadline   time.Time // of the whole connection, if any
	backlog    bytes.Buffer
	maxBacklog int
	blocked    *time.Timer
	readAhead  chan struct{} // signals the end of reading ahead
}

func (s *stream) unparsed() []byte { return s.buf[s.start:] }

// fill waits for more input. It moves the buffer, so no request may point into it.
func (s *stream) fill() error {
	rest, size := s.unparsed(), cap(s.buf)
	switch {
	case size == 0:
		s.buf = make([]byte, 0, smallBuffer)
	case len(rest) == size, len(s.buf) == size && size < usualBuffer:
		s.buf = append(make([]byte, 0, 2*size), rest...)
	case size > usualBuffer && len(rest) < usualBuffer:
		s.buf = append(make([]byte, 0, usualBuffer), rest...)
	case s.start > 0:
		s.buf = append(s.buf[:0], rest...)
	}
	s.start = 0

	var source io.Reader = s.socket
	if s.backlog.Len() > 0 {
		source = &s.backlog
	} else if s.backlog.Cap() > 0 {
		s.backlog = bytes.Buffer{}
	}
	n, err := source.Read(s.buf[len(s.buf):cap(s.buf)])
	s.buf = s.buf[:len(s.buf)+n]
	s.count.received.Add(uint64(n))
	if n > 0 {
		return nil
	}
	return err
}

func (s *stream) write(data []byte) error {
	for piece := range slices.Chunk(data, writePiece) {
		if s.blocked == nil {
			s.readAhead = make(chan struct{}, 1)
			s.blocked = time.AfterFunc(readAheadAfter, s.fillBacklog)
		} else {
			s.blocked.Reset(readAheadAfter)
		}
		n, err := s.socket.Write(piece)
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
	if s.deadline.IsZero() {
		_ = s.socket.SetWriteDeadline(time.Now().Add(stallLimit))
	}
	_, _ = s.backlog.ReadFrom(io.LimitReader(s.socket, int64(s.maxBacklog-s.backlog.Len())))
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

package transport

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/scarhw/scarhw/internal/beat"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

const (
	lengthSize = 4
	// Offsets in a frame's header.
	kindAt, senderAt = 3, 16

	// A queue takes one more frame, of any size, while it is below its bound.
	maxQueued = 8 << 20
	maxInbox  = 8 << 20
	// A buffer that a burst has grown beyond this is let go.
	keptBuffer = 1 << 20
	readBuffer = 32 << 10

	// After this many pongs without a datagram, frames to a peer of the first release go by TCP.
	lostPongs = 2
)

// A message of one byte is a dialler's ping, or the pong, which says whether a
// datagram has arrived since the last.
var (
	ping      = []byte{0}
	pongEmpty = []byte{0}
	pongHeard = []byte{1}
)

// session is a link that carries frames. Its datagrams go from dialler to acceptor.
type session struct {
	*link
	dialled bool

	mu     sync.Mutex
	queued []byte
	bell   chan struct{}

	// udp is where datagrams go to, or come from. It is invalid if there are none.
	udp  netip.AddrPort
	seal *seal
	// datagramsArrive is the dialler's belief, and heardDatagram the acceptor's evidence.
	datagramsArrive, heardDatagram atomic.Bool
	emptyPongs                     int
	counting                       counting
}

// runSession returns why the session ended.
func (t *Transport) runSession(l *link, dialled bool) error {
	defer l.end()
	s := &session{link: l, dialled: dialled, bell: make(chan struct{}, 1)}
	if t.udp != nil && l.peer.UDPPort != 0 {
		s.setUpDatagrams()
	}
	if dialled && s.counts() {
		s.askCount(true)
	}
	slot := &t.peers[l.peer.ID].accepted
	if dialled {
		slot = &t.peers[l.peer.ID].dialled
	}
	if old := slot.Swap(s); old != nil {
		old.end()
	}
	defer slot.CompareAndSwap(s, nil)
	t.tasks.Go(s.write)
	return t.read(s)
}

func (s *session) queue(message []byte) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queued) >= maxQueued {
		return false
	}
	s.queued = appendMessage(s.queued, message)
	return true
}

func (s *session) flush() { ring(s.bell) }

func (s *session) write() {
	defer s.end()
	var writing []byte
	for {
		select {
		case <-s.ctx.Done():
			return
		case <-s.bell:
		}
		s.mu.Lock()
		writing, s.queued = s.queued, reuse(writing)
		s.mu.Unlock()
		if len(writing) > 0 {
			if _, err := s.Write(writing); err != nil {
				return
			}
		}
	}
}

func (t *Transport) read(s *session) error {
	in := bufio.NewReaderSize(s.Conn, readBuffer)
	var length [lengthSize]byte
	var message []byte
	for {
		if _, err := io.ReadFull(in, length[:]); err != nil {
			return err
		}
		size := int(binary.LittleEndian.Uint32(length[:]))
		if size < 1 || size > wire.MaxSize {
			t.Counts.Dropped.Add(1)
			return fmt.Errorf("it sent a frame of %d bytes", size)
		}
		message = slices.Grow(reuse(message), size)[:size]
		if _, err := io.ReadFull(in, message); err != nil {
			return err
		}
		switch {
		case size == 1:
			t.onPing(s, message[0])
		case size == countSize && s.counts():
			t.onCount(s, decodeTally(message))
		case sender(message) != s.peer.ID:
			t.Counts.Dropped.Add(1)
			return errors.New("it sent a frame that is not its own")
		case t.inbox.put(message):
			t.Wake()
		default:
			t.Counts.Dropped.Add(1)
		}
	}
}

// ping serves every session from one timer, to keep an idle replica quiet.
func (t *Transport) ping() {
	interval := min(t.config.Ping, countEvery)
	for tick := 0; ; tick++ {
		select {
		case <-t.ctx.Done():
			return
		case <-beat.Next(interval):
		}
		pinging := tick%int(t.config.Ping/interval) == 0
		for i := range t.peers {
			s := t.peers[i].dialled.Load()
			if s != nil && pinging {
				s.queue(ping)
			}
			if s != nil && s.counts() {
				s.askCount(pinging)
			}
			if s != nil && pinging {
				s.flush()
			}
		}
	}
}

func (t *Transport) onPing(s *session, body byte) {
	switch {
	case !s.dialled:
		pong := pongEmpty
		if s.heardDatagram.Swap(false) {
			pong = pongHeard
		}
		s.queue(pong)
		s.flush()
	case !s.udp.IsValid() || s.counts():
	case body == pongHeard[0]:
		s.emptyPongs = 0
		s.datagramsArrive.Store(true)
	default:
		if s.emptyPongs++; s.emptyPongs == lostPongs {
			s.datagramsArrive.Store(false)
			t.config.Log.Note(slog.LevelWarn, "datagrams do not reach a peer; using TCP until they do", "peer", int(s.peer.ID))
		}
	}
}

// inbox holds the frames that came by TCP.
type inbox struct {
	mu               sync.Mutex
	filling, drained []byte
}

func (b *inbox) put(frame []byte) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.filling) >= maxInbox {
		return false
	}
	b.filling = appendMessage(b.filling, frame)
	return true
}

func (b *inbox) drain(receive func([]byte)) (count uint64) {
	b.mu.Lock()
	b.drained, b.filling = b.filling, reuse(b.drained)
	b.mu.Unlock()
	for rest := b.drained; len(rest) > 0; count++ {
		end := lengthSize + binary.LittleEndian.Uint32(rest)
		receive(rest[lengthSize:end])
		rest = rest[end:]
	}
	return count
}

func appendMessage(dst, message []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(dst, uint32(len(message))), message...)
}

func reuse(buffer []byte) []byte {
	if cap(buffer) > keptBuffer {
		return nil
	}
	return buffer[:0]
}

// sender is 0 if the frame is too short to have one.
func sender(frame []byte) popuc.ID {
	if len(frame) < wire.HeaderSize {
		return 0
	}
	return popuc.ID(frame[senderAt])
}

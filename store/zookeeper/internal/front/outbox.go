package front

import (
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/internal/memory"
)

const (
	// Requests wait while pauseBytes are unsent. Events cannot, so maxUnsentBytes ends the connection.
	pauseBytes     = 32 << 20
	maxUnsentBytes = 128 << 20
	keptBuffer     = 64 << 10
	writePiece     = 256 << 10
)

var longAgo = time.Unix(1, 0)

// outbox holds what a client has yet to be sent. Usually the connection's own
// goroutine sends it with one system call. Another is started for events, and
// for what the socket has no room for, so that neither the tree nor reading waits.
type outbox struct {
	socket   net.Conn
	tryWrite func([]byte) int
	count    *counters
	dropped  atomic.Bool
	// account holds what is unsent.
	account *memory.Account

	mu      sync.Mutex
	changed sync.Cond
	// queued is in pieces, so that a long reply needs no long buffer, and is freed as it goes. One may be empty.
	queued [][]byte
	// unsent counts those bytes, and those of a write under way. Busy is whether the other goroutine runs.
	unsent int
	busy   bool
	// held is set during a call to the cluster, whose replies count only once it has succeeded.
	held bool
}

func (o *outbox) init(socket net.Conn, count *counters) {
	o.socket, o.tryWrite, o.count, o.changed.L = socket, nonBlockingWriter(socket), count, &o.mu
	o.account = memory.Clients().Open(o.Drop)
}

// Send implements tree.Sink.
func (o *outbox) Send(frame []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.dropped.Load() {
		return
	}
	if o.unsent+len(frame) > maxUnsentBytes || !o.account.Take(len(frame)) {
		o.Drop()
		return
	}
	o.count.sent.Add(1)
	o.unsent += len(frame)
	for part := range slices.Chunk(frame, writePiece) {
		if last := len(o.queued) - 1; last >= 0 && len(o.queued[last])+len(part) <= writePiece {
			o.queued[last] = append(o.queued[last], part...)
		} else {
			o.queued = append(o.queued, slices.Clone(part))
		}
	}
	if !o.held {
		o.sendLater()
	}
}

// Drop implements tree.Sink. It makes reads and writes fail, since closing could block.
func (o *outbox) Drop() {
	o.dropped.Store(true)
	_ = o.socket.SetDeadline(longAgo) // fails only on a closed socket
}

func (o *outbox) hold() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.held = true
}

// release sends what was held, and returns once the backlog is small enough to take more requests.
func (o *outbox) release() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.busy && o.unsent > 0 && len(o.queued) == 1 && !o.dropped.Load() {
		o.sendAtOnce()
	}
	o.held = false
	o.sendLater()
	for o.busy && (o.unsent > pauseBytes || o.account.Crowded()) {
		o.changed.Wait()
	}
}

// sendAtOnce writes as much of the only piece as the socket has room for.
func (o *outbox) sendAtOnce() {
	pieces := o.queued
	o.queued = nil
	o.mu.Unlock() // the tree must not wait for a system call
	sent := o.tryWrite(pieces[0])
	o.account.Give(sent)
	o.mu.Lock()
	o.unsent -= sent
	if sent == len(pieces[0]) && cap(pieces[0]) <= keptBuffer {
		pieces[0] = pieces[0][:0]
	} else {
		pieces[0] = slices.Concat(pieces[0][sent:])
	}
	o.queued = append(pieces, o.queued...)
}

func (o *outbox) sendLater() {
	if !o.busy && o.unsent > 0 {
		o.busy = true
		go o.sendQueued()
	}
}

func (o *outbox) sendQueued() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.queued) > 0 && !o.held && !o.dropped.Load() {
		piece := o.queued[0]
		o.queued[0], o.queued = nil, o.queued[1:]
		o.mu.Unlock()
		o.write(piece)
		o.mu.Lock()
		o.unsent -= len(piece)
		o.changed.Broadcast()
	}
	o.busy = false
	o.changed.Broadcast()
}

// write counts each piece as progress, so that a client which reads slowly is not taken for one that has stopped.
func (o *outbox) write(piece []byte) {
	o.account.Stall()
	if _, err := o.socket.Write(piece); err != nil {
		o.Drop()
	}
	o.account.Resume()
	o.account.Give(len(piece))
}

// drain returns when nothing is being sent any more.
func (o *outbox) drain() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.busy {
		o.changed.Wait()
	}
}

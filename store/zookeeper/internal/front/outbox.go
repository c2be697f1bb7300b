package front

import (
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Requests wait while pauseBytes are unsent. Events cannot, so maxUnsentBytes ends the connection.
	pauseBytes     = 32 << 20
	maxUnsentBytes = 128 << 20
	keptBuffer     = 64 << 10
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

	mu      sync.Mutex
	changed sync.Cond
	queued  []byte
	// sending is how much the other goroutine has taken, and busy whether it runs.
	sending int
	busy    bool
	// held is set during a call to the cluster, whose replies count only once it has succeeded.
	held bool
}

func (o *outbox) init(socket net.Conn, count *counters) {
	o.socket, o.tryWrite, o.count, o.changed.L = socket, nonBlockingWriter(socket), count, &o.mu
}

// Send implements tree.Sink.
func (o *outbox) Send(frame []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.queued)+o.sending+len(frame) > maxUnsentBytes {
		o.Drop()
	}
	if o.dropped.Load() {
		return
	}
	o.count.sent.Add(1)
	if o.queued = append(o.queued, frame...); !o.held {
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
	if !o.busy && len(o.queued) > 0 && !o.dropped.Load() {
		unsent := o.queued
		o.queued = nil
		o.mu.Unlock() // the tree must not wait for a system call
		sent := o.tryWrite(unsent)
		o.mu.Lock()
		if sent == len(unsent) && cap(unsent) <= keptBuffer {
			o.queued = append(unsent[:0], o.queued...)
		} else if sent < len(unsent) {
			o.queued = append(unsent[sent:], o.queued...)
		}
	}
	o.held = false
	o.sendLater()
	for o.busy && len(o.queued)+o.sending > pauseBytes {
		o.changed.Wait()
	}
}

func (o *outbox) sendLater() {
	if !o.busy && len(o.queued) > 0 {
		o.busy = true
		go o.sendQueued()
	}
}

func (o *outbox) sendQueued() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.queued) > 0 && !o.held && !o.dropped.Load() {
		unsent := o.queued
		o.queued, o.sending = nil, len(unsent)
		o.mu.Unlock()
		if _, err := o.socket.Write(unsent); err != nil {
			o.Drop()
		}
		o.mu.Lock()
		o.sending = 0
		o.changed.Broadcast()
	}
	o.busy = false
	o.changed.Broadcast()
}

// drain returns when nothing is being sent any more.
func (o *outbox) drain() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.busy {
		o.changed.Wait()
	}
}

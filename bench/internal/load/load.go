// Package load is the load generator. Every system gets the same kind of
// client: one goroutine and one connection, with one call under way.
package load

import (
	"errors"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/bench/internal/results"
)

const (
	// Keys is the paper's number of keys.
	Keys = 24
	// redialPause keeps the clients of a failed cluster from taking the CPU that it needs to recover.
	redialPause = 20 * time.Millisecond
)

var errTimeout = errors.New("no reply in time")

// Protocol starts a session on a connection, which stays the caller's to close.
type Protocol func(net.Conn) (Session, error)

// Session is one client. After an error it is not used again.
type Session interface {
	// Write stores value under each key, and Read expects a value of that size under each.
	// They return how many succeeded. Only the Redis protocol pipelines several.
	Write(keys []int, value []byte) (int, error)
	Read(keys []int, size int) (int, error)
	Close()
}

// Spec describes a load.
type Spec struct {
	Protocol Protocol
	// Clients start at the first address or, with Spread, evenly over all. After an error, one moves to the next.
	Addresses []string
	Spread    bool

	Clients, Depth, ValueBytes int
	Read                       bool
	// Timeout is when a client gives up a call, and its connection.
	Timeout time.Duration
}

// Run is a load under way.
type Run struct {
	spec     Spec
	recorder recorder
	clients  []client
	stopping atomic.Bool
	running  sync.WaitGroup
	stopped  chan struct{}
}

type client struct {
	mutex    sync.Mutex
	conn     net.Conn
	timedOut bool
	// busySince is a reading of the recorder's clock, or 0 while there is no connection.
	busySince atomic.Int64
}

// Start returns when every client has tried its first call. The caller must call Stop.
func Start(spec Spec) *Run {
	r := &Run{spec: spec, clients: make([]client, spec.Clients), stopped: make(chan struct{})}
	r.recorder.origin = time.Now()
	var begun sync.WaitGroup
	begun.Add(spec.Clients)
	for i := range r.clients {
		r.running.Go(func() { r.work(i, sync.OnceFunc(begun.Done)) })
	}
	go r.enforceTimeout()
	begun.Wait()
	return r
}

// Measure forgets the successes so far. Errors are never forgotten.
func (r *Run) Measure() { r.recorder.begin() }

// Successes is their number since Measure.
func (r *Run) Successes() int64 { return r.recorder.successes() }

// Stop ends the measurement. It waits for the calls under way, so that their errors count.
func (r *Run) Stop() results.Tally {
	r.recorder.end()
	r.stopping.Store(true)
	r.running.Wait()
	close(r.stopped)
	return r.recorder.tally
}

func (r *Run) work(index int, begun func()) {
	c, at := &r.clients[index], 0
	if r.spec.Spread {
		at = index
	}
	for ; !r.stopping.Load(); at++ {
		failed, err := r.converse(c, r.spec.Addresses[at%len(r.spec.Addresses)], begun)
		if c.hangUp() && err != nil {
			err = errTimeout
		}
		if err != nil {
			r.recorder.fail(err, failed)
			begun()
			time.Sleep(redialPause)
		}
	}
}

// converse uses one connection until it fails or the run stops.
func (r *Run) converse(c *client, address string, begun func()) (failed int, err error) {
	conn, err := net.DialTimeout("tcp", address, r.spec.Timeout)
	if err != nil {
		return 1, err
	}
	c.mutex.Lock()
	c.conn = conn
	c.mutex.Unlock()
	c.busySince.Store(int64(r.recorder.now()))
	session, err := r.spec.Protocol(conn)
	if err != nil {
		return 1, err
	}
	keys, value := make([]int, r.spec.Depth), make([]byte, r.spec.ValueBytes)
	for err == nil && !r.stopping.Load() {
		failed, err = r.call(c, session, keys, value)
		begun()
	}
	if err != nil {
		go session.Close() // it may wait for a server that is gone
	} else {
		session.Close()
	}
	return failed, err
}

func (r *Run) call(c *client, session Session, keys []int, value []byte) (failed int, err error) {
	for i := range keys {
		keys[i] = rand.N(Keys)
	}
	for i, digits := 0, rand.Uint64(); i < min(len(value), 8); i, digits = i+1, digits/10 {
		value[i] = '0' + byte(digits%10)
	}
	began, done := r.recorder.now(), 0
	c.busySince.Store(int64(began))
	if r.spec.Read {
		done, err = session.Read(keys, len(value))
	} else {
		done, err = session.Write(keys, value)
	}
	if done > 0 {
		r.recorder.succeed(began, done)
	}
	return len(keys) - done, err
}

// hangUp reports whether the connection had been closed for its slowness.
func (c *client) hangUp() (timedOut bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.conn != nil {
		_ = c.conn.Close() // it may be closed already
	}
	c.busySince.Store(0)
	timedOut, c.conn, c.timedOut = c.timedOut, nil, false
	return timedOut
}

// enforceTimeout closes connections from outside, since go-zookeeper sets deadlines of its own.
func (r *Run) enforceTimeout() {
	for tick := time.Tick(r.spec.Timeout / 10); ; {
		select {
		case <-r.stopped:
			return
		case <-tick:
		}
		for i := range r.clients {
			c := &r.clients[i]
			c.mutex.Lock()
			if since := time.Duration(c.busySince.Load()); since != 0 && r.recorder.now()-since > r.spec.Timeout {
				c.timedOut = true
				_ = c.conn.Close() // likewise
			}
			c.mutex.Unlock()
		}
	}
}

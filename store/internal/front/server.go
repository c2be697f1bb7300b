// Package front serves Redis clients. It answers connection commands itself,
// and hands the rest to the engine through the cluster.
package front

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/scarhw/scarhw/internal/descriptors"
	"github.com/scarhw/scarhw/internal/logqueue"
	"github.com/scarhw/scarhw/internal/memory"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/sidecar"
	"github.com/scarhw/scarhw/store/internal/sweep"
)

// Cluster is store.Cluster, which documents the methods.
type Cluster interface {
	Submit(ctx context.Context, data []byte) (replica.Pending, error)
	Read(ctx context.Context, read func(agreed time.Time)) error
}

const (
	// farewellTime is how long a last reply may take to reach a client.
	farewellTime = time.Second
	acceptPause  = 100 * time.Millisecond
)

// Server is the Redis front of one replica.
type Server struct {
	cluster Cluster
	// The data is in engine, or else behind machine.
	engine   *engine.Engine
	sweeper  sweep.Sweeper
	machine  *sidecar.Machine
	audience *audience
	options  Options
	started  time.Time
	count    counters
	lanes    lanes
	// forecasting is held while a large batch is priced.
	forecasting sync.Mutex

	ctx         context.Context // of clients' calls to the cluster
	abandon     context.CancelFunc
	serving     context.Context // ends sooner, when Shutdown begins
	stopServing context.CancelFunc
	running     sync.WaitGroup
	port        descriptors.Port
	lobby       descriptors.Lobby

	mu        sync.Mutex
	closing   atomic.Bool // written under mu
	listeners []net.Listener
	conns     map[*conn]struct{}
}

// NewServer starts reclaiming expired keys.
func NewServer(cluster Cluster, e *engine.Engine, options Options) (*Server, error) {
	s, err := newServer(cluster, options)
	if err != nil {
		return nil, err
	}
	s.engine = e
	s.running.Go(func() { s.sweeper.Run(s.serving, e, s.sweep) })
	return s, nil
}

func newServer(cluster Cluster, options Options) (*Server, error) {
	if err := options.complete(); err != nil {
		return nil, err
	}
	s := &Server{
		cluster: cluster, options: options, started: time.Now(), lanes: newLanes(),
		conns: map[*conn]struct{}{},
	}
	s.port.Open()
	s.ctx, s.abandon = context.WithCancel(context.Background())
	s.serving, s.stopServing = context.WithCancel(s.ctx)
	return s, nil
}

// Serve accepts clients until Shutdown.
func (s *Server) Serve(listener net.Listener) error {
	defer discard(listener)
	if err := s.options.checkExposure(listener.Addr()); err != nil {
		return err
	}
	s.mu.Lock()
	s.listeners = append(s.listeners, listener)
	s.mu.Unlock()
	for !s.closing.Load() {
		socket, err := listener.Accept()
		switch {
		case err == nil:
			if !s.admit(socket) {
				s.admitSurplus(socket)
			}
		case s.closing.Load():
		case isShortage(err):
			s.options.Logger.Warn("cannot accept a Redis client", "error", err)
			time.Sleep(acceptPause)
		default:
			return fmt.Errorf("store: %w", err)
		}
	}
	return nil
}

func isShortage(err error) bool {
	var errno syscall.Errno
	return errors.As(err, &errno) &&
		slices.Contains([]syscall.Errno{syscall.EMFILE, syscall.ENFILE, syscall.ENOBUFS, syscall.ENOMEM}, errno)
}

// discard closes something whose failure to close would change nothing.
func discard(c io.Closer) { _ = c.Close() }

func (s *Server) maxClients() int {
	return min(s.options.MaxConnections, memory.MostClients(), descriptors.ForClients())
}

func (s *Server) secure(plain net.Conn) net.Conn {
	if s.options.TLS == nil {
		return plain
	}
	return tls.Server(plain, s.options.TLS)
}

// admit reports false, and leaves the socket alone, if there is no room for another client.
func (s *Server) admit(plain net.Conn) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing.Load() {
		discard(plain)
		return true
	}
	if len(s.conns) >= min(s.options.MaxConnections, memory.MostClients()) || !s.port.Take() {
		return false
	}
	c := newConn(s, s.secure(plain), s.count.accepted.Add(1))
	s.conns[c] = struct{}{}
	s.running.Go(func() {
		c.serve()
		c.endRelay()
		c.stream.account.Close()
		hangUp(c.stream.socket)
		s.port.Release()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.conns, c)
	})
	return true
}

func (s *Server) openConns() []*conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Keys(s.conns))
}

// Shutdown answers what was read, and closes every connection.
func (s *Server) Shutdown(ctx context.Context) error {
	defer logqueue.Flush(s.options.Logger)
	defer s.port.Close()
	defer s.abandon()
	if s.machine != nil {
		defer s.machine.Close()
	}
	s.stopServing()
	s.mu.Lock()
	s.closing.Store(true)
	for _, listener := range s.listeners {
		discard(listener)
	}
	s.mu.Unlock()
	for _, c := range s.openConns() {
		c.stream.interruptRead()
	}

	done := make(chan struct{})
	go func() {
		s.running.Wait()
		close(done)
	}()
	select {
	case <-done:
		return nil
	case <-ctx.Done():
	}
	s.abandon()
	select {
	case <-done:
	case <-time.After(farewellTime):
		for _, c := range s.openConns() {
			discard(c.stream.socket)
		}
		<-done
	}
	return ctx.Err()
}

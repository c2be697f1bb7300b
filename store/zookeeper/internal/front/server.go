// Package front serves ZooKeeper clients from a replicated tree.
package front

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/internal/beat"
	"github.com/scarhw/scarhw/internal/descriptors"
	"github.com/scarhw/scarhw/internal/logqueue"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/zookeeper/internal/expiry"
	"github.com/scarhw/scarhw/store/zookeeper/internal/tree"
)

// Cluster is zookeeper.Cluster, which documents the methods.
type Cluster interface {
	Submit(ctx context.Context, data []byte) (replica.Pending, error)
	Read(ctx context.Context, read func(agreed time.Time)) error
	Status() replica.Status
}

const acceptPause = 100 * time.Millisecond

// Server is the ZooKeeper front of one replica.
type Server struct {
	cluster Cluster
	tree    *tree.Tree
	options Options
	// id names this run of the front in the replicated state.
	id      int64
	started time.Time
	// beat is when the last command that was applied as a sign of life was submitted.
	beat  atomic.Int64
	count counters
	port  descriptors.Port

	// serving ends when Shutdown begins, and calls when it runs out of time.
	serving, calls         context.Context
	stopServing, stopCalls context.CancelFunc
	running                sync.WaitGroup

	mu    sync.Mutex
	conns map[int64]*conn // by token
}

// NewServer starts looking for sessions to expire.
func NewServer(cluster Cluster, t *tree.Tree, options Options) (*Server, error) {
	if err := options.complete(); err != nil {
		return nil, err
	}
	s := &Server{cluster: cluster, tree: t, options: options, id: rand.Int64(), started: time.Now(), conns: map[int64]*conn{}}
	s.port.Open()
	s.calls, s.stopCalls = context.WithCancel(context.Background())
	s.serving, s.stopServing = context.WithCancel(s.calls)
	s.running.Go(newReaper(s).run)
	s.running.Go(s.keepDoor)
	return s, nil
}

// now is monotonic. No decision about a session depends on the time of day.
func (s *Server) now() time.Duration { return time.Since(s.started) }

// beatAt may put an earlier time over a later one, which errs on the safe side.
func (s *Server) beatAt(submitted time.Duration) { s.beat.Store(int64(submitted)) }

// awaitLook waits until it is time to look at sessions and connections again, and returns false at Shutdown.
func (s *Server) awaitLook() bool {
	select {
	case <-s.serving.Done():
		return false
	case <-beat.Next(expiry.LookInterval(s.options.MinSessionTimeout)):
		return true
	}
}

// Serve accepts clients until Shutdown.
func (s *Server) Serve(listener net.Listener) error {
	hangUp := func() { _ = listener.Close() } // Accept reports it
	defer hangUp()
	defer context.AfterFunc(s.serving, hangUp)()
	if err := s.options.checkExposure(listener.Addr()); err != nil {
		return err
	}
	for {
		switch socket, err := listener.Accept(); {
		case err == nil:
			s.admit(socket)
		case s.serving.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return fmt.Errorf("zookeeper: %w", err)
		default:
			s.options.Logger.Warn("cannot accept a ZooKeeper client", "error", err)
			time.Sleep(acceptPause)
		}
	}
}

func (s *Server) admit(socket net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.serving.Err() != nil || len(s.conns) >= s.options.MaxConnections || !s.port.Take() {
		s.count.refused.Add(1)
		_ = socket.Close() // as ZooKeeper does; the protocol has no way to say why
		return
	}
	if s.options.TLS != nil {
		socket = tls.Server(socket, s.options.TLS)
	}
	c, token := newConn(s, socket), rand.Int64()
	s.conns[token] = c
	s.running.Go(func() {
		c.serve(token)
		s.port.Release()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.conns, token)
	})
}

func (s *Server) openConns() []*conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.conns))
}

func (s *Server) dropAll() {
	for _, c := range s.openConns() {
		c.out.Drop()
	}
}

// Shutdown answers what was read, and closes every connection. The sessions stay.
func (s *Server) Shutdown(ctx context.Context) error {
	defer logqueue.Flush(s.options.Logger)
	defer s.port.Close()
	defer s.stopCalls()
	s.stopServing()
	for _, c := range s.openConns() {
		c.stopReading()
	}
	inTime := context.AfterFunc(ctx, func() {
		s.stopCalls()
		s.dropAll()
	})
	if s.running.Wait(); !inTime() {
		return ctx.Err()
	}
	return nil
}

// submit returns what the tree's Apply did.
func (s *Server) submit(ctx context.Context, command []byte) (any, error) {
	pending, err := s.cluster.Submit(ctx, command)
	if err != nil {
		return nil, err
	}
	result, err := pending.Wait(ctx)
	if refusal, refused := result.(error); refused {
		return nil, refusal
	}
	return result, err
}

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
)

const enqueueTimeout = 2500 * time.Millisecond

var errNotLeading = fmt.Errorf("%w: %w", replica.ErrNotApplied, raft.ErrNotLeader)

// cluster is a store.Cluster.
type cluster struct {
	machine
	raft *raft.Raft
}

// followLeadership lets a new leader serve once it has applied all that earlier ones committed.
func (c *cluster) followLeadership() {
	for leads := range c.raft.LeaderCh() {
		c.leading.Store(false)
		c.leading.Store(leads && c.raft.Barrier(0).Error() == nil)
	}
}

func (c *cluster) Submit(_ context.Context, data []byte) (replica.Pending, error) {
	if !c.leading.Load() {
		return nil, errNotLeading
	}
	return pending{c.raft.Apply(slices.Clone(data), enqueueTimeout)}, nil
}

type pending struct{ future raft.ApplyFuture }

// Wait is bounded without its context, since a leader that loses its quorum steps down.
func (p pending) Wait(context.Context) (any, error) {
	if err := p.future.Error(); err != nil {
		return nil, fmt.Errorf("%w: %w", replica.ErrOutcomeUnknown, err)
	}
	return p.future.Response(), nil
}

// Read confirms with a quorum that this node still leads, and writes nothing.
func (c *cluster) Read(_ context.Context, read func(time.Time)) error {
	if !c.leading.Load() {
		return errNotLeading
	}
	if err := c.raft.VerifyLeader().Error(); err != nil {
		return err
	}
	c.mutex.RLock()
	defer c.mutex.RUnlock()
	read(c.time)
	return nil
}

// role answers the benchmark's probe.
func (c *cluster) role(context.Context, []string) ([]byte, error) {
	state := c.raft.State()
	if leader, _ := c.raft.LeaderWithID(); leader == "" || state == raft.Leader && !c.leading.Load() {
		return nil, errors.New("no leader serves yet")
	}
	return []byte("role:" + state.String()), nil
}

// machine is a raft.FSM.
type machine struct {
	engine  *store.Engine
	leading atomic.Bool
	mutex   sync.RWMutex
	time    time.Time
}

func (m *machine) Apply(entry *raft.Log) any {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if entry.AppendedAt.After(m.time) {
		m.time = entry.AppendedAt
	}
	return m.engine.Apply(replica.Command{Data: entry.Data, Time: m.time, Local: m.leading.Load()})
}

func (m *machine) Snapshot() (raft.FSMSnapshot, error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	state, err := m.engine.Snapshot()
	return snapshot{state}, err
}

func (m *machine) Restore(from io.ReadCloser) error {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return m.engine.Restore(from)
}

type snapshot struct{ state io.WriterTo }

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	if _, err := s.state.WriteTo(sink); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}

func (snapshot) Release() {}

// Package engine runs Redis commands on a keyspace, the same way on every
// replica. Its only clock is the time that comes with each command.
package engine

import (
	"cmp"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/internal/keyspace"
)

// The most that [Limits] can allow.
const (
	LargestValue = 512 << 20
	LargestReply = 1 << 30
)

// How many expired keys a batch reclaims. They are part of the batch format.
const (
	reclaimPerRequest = 4
	reclaimPerSweep   = 1024
	// These hold from BoundedLevel on.
	mostReclaimed, mostReclaimedNameBytes = 1 << 14, 4 << 20
)

// Engine is the replicated state machine.
type Engine struct {
	// mu lets Stats and HasExpired run at any time. Queries need no lock, as
	// the replica keeps them apart from every change.
	mu      sync.Mutex
	space   *keyspace.Space
	applier call
	batch   batch
	// time is that of the last command. It is no part of the state, and decides nothing.
	time time.Time
	// used is the size of space, for those who must not wait for a command.
	used    atomic.Int64
	bounded atomic.Bool
}

// New returns an empty engine.
func New() *Engine { return &Engine{space: keyspace.New()} }

// Apply runs a batch. For a local one it returns a *Result.
func (e *Engine) Apply(cmd replica.Command) any {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.time = cmd.Time.Round(0)
	result := newResult()
	if result.Err = e.batch.decode(cmd.Data); result.Err == nil {
		c := &e.applier
		c.begin(e.space, cmd.Time, uint64(cmd.Time.UnixNano()))
		c.silent, c.bounded, c.quota = !cmd.Local, cmd.Level >= BoundedLevel, cmd.Quota
		e.bounded.Store(c.bounded)
		c.runBatch(&e.batch, result)
		c.reclaim(len(e.batch.requests))
		c.end()
		e.used.Store(e.space.Size())
	}
	e.batch.reset()
	if !cmd.Local {
		result.Release()
		return nil
	}
	return result
}

func (c *call) reclaim(requests int) {
	limit, nameBytes := cmp.Or(reclaimPerRequest*requests, reclaimPerSweep), math.MaxInt
	if c.bounded {
		limit, nameBytes = min(limit, mostReclaimed), mostReclaimedNameBytes
	}
	c.space.Reclaim(c.now, limit, nameBytes)
}

// Snapshot freezes the state in constant time.
func (e *Engine) Snapshot() io.WriterTo {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.space.Snapshot()
}

// Restore replaces the state, or on an error leaves it as it was.
func (e *Engine) Restore(snapshot io.Reader) error {
	space, err := keyspace.Restore(snapshot)
	if err != nil {
		return err
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.space = space
	e.used.Store(space.Size())
	return nil
}

// Digest sums up the data in constant time.
func (e *Engine) Digest() uint64 {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.space.Digest()
}

// Used is what the data counts for against a quota.
func (e *Engine) Used() int64 { return e.used.Load() }

// Time is that of the last command that was applied.
func (e *Engine) Time() time.Time {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.time
}

// HasExpired reports whether an empty batch applied at now would reclaim a key.
func (e *Engine) HasExpired(now time.Time) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.space.HasExpired(now.UnixMilli())
}

// Size counts a database's keys, expired ones included until they are reclaimed.
type Size struct{ Keys, Expiring int }

// Sizes describes this replica's databases, which may lag behind the cluster's.
func (e *Engine) Sizes() (sizes [keyspace.Databases]Size) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for i := range sizes {
		db := e.space.DB(i)
		sizes[i] = Size{db.Len(), db.Expiring()}
	}
	return sizes
}

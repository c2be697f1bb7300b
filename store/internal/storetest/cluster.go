// Package storetest has what the store's tests share: an in-process cluster,
// a plain RESP client, a real redis-server and a generator of commands.
package storetest

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/scarhw/scarhw/replica"
)

// Machine is what a Cluster replicates.
type Machine interface {
	replica.StateMachine
	replica.Digester
}

// Cluster applies each command to several machines at once, and fails the
// test if their digests ever differ.
type Cluster struct {
	t        testing.TB
	machines []Machine

	mu     sync.RWMutex
	agreed time.Time
	faults Faults
}

// Faults are ways in which a Cluster misbehaves.
type Faults struct {
	// Skew is added to the clock that times the commands.
	Skew time.Duration
	// Refuse fails Submit and Read.
	Refuse error
	// Lose is returned by Wait after the command was applied.
	Lose error
	// Hold makes Wait block, after the command was applied, until it is closed.
	Hold chan struct{}
}

// NewCluster returns a cluster of the given machines.
func NewCluster(t testing.TB, machines ...Machine) *Cluster {
	return &Cluster{t: t, machines: machines}
}

// SetFaults replaces the faults.
func (c *Cluster) SetFaults(faults Faults) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.faults = faults
}

// ResetClock sets the agreed time to the clock, even if that is back.
func (c *Cluster) ResetClock() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.agreed = time.Now().Round(0).Add(c.faults.Skew)
}

// Transfer rebuilds one machine from a snapshot of another.
func (c *Cluster) Transfer(from, to int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.machines[to].Restore(bytes.NewReader(Snapshot(c.t, c.machines[from]))); err != nil {
		c.t.Fatal(err)
	}
}

// Snapshot returns the bytes of a machine's snapshot.
func Snapshot(t testing.TB, machine Machine) []byte {
	t.Helper()
	var data bytes.Buffer
	snapshot, err := machine.Snapshot()
	if err != nil {
		t.Fatal(err)
	}
	if n, err := snapshot.WriteTo(&data); err != nil || n != int64(data.Len()) {
		t.Fatalf("WriteTo returned %d, %v for %d bytes", n, err, data.Len())
	}
	return data.Bytes()
}

// Member is a Cluster as one replica sees it.
type Member struct {
	cluster *Cluster
	index   int
}

// Member returns the replica of the machine with the given index.
func (c *Cluster) Member(index int) Member { return Member{c, index} }

// Submit applies data everywhere.
func (m Member) Submit(ctx context.Context, data []byte) (replica.Pending, error) {
	c := m.cluster
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := ctx.Err(); err != nil {
		return nil, fmt.Errorf("%w: %w", replica.ErrNotApplied, err)
	}
	if c.faults.Refuse != nil {
		return nil, c.faults.Refuse
	}
	if now := time.Now().Round(0).Add(c.faults.Skew); now.After(c.agreed) {
		c.agreed = now
	}
	p := &pending{faults: c.faults}
	for i, machine := range c.machines {
		own := bytes.Clone(data)
		if result := machine.Apply(replica.Command{Data: own, Time: c.agreed, Local: i == m.index}); i == m.index {
			p.result = result
		}
		clear(own) // a machine must not keep the data
		if i > 0 && machine.Digest() != c.machines[0].Digest() {
			c.t.Errorf("replica %d differs from replica 0 after %.200q", i, data)
		}
	}
	return p, nil
}

// Read runs read beside other reads.
func (m Member) Read(_ context.Context, read func(agreed time.Time)) error {
	m.cluster.mu.RLock()
	defer m.cluster.mu.RUnlock()
	if err := m.cluster.faults.Refuse; err != nil {
		return err
	}
	read(m.cluster.agreed)
	return nil
}

type pending struct {
	result any
	faults Faults
}

func (p *pending) Wait(ctx context.Context) (any, error) {
	if p.faults.Hold != nil {
		select {
		case <-p.faults.Hold:
		case <-ctx.Done():
			return nil, fmt.Errorf("%w: %w", replica.ErrOutcomeUnknown, ctx.Err())
		}
	}
	if p.faults.Lose != nil {
		return nil, p.faults.Lose
	}
	return p.result, nil
}

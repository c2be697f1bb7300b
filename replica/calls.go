package replica

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/popuc/poptob"
)

// The states of a call. Whoever takes one out of open must finish it.
const (
	open = iota
	claimed
	finished
)

// call is a command, a change of membership or a read.
type call struct {
	r        *Replica
	deadline time.Duration
	// weight is its share of the room for commands, and 0 for a read.
	weight int64
	// size is its share of the room on disk.
	size int64

	data   []byte
	change func(*poptob.Node) (ticket uint64, err error)
	read   func(agreed time.Time)
	// ticket is 0 until the node has the call. Replica.mu guards it.
	ticket uint64

	state  atomic.Int32
	waiter atomic.Pointer[bell]
	result any
	err    error
}

// bell wakes a caller. They are pooled, since a channel costs more than a call.
type bell struct{ rung chan struct{} }

var (
	bells = sync.Pool{New: func() any { return &bell{make(chan struct{}, 1)} }}
	// tooLate is the waiter of a call that has finished.
	tooLate = new(bell)
)

func (c *call) claim() bool { return c.state.CompareAndSwap(open, claimed) }

func (c *call) finish(result any, err error) {
	c.result, c.err = result, err
	if c.weight > 0 {
		c.r.calls.room.Release(c.weight)
		c.r.gauges.room.underWay.Add(-c.size)
	}
	c.state.Store(finished)
	if waiter := c.waiter.Swap(tooLate); waiter != nil {
		waiter.rung <- struct{}{}
	}
}

// Wait implements [Pending].
func (c *call) Wait(ctx context.Context) (any, error) {
	if c.state.Load() == finished {
		return c.result, c.err
	}
	b := bells.Get().(*bell)
	if !c.waiter.CompareAndSwap(nil, b) {
		bells.Put(b)
		if c.state.Load() != finished {
			panic("replica: two goroutines wait for one command")
		}
		return c.result, c.err
	}
	if _, rung := receive(&c.r.env, b.rung, ctx.Done(), nil); !rung {
		c.r.mu.Lock()
		c.r.abandon(c, ctx.Err())
		c.r.mu.Unlock()
		receive(&c.r.env, b.rung, nil, nil) // at once, unless it is a read that has begun
	}
	bells.Put(b) // not deferred: a simulated crash unwinds the wait, and the bell may yet ring
	return c.result, c.err
}

// Propose runs a command on every replica, and returns what Apply returned here.
// An error matches exactly one of [ErrNotApplied] and [ErrOutcomeUnknown].
func (r *Replica) Propose(ctx context.Context, data []byte) (any, error) {
	pending, err := r.Submit(ctx, data)
	if err != nil {
		return nil, err
	}
	return pending.Wait(ctx)
}

// Submit is the first half of Propose. It copies data, and blocks only while too
// much is under way. Commands are applied in the order submitted, less any that
// fail. Its own error always matches [ErrNotApplied].
func (r *Replica) Submit(ctx context.Context, data []byte) (Pending, error) {
	if len(data) > r.config.MaxCommand {
		return nil, notApplied(fmt.Errorf("%w: %d bytes, and the limit is %d", ErrTooLarge, len(data), r.config.MaxCommand))
	}
	c := &call{r: r, deadline: r.deadline(), weight: r.calls.weigh(len(data))}
	if err := r.makeRoom(ctx, c); err != nil {
		return nil, notApplied(err)
	}
	if err := r.checkRoom(data); err != nil {
		r.calls.room.Release(c.weight)
		return nil, notApplied(err)
	}
	c.data, c.size = bytes.Clone(data), int64(len(data))
	r.gauges.room.underWay.Add(c.size)
	if err := r.enqueue(c); err != nil {
		return nil, notApplied(err)
	}
	return c, nil
}

// Read calls read once the state holds every command that had finished, on any
// replica, before Read began. The time is that of the last command or later.
//
// read runs on the replica's own goroutine, while no Apply or other read does. It
// must be quick and must not call the replica. If Read fails, it has not run.
func (r *Replica) Read(ctx context.Context, read func(agreed time.Time)) error {
	return r.readBy(ctx, r.deadline(), read)
}

func (r *Replica) readBy(ctx context.Context, deadline time.Duration, read func(time.Time)) error {
	if err := r.refusal(ctx); err != nil {
		return err
	}
	c := &call{r: r, deadline: deadline, read: read}
	if err := r.enqueue(c); err != nil {
		return err
	}
	_, err := c.Wait(ctx)
	return err
}

// refusal is why a new call fails at once.
func (r *Replica) refusal(ctx context.Context) error {
	switch unfit := r.unfit(); {
	case unfit != nil:
		return unfit
	case r.gauges.diskFull.Load():
		return ErrDiskFull
	case r.gauges.outsider.Load():
		return ErrRemoved
	}
	if err := r.fault(); err != nil {
		return err
	}
	return ctx.Err()
}

// makeRoom is back-pressure. Only a call that has to wait gets a timer.
func (r *Replica) makeRoom(ctx context.Context, c *call) error {
	if err := r.refusal(ctx); err != nil || r.calls.room.TryAcquire(c.weight) {
		return err
	}
	switch {
	case r.env.acquire(ctx, r.calls.room, c.weight, r.start.Add(c.deadline)):
		return nil
	case ctx.Err() != nil:
		return fmt.Errorf("%w: %w", ErrBusy, ctx.Err())
	}
	if problem := r.problem(r.nodeStatus()); problem != nil {
		return problem
	}
	return ErrBusy
}

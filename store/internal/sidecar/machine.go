// Package sidecar makes a replicated state machine of an unmodified redis-server.
//
// The replica's goroutine only queues jobs. One worker runs them in order, many to
// an exchange with the back end. docs/sidecar.md explains the design.
package sidecar

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/internal/logqueue"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/internal/resp"
	"github.com/scarhw/scarhw/store/internal/sweep"
)

const (
	// Commands that no local client waits for gather for this long, or up to exchangeBytes.
	gatherTime    = 4 * time.Millisecond
	exchangeBytes = 256 << 10
	// Apply waits while this much is queued.
	maxQueuedBytes = 32 << 20
)

var (
	errRebuilding = errors.New("it is being rebuilt")
	errSilent     = errors.New("it has not answered yet; if it hangs, kill it and start it again")
	errClosed     = errors.New("the sidecar is closed")
)

// Audience is the local subscribers. Its methods must not block.
type Audience interface {
	// Publish returns how many got the message.
	Publish(sharded bool, channel, message []byte) int
	// Gap says that messages may be missed from now on.
	Gap()
	Empty() bool
}

// Machine is a [replica.StateMachine], [replica.Digester] and [replica.Backend].
// It is out of service, and ignores what it is given, until [Machine.Keep] has rebuilt it.
type Machine struct {
	options  Options
	endpoint endpoint
	commands map[string]*Command
	audience Audience
	worker   worker
	sweeper  sweep.Sweeper

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu          sync.Mutex
	taken       sync.Cond
	queue       []*Job
	queuedBytes int
	// urgent is set if someone waits for a job in the queue, and gathering while the timer runs.
	urgent, gathering bool
	timer             *time.Timer
	wake              chan struct{}
	// dumping admits one snapshot at a time.
	dumping chan struct{}

	fault, silence atomic.Pointer[error]
	// culprit is the request at which the last rebuild failed, and underWay one that a rebuild has sent by itself.
	culprit, underWay atomic.Pointer[culprit]
	// hasState is set by the first command or snapshot. Only the replica's goroutine uses it.
	hasState bool
	// measured follows the log without waiting for the worker.
	measured atomic.Int64
	// What the worker tells other goroutines. Times are in milliseconds since 1970, or 0.
	nextDeadline, lastTime atomic.Int64
	busySince              atomic.Pointer[time.Time]
	hasBlocked, bounded    atomic.Bool
	sizes                  atomic.Pointer[[databases]Size]
	exchanges, rebuilds    atomic.Uint64
}

// Size counts a database's keys.
type Size struct{ Keys, Expiring int }

// Job is a batch on its way to the back end. Its results may be read once Wait has returned nil.
type Job struct {
	// Replies follow one another.
	Replies []byte
	// Stale means that a read was not run, as keys are due: it must go through consensus.
	Stale bool
	// Aborted means that a watched key had changed, and nothing ran.
	Aborted bool
	// Refusal is why a transaction did not run.
	Refusal error
	// Rest is the reads of a pipeline that are left to be sent again, after the first Answered.
	Rest     []byte
	Answered int
	// Woken is set if a blocking command found nothing. It tells when to send Again.
	Woken <-chan struct{}
	Again [][]byte

	batch []byte
	// time is the agreed time of a command, and this replica's guess at it for a read.
	time        int64
	local, read bool
	level       int
	quota       int64
	// serial and hash go into the names of its requests.
	serial, hash uint64
	task         func()

	transaction, paced bool
	// work is what its writes have cost, and waited how long its reads have taken.
	work   int64
	waited time.Duration

	err  error
	done chan struct{}
}

func (m *Machine) start() {
	m.taken.L, m.wake, m.audience = &m.mu, make(chan struct{}, 1), nobody{}
	m.timer = time.AfterFunc(gatherTime, m.ring)
	m.fault.Store(&errRebuilding)
	m.sizes.Store(new([databases]Size))
	m.worker.init(m)
	m.running.Go(m.work)
}

type nobody struct{}

func (nobody) Publish(bool, []byte, []byte) int { return 0 }
func (nobody) Gap()                             {}
func (nobody) Empty() bool                      { return true }

// SetAudience must come before any command of a client.
func (m *Machine) SetAudience(audience Audience) {
	m.do(func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.audience = audience
	})
}

func (m *Machine) ring() { ring(m.wake) }

func (m *Machine) enqueue(job *Job) *Job {
	m.mu.Lock()
	defer m.mu.Unlock()
	for m.queuedBytes > maxQueuedBytes && m.ctx.Err() == nil {
		m.taken.Wait()
	}
	if m.ctx.Err() != nil {
		job.finish(errClosed)
		return job
	}
	m.queue, m.urgent = append(m.queue, job), m.urgent || job.done != nil
	if m.queuedBytes += len(job.batch); m.queuedBytes >= exchangeBytes {
		m.ring()
	}
	return job
}

func (m *Machine) take(spare []*Job) (jobs []*Job) {
	m.mu.Lock()
	defer m.mu.Unlock()
	jobs, m.queue, m.queuedBytes, m.urgent = m.queue, spare[:0], 0, false
	if m.gathering {
		m.gathering = false
		m.timer.Stop()
	}
	m.taken.Broadcast()
	return jobs
}

func (m *Machine) work() {
	var jobs []*Job
	for closed := false; !closed; {
		<-m.wake
		closed = m.ctx.Err() != nil
		jobs = m.take(jobs)
		m.worker.runAll(jobs)
		clear(jobs)
	}
	m.worker.fail(errClosed)
}

// Apply queues a batch. For a local one it returns a *Job.
func (m *Machine) Apply(cmd replica.Command) any {
	m.hasState = true
	job := &Job{batch: bytes.Clone(cmd.Data), time: cmd.Time.UnixMilli(), local: cmd.Local, level: cmd.Level, quota: cmd.Quota}
	m.lastTime.Store(job.time)
	m.bounded.Store(cmd.Level >= boundedLevel)
	if found, ok := decodeMeasurement(cmd.Data); ok && cmd.Level >= boundedLevel {
		m.measured.Store(found.Bytes)
	}
	if cmd.Local {
		job.done = make(chan struct{})
	}
	return m.enqueue(job)
}

// Query queues a batch that needs no consensus, inside a linearizable read.
func (m *Machine) Query(batch []byte) *Job {
	return m.enqueue(&Job{batch: bytes.Clone(batch), time: m.sweeper.Now().UnixMilli(), local: true, read: true, done: make(chan struct{})})
}

// Flush sends what is queued: at once if it may matter to a local client, and otherwise soon.
func (m *Machine) Flush() {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case len(m.queue) == 0:
	case m.urgent || m.hasBlocked.Load() || !m.audience.Empty():
		m.ring()
	case !m.gathering:
		m.gathering = true
		m.timer.Reset(gatherTime)
	}
}

// later queues a task for the worker, which runs it once all before it is done.
func (m *Machine) later(task func()) *Job {
	defer m.ring()
	return m.enqueue(&Job{task: task, done: make(chan struct{})})
}

// do runs a task on the worker, unless the machine is closed.
func (m *Machine) do(task func()) { <-m.later(task).done }

func (j *Job) finish(err error) {
	if j.err = err; j.done != nil {
		close(j.done)
	}
}

// Wait fails if the back end does, or takes too long. The timer is the caller's, so that it can be used again.
func (m *Machine) Wait(ctx context.Context, job *Job, timer *time.Timer) error {
	select {
	case <-job.done:
	default:
		timer.Reset(m.options.Timeout)
		defer timer.Stop()
		select {
		case <-job.done:
		case <-timer.C:
			return fmt.Errorf("%w: %w", replica.ErrBackend, errSilent)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	if job.err != nil {
		return fmt.Errorf("%w: %w", replica.ErrBackend, job.err)
	}
	return nil
}

// Digest sums up the replies to all writes so far, and how many keys each database of the back end has.
func (m *Machine) Digest() (sum uint64) {
	m.do(func() { sum = m.worker.digest() })
	return sum
}

// Fault is why the back end is out of service, or nil.
func (m *Machine) Fault() error {
	err := cmp.Or(m.fault.Load(), m.silence.Load())
	if err == nil {
		return nil
	}
	if found := m.culprit.Load(); found != nil {
		return fmt.Errorf("%w: %w", *err, found)
	}
	return *err
}

// Candidates draws members for an SPOP, from data that may be stale. For other commands it returns nil.
func (m *Machine) Candidates(ctx context.Context, c *Command, db int, args [][]byte, room int, timer *time.Timer) [][]byte {
	const spare, most, overhead = 8, 100_000, 16
	if c.name != "spop" || m.Fault() != nil {
		return nil
	}
	count := int64(1)
	if len(args) > 2 {
		count, _ = resp.ParseInt(args[2])
	}
	var members [][]byte
	key := string(args[1])
	job := m.later(func() { members = m.worker.draw(db, key, min(max(count, 0), most)+spare) })
	if m.Wait(ctx, job, timer) != nil {
		return nil
	}
	for i, member := range members {
		if room -= len(member) + overhead; room < overhead {
			return members[:i]
		}
	}
	return members
}

// Sizes describes the back end as it lately was.
func (m *Machine) Sizes() [databases]Size { return *m.sizes.Load() }

// Counts are totals since Open.
func (m *Machine) Counts() (exchanges, rebuilds uint64) { return m.exchanges.Load(), m.rebuilds.Load() }

// Close fails the jobs under way, and leaves the back end's data as it is.
func (m *Machine) Close() {
	m.cancel()
	m.ring()
	m.running.Wait()
	logqueue.Flush(m.options.Logger)
}

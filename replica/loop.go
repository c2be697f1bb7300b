package replica

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/replica/internal/disk"
	"github.com/scarhw/scarhw/trace"
)

const (
	maxTasks = 8
	// Records that need no sync wait for the next one, up to these bounds.
	unwrittenBytes = 256 << 10
	unwrittenTime  = 50 * time.Millisecond
	fullDiskRetry  = 50 * time.Millisecond
)

// loopState belongs to the loop's goroutine.
type loopState struct {
	now       poptob.Clock
	writtenAt time.Duration
	digests   []digest
	reseated  bool

	trace     *trace.Writer
	traceFile *os.File

	// logged is how far the log has grown since a snapshot was last begun.
	logged        int64
	snapshotting  bool
	snapshotRetry time.Duration
}

type digest struct{ instance, sum uint64 }

// run is the loop: take all input, step the node, carry out its effects, sleep.
func (r *Replica) run() {
	defer r.net.Close() // so that peers do not wait for a replica that has failed
	receive := func(frame []byte) { r.node.Receive(r.loop.now, frame) }
	for r.running.Err() == nil {
		r.loop.now = r.clock()
		r.gauges.busySince.Store(int64(r.loop.now.Elapsed))
		r.mu.Lock()
		r.net.Drain(receive)
		r.handCalls()
		effects := r.node.Step(r.loop.now)
		deadline := r.node.Deadline()
		r.mu.Unlock()

		err := r.carryOut(effects)
		if err == nil {
			err = r.betweenSteps()
		}
		if err != nil {
			r.fail(err)
			return
		}
		r.gauges.busySince.Store(0)
		r.net.Wait(r.start.Add(min(deadline, r.loop.now.Elapsed+r.config.StatusInterval)))
	}
}

func (r *Replica) fail(cause error) {
	if r.running.Err() == nil {
		r.config.Logger.Error("the replica has stopped", "error", cause)
		r.stopRunning(fmt.Errorf("%w: %w", ErrClosed, cause))
	}
}

func (r *Replica) carryOut(effects []poptob.Effect) (err error) {
	for i := 0; i < len(effects) && err == nil; i++ {
		switch e := &effects[i]; e.Kind {
		case poptob.Send, poptob.SendBulk:
			if err = r.flushTrace(); err == nil {
				r.net.Send(e.Peers, e.Data, e.Kind == poptob.SendBulk)
			}
		case poptob.Store:
			err = r.store(e)
		case poptob.Sync:
			err = r.sync()
		case poptob.Record:
			err = r.loop.trace.Write(e.Event)
		case poptob.Apply, poptob.Changed, poptob.Skipped, poptob.Readable:
			r.net.Flush() // peers need not wait for the state machine
			if err = r.flushTrace(); err == nil {
				r.serve(e)
			}
		default:
			r.react(e)
		}
	}
	if err != nil {
		return err
	}
	r.net.Flush()
	return r.flushTrace()
}

// serve carries out the effects that end calls.
func (r *Replica) serve(e *poptob.Effect) {
	switch e.Kind {
	case poptob.Apply:
		result := r.machine.Apply(Command{Data: e.Data, Time: time.UnixMicro(e.Time), Local: e.Ticket != 0})
		r.gauges.applied.Add(1)
		if e.Ticket != 0 {
			r.finishTicket(e.Ticket, result, nil)
		}
	case poptob.Changed:
		if e.Err != nil {
			r.finishTicket(e.Ticket, nil, notApplied(e.Err))
		} else {
			r.finishTicket(e.Ticket, nil, nil)
		}
	case poptob.Skipped:
		r.finishTicket(e.Ticket, nil, unknown(fmt.Errorf("%w: it copied a peer's state, so the result is lost", ErrJoining)))
	case poptob.Readable:
		r.runReads(e.Ticket, time.UnixMicro(e.Time))
	}
}

func (r *Replica) react(e *poptob.Effect) {
	switch e.Kind {
	case poptob.Reseated:
		r.loop.reseated = true
	case poptob.Transfer:
		for id := range e.Peers.All() {
			r.goroutines.Go(func() { r.transfer(id) })
		}
	case poptob.Audit:
		if digester, ok := r.machine.(Digester); ok {
			r.loop.digests = append(r.loop.digests, digest{e.Instance, digester.Digest()})
		}
	case poptob.Diverged:
		err := fmt.Errorf("%w: replicas %v have another digest after instance %d", ErrDiverged, e.Peers, e.Instance)
		r.config.Logger.Error("serving no more; stop this replica and empty its data directory", "error", err)
		r.stopServing(err)
	case poptob.Notice:
		if e.Peers.Empty() {
			r.log.Note(slog.LevelInfo, e.Text, "instance", e.Instance)
		} else {
			r.log.Note(slog.LevelInfo, e.Text, "instance", e.Instance, "peers", e.Peers.Ints())
		}
	}
}

func (r *Replica) flushTrace() error {
	if r.loop.trace == nil {
		return nil
	}
	return r.loop.trace.Flush()
}

func (r *Replica) store(e *poptob.Effect) error {
	if err := r.flushTrace(); err != nil || r.dir == nil {
		return err
	}
	before := r.dir.Buffered()
	r.dir.Append(e.Instance, e.Data)
	if r.loop.logged += int64(r.dir.Buffered() - before); r.dir.Buffered() < unwrittenBytes {
		return nil
	}
	return r.write(r.dir.Flush)
}

func (r *Replica) sync() error {
	if r.dir == nil {
		return nil
	}
	r.net.Flush()
	return r.write(r.dir.Sync)
}

func (r *Replica) write(flush func() error) error {
	err := r.untilRoom(flush)
	r.loop.writtenAt = r.loop.now.Elapsed
	r.measureDisk()
	return err
}

// untilRoom holds the loop, and so every vote and acknowledgement, while the disk is full.
func (r *Replica) untilRoom(write func() error) error {
	err := write()
	if !disk.Full(err) {
		return err
	}
	r.log.Note(slog.LevelError, "the disk is full; acknowledging nothing until there is room", "error", err)
	r.gauges.diskFull.Store(true)
	defer r.gauges.diskFull.Store(false)
	for ; disk.Full(err); err = write() {
		if !r.pause(fullDiskRetry) {
			return err
		}
		r.gauges.busySince.Store(int64(r.elapsed()))
	}
	if err == nil {
		r.log.Note(slog.LevelInfo, "the disk has room again")
	}
	return err
}

// pause reports false if the replica stops first.
func (r *Replica) pause(duration time.Duration) bool {
	select {
	case <-r.running.Done():
		return false
	case <-time.After(duration):
		return true
	}
}

// betweenSteps does what needs the node and the state machine to be level.
func (r *Replica) betweenSteps() error {
	if r.loop.reseated {
		r.loop.reseated = false
		r.followMembers()
	}
	// One task to a step, and before the digests: Install must come straight after a Step.
	if len(r.tasks) > 0 {
		r.net.Wake()
		if err := (<-r.tasks)(); err != nil {
			return err
		}
	}
	for _, d := range r.loop.digests {
		r.mu.Lock()
		r.node.Digest(d.instance, d.sum)
		r.mu.Unlock()
		r.net.Wake()
	}
	if r.loop.digests = r.loop.digests[:0]; r.dir == nil {
		return nil
	}
	r.snapshotIfDue()
	if r.dir.Buffered() > 0 && r.loop.now.Elapsed-r.loop.writtenAt >= unwrittenTime {
		return r.write(r.dir.Flush)
	}
	return nil
}

// onLoop queues a task, whose error stops the replica. If it stops first, the task never runs.
func (r *Replica) onLoop(task func() error) error {
	select {
	case r.tasks <- task:
		r.net.Wake()
		return nil
	case <-r.running.Done():
		return context.Cause(r.running)
	}
}

func (r *Replica) followMembers() {
	status := r.nodeStatus()
	seats := seatsOf(status)
	r.net.SetSeats(seats)
	r.gauges.outsider.Store(seats[popuc.ID(r.config.ID)] == "")
	if !status.Retired || r.Err() != nil {
		return
	}
	err := fmt.Errorf("%w: it was removed", ErrRemoved)
	if !r.gauges.outsider.Load() {
		err = fmt.Errorf("%w: its id now belongs to another data directory", ErrRemoved)
	}
	r.config.Logger.Warn("serving no more", "error", err)
	r.stopServing(err)
}

func (r *Replica) measureDisk() {
	r.gauges.logBytes.Store(r.dir.LogSize())
	r.gauges.snapshotBytes.Store(r.dir.SnapshotSize())
}

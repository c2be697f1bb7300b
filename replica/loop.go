package replica

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
)

const maxTasks = 8

// loopState belongs to the loop's goroutine.
type loopState struct {
	now                   poptob.Clock
	writtenAt, verifiedAt time.Duration
	digests               []digest
	reseated              bool
	hasState              bool
	// placeChecked is set once refuseIfMisplaced has run.
	placeChecked             bool
	recalling, historyRaised bool

	// logged is how far the log has grown since a snapshot was last begun.
	logged int64
	// drafted is where the snapshot under way will end up, or nil if there is none.
	drafted       chan draftResult
	snapshotRetry time.Duration
	room          roomState
}

type digest struct{ instance, sum uint64 }

// run is the loop: take all input, step the node, carry out its effects, sleep.
func (r *Replica) run() {
	defer r.net.Close() // so that peers do not wait for a replica that has failed
	take := func(frame []byte) { r.node.Receive(r.loop.now, frame) }
	for r.running.Err() == nil {
		r.loop.now = r.clock()
		r.gauges.busySince.Store(int64(r.loop.now.Elapsed))
		r.mu.Lock()
		r.net.Drain(take)
		r.handCalls()
		r.shareRoom()
		effects := r.node.Step(r.loop.now)
		deadline := r.node.Deadline()
		r.calls.await(r.node.Awaited())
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
		e := &effects[i]
		if r.env.observe(e) {
			continue
		}
		switch e.Kind {
		case poptob.Send, poptob.SendBulk:
			r.trace.Flush()
			r.net.Send(e.Peers, e.Data, e.Kind == poptob.SendBulk)
		case poptob.Store:
			err = r.store(e)
		case poptob.Sync:
			if err = r.raiseFormat(e.Level); err == nil {
				err = r.sync()
			}
		case poptob.Record:
			r.trace.Record(e.Event)
		case poptob.Apply, poptob.Changed, poptob.Skipped, poptob.Readable:
			r.net.Flush() // peers need not wait for the state machine
			r.trace.Flush()
			r.serve(e)
		case poptob.Diverged:
			err = r.diverge(e)
		case poptob.Disputed:
			err = r.dispute(e)
		case poptob.Confirmed:
			err = r.confirm(e)
		case poptob.Halted:
			err = r.halt(e)
		default:
			r.react(e)
		}
	}
	if err != nil {
		return err
	}
	if r.net.Flush(); r.config.Backend != nil {
		r.config.Backend.Flush()
	}
	r.trace.Flush()
	return nil
}

// serve carries out the effects that end calls.
func (r *Replica) serve(e *poptob.Effect) {
	switch e.Kind {
	case poptob.Apply:
		result := r.machine.Apply(commandOf(e))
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

func commandOf(e *poptob.Effect) Command {
	return Command{Data: e.Data, Time: time.UnixMicro(e.Time), Level: int(e.Level), Quota: e.Quota, Local: e.Ticket != 0}
}

func (r *Replica) react(e *poptob.Effect) {
	switch e.Kind {
	case poptob.Reseated:
		r.loop.reseated = true
	case poptob.Transfer:
		for id := range e.Peers.All() {
			r.env.spawn(func() { r.transfer(id) })
		}
	case poptob.Recall:
		r.recall(e)
	case poptob.Audit:
		if digester, ok := r.machine.(Digester); ok {
			// A back end may fail while it is asked, or be mended just after.
			if whole, sum := r.fault() == nil, digester.Digest(); whole && r.fault() == nil {
				r.loop.digests = append(r.loop.digests, digest{e.Instance, sum})
			}
		}
	case poptob.Notice:
		level := slog.LevelInfo
		if e.Err != nil {
			level = slog.LevelError
		}
		if e.Peers.Empty() {
			r.log.Note(level, e.Text, "instance", e.Instance)
		} else {
			r.log.Note(level, e.Text, "instance", e.Instance, "peers", e.Peers.Ints())
		}
	}
}

// betweenSteps does what needs the node and the state machine to be level.
func (r *Replica) betweenSteps() error {
	if r.loop.reseated {
		r.loop.reseated = false
		r.followMembers()
	}
	if err := r.noteJoining(); err != nil {
		return err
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
	r.loop.digests = r.loop.digests[:0]
	if r.dir == nil {
		r.keepHistory()
		return nil
	}
	if !r.loop.placeChecked && r.loop.now.Elapsed >= r.opened+misplacedPatience {
		r.loop.placeChecked = true
		if err := r.refuseIfMisplaced(); err != nil {
			return err
		}
	}
	return r.tendDisk()
}

// onLoop queues a task, whose error stops the replica. If it stops first, the task never runs.
func (r *Replica) onLoop(task func() error) error {
	if !send(&r.env, r.tasks, task, r.running.Done(), forever) {
		return context.Cause(r.running)
	}
	r.net.Wake()
	return nil
}

func (r *Replica) followMembers() {
	status := r.nodeStatus()
	seats := r.seatsOf(status)
	r.gauges.outsider.Store(seats[popuc.ID(r.config.ID)] == "")
	if departed := status.Departed; departed.ID != 0 && !r.gauges.outsider.Load() {
		seats[departed.ID] = departed.Address
	}
	r.net.SetSeats(seats)
	r.gauges.room.sharers.Store(int64(max(len(seats), 1)))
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

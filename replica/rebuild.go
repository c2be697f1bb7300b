package replica

import (
	"cmp"
	"context"
	"errors"
	"fmt"
)

// Backend is the part of a state machine that lives in another process, which is
// slow to reach and can lose its state. Apply may just queue a command for it.
type Backend interface {
	// Flush is called after the commands and reads of each step, so that they can
	// be sent together.
	Flush()

	// Fault is nil while the back end is whole. Otherwise calls are refused and
	// digests are ignored, but the replica goes on voting and logging. It must be
	// quick, and safe for concurrent use.
	Fault() error
}

func (r *Replica) fault() error {
	if r.config.Backend == nil {
		return nil
	}
	if err := r.config.Backend.Fault(); err != nil {
		return fmt.Errorf("%w: %w", ErrBackend, err)
	}
	return nil
}

// Rebuild gives an empty state machine the snapshot and the log, which bring it
// level with the replica's own. It is for a machine that shares that one's [Backend].
//
// Empty is called on the replica's own goroutine, and no other command is applied
// from then until the log has been given. Nor does the replica vote meanwhile.
func (r *Replica) Rebuild(ctx context.Context, empty func() StateMachine) error {
	if r.dir == nil {
		return errors.New("a memory-only replica has no log to rebuild from")
	}
	done := make(chan error, 1)
	err := r.onLoop(func() error {
		err := r.write(r.dir.Flush)
		if err == nil && ctx.Err() == nil {
			err = r.replayInto(empty())
		}
		done <- err
		return err // the directory cannot be read, which a restart repairs
	})
	if err != nil {
		return err
	}
	if err, ended := receive(&r.env, done, ctx.Done(), r.running.Done()); ended {
		return errors.Join(err, ctx.Err())
	}
	return cmp.Or(ctx.Err(), context.Cause(r.running))
}

func (r *Replica) replayInto(machine StateMachine) error {
	twin := &Replica{config: r.config, machine: machine, dir: r.dir}
	twin.config.TraceFile = ""
	if err := twin.recover(0); err != nil {
		return fmt.Errorf("rebuilding the state machine: %w", err)
	}
	if got, want := twin.node.Status().Instance, r.nodeStatus().Instance; got != want {
		return fmt.Errorf("rebuilding the state machine: the log ends at instance %d, not %d", got, want)
	}
	return nil
}

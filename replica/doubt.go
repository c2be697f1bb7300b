package replica

import (
	"errors"
	"fmt"

	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/replica/internal/disk"
)

// What a replica does on learning that its state or history may not be the
// cluster's. Each finding is marked in the directory, or a restart would serve
// the same state until it was found again.

func (r *Replica) diverge(e *poptob.Effect) error {
	err := fmt.Errorf("%w: replicas %v agree on another digest after instance %d", ErrDiverged, e.Peers, e.Instance)
	r.config.Logger.Error("serving no more; when restarted, this replica will copy its state from a peer", "error", err)
	r.stopServing(err)
	if r.dir == nil {
		return nil
	}
	return r.untilRoom(r.dir.MarkDiverged)
}

func (r *Replica) dispute(e *poptob.Effect) error {
	reason := fmt.Sprintf("replicas %v have other digests after instance %d, and no quorum agrees on any", e.Peers, e.Instance)
	r.holdForDispute(reason)
	// With the log synced, no later life can be confirmed at an earlier instance.
	if err := r.sync(); err != nil {
		return err
	}
	return r.mark(disk.Disputed, reason)
}

func (r *Replica) holdForDispute(reason string) {
	err := fmt.Errorf("%w: %s", ErrDiverged, reason)
	r.gauges.disputed.Store(&err)
	r.config.Logger.Error("serving nothing until a quorum has this replica's state; its directory is kept", "error", err)
}

func (r *Replica) confirm(e *poptob.Effect) error {
	r.gauges.disputed.Store(nil)
	r.config.Logger.Info("a quorum has this replica's state again", "instance", e.Instance, "peers", e.Peers.Ints())
	if r.dir == nil {
		return nil
	}
	return r.untilRoom(func() error { return r.dir.Unmark(disk.Disputed) })
}

func (r *Replica) halt(e *poptob.Effect) error {
	reason := fmt.Sprintf("replica %v showed it in instance %d", e.Peers, e.Instance)
	if errors.Is(e.Err, ErrForked) {
		r.stopForFork(reason)
		return r.mark(disk.Forked, reason)
	}
	err := fmt.Errorf("%w, as when a directory is put back from an older copy: %s", ErrRolledBack, reason)
	r.config.Logger.Error("voting and serving no more; when restarted, this replica will set its files aside and copy a peer's state", "error", err)
	r.stopServing(err)
	return r.mark(disk.RolledBack, reason)
}

func (r *Replica) stopForFork(reason string) {
	err := fmt.Errorf("%w: %s", ErrForked, reason)
	r.config.Logger.Error("voting and serving no more; each side may hold acknowledged writes, so keep every directory and salvage both", "error", err)
	r.stopServing(err)
}

// recallDoubts takes up what an earlier life had found.
func (r *Replica) recallDoubts() {
	if reason, forked := r.marked(disk.Forked); forked {
		r.stopForFork(reason)
	}
	if r.node.Status().Disputed {
		reason, _ := r.marked(disk.Disputed)
		r.holdForDispute(reason)
	}
}

// doubt is why the state must not be shown to anyone, or nil.
func (r *Replica) doubt() error {
	if err := r.gauges.disputed.Load(); err != nil {
		return *err
	}
	if err := r.Err(); errors.Is(err, ErrDiverged) || errors.Is(err, ErrForked) || errors.Is(err, ErrRolledBack) {
		return err
	}
	return nil
}

// unfit is why no call may have a result, or nil. It is on the path of every call.
func (r *Replica) unfit() error {
	if r.serving.Err() != nil {
		return r.Err()
	}
	if err := r.gauges.disputed.Load(); err != nil {
		return *err
	}
	return nil
}

func (r *Replica) mark(mark disk.Mark, reason string) error {
	if r.dir == nil {
		return nil
	}
	return r.untilRoom(func() error { return r.dir.Mark(mark, reason) })
}

func (r *Replica) marked(mark disk.Mark) (reason string, set bool) {
	if r.dir == nil {
		return "", false
	}
	return r.dir.Marked(mark)
}

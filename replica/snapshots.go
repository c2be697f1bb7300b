package replica

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/replica/internal/disk"
	"github.com/scarhw/scarhw/replica/internal/snapshot"
)

const (
	// A failed snapshot is tried again after these pauses, since each try costs a copy of the state.
	snapshotRetry         = 2 * time.Second
	transferRetry         = 100 * time.Millisecond
	transferRetryFullDisk = 2 * time.Second
)

// captured is the node and the state machine at one moment.
type captured struct {
	head  snapshot.Head
	state io.WriterTo
	err   error
}

// capture is called by the loop, between steps.
func (r *Replica) capture() (c captured) {
	r.mu.Lock()
	c.head.Checkpoint, c.head.Instance = r.node.Checkpoint()
	r.mu.Unlock()
	if c.head.Checkpoint == nil {
		c.err = errors.New("this replica has no state")
	} else {
		c.state, c.err = r.machine.Snapshot()
	}
	return c
}

func (c captured) write(ctx context.Context, out io.Writer) error {
	if c.err != nil {
		return c.err
	}
	return snapshot.Write(interruptible{ctx, out}, c.head, c.state)
}

type interruptible struct {
	ctx context.Context
	out io.Writer
}

func (w interruptible) Write(data []byte) (int, error) {
	if w.ctx.Err() != nil {
		return 0, context.Cause(w.ctx)
	}
	return w.out.Write(data)
}

type failingWriter struct{ err error }

func (w failingWriter) Write([]byte) (int, error) { return 0, w.err }

// snapshotIfDue keeps the cost of snapshots in proportion to that of the writes.
func (r *Replica) snapshotIfDue() {
	l := &r.loop
	if l.snapshotting || l.now.Elapsed < l.snapshotRetry || l.logged <= max(r.config.SnapshotAfter, r.dir.SnapshotSize()) {
		return
	}
	c, covered := r.capture(), l.logged
	l.snapshotting = true
	r.goroutines.Go(func() {
		draft, err := r.writeDraft(func(out io.Writer) error { return c.write(r.running, out) })
		_ = r.onLoop(func() error { return r.endSnapshot(draft, c.head.Instance, covered, err) }) // or the next Open deletes the draft
	})
}

func (r *Replica) writeDraft(write func(io.Writer) error) (*disk.Draft, error) {
	draft, err := r.dir.NewDraft()
	if err != nil {
		_ = write(failingWriter{err}) // a captured state is always written, so that it can be let go
		return nil, err
	}
	if err = write(draft); err == nil {
		err = draft.Finish()
	}
	if err != nil {
		draft.Discard()
		return nil, err
	}
	return draft, nil
}

func (r *Replica) endSnapshot(draft *disk.Draft, instance uint64, covered int64, err error) error {
	l := &r.loop
	l.snapshotting = false
	if err == nil {
		if err = r.dir.Commit(draft, instance); disk.Full(err) {
			draft.Discard()
		} else if err != nil {
			return err
		}
	}
	if err != nil {
		r.log.Note(slog.LevelError, "could not take a snapshot; the log grows until one succeeds", "error", err)
		l.snapshotRetry = l.now.Elapsed + snapshotRetry
		return nil
	}
	l.logged -= covered
	r.gauges.snapshotsTaken.Add(1)
	r.measureDisk()
	r.log.Note(slog.LevelInfo, "took a snapshot and compacted the log", "instance", instance, "bytes", r.dir.SnapshotSize())
	return nil
}

// serveSnapshot sends a peer the live state. A file could be older than the
// decisions that are kept, and could have rotted since it was last read.
func (r *Replica) serveSnapshot(out io.Writer) error {
	handOver := make(chan captured)
	err := r.onLoop(func() error {
		c := captured{err: r.Err()}
		if !errors.Is(c.err, ErrDiverged) {
			c = r.capture()
		}
		select {
		case handOver <- c:
		case <-r.running.Done():
			_ = c.write(r.running, io.Discard) // lets the state go
		}
		return nil
	})
	if err != nil {
		return err
	}
	select {
	case c := <-handOver:
		return c.write(r.running, out)
	case <-r.running.Done():
		return context.Cause(r.running)
	}
}

// received is a peer's snapshot, verified whole. It is in draft, or else in memory.
type received struct {
	head   snapshot.Head
	draft  *disk.Draft
	memory net.Buffers
}

func (s *received) Write(data []byte) (int, error) {
	s.memory = append(s.memory, bytes.Clone(data))
	return len(data), nil
}

// transfer answers a Transfer effect, off the loop.
func (r *Replica) transfer(from popuc.ID) {
	s := new(received)
	err := r.net.Pull(from, func(in io.Reader) (err error) {
		copyTo := func(out io.Writer) (err error) {
			s.head, err = snapshot.Verify(io.TeeReader(in, out))
			return err
		}
		if r.dir == nil {
			return copyTo(s)
		}
		s.draft, err = r.writeDraft(copyTo)
		return err
	})
	if err == nil {
		_ = r.onLoop(func() error { return r.install(s, from) }) // or the next Open deletes the draft
		return
	}
	if r.running.Err() != nil {
		return
	}
	r.log.Note(slog.LevelWarn, "could not copy a peer's state", "peer", int(from), "error", err)
	if disk.Full(err) {
		r.gauges.copyLacksRoom.Store(true)
		defer r.gauges.copyLacksRoom.Store(false)
		r.pause(transferRetryFullDisk)
	}
	r.pause(transferRetry)
	_ = r.onLoop(func() error {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.node.TransferFailed()
		return nil
	})
}

func (r *Replica) install(s *received, from popuc.ID) error {
	r.mu.Lock()
	seeded := r.dir != nil && r.dir.SnapshotSize() > 0 && r.node.Status().Cluster == 0
	err := r.node.Install(r.clock(), s.head.Checkpoint)
	r.mu.Unlock()
	if err != nil {
		r.log.Note(slog.LevelInfo, "did not install a peer's state", "peer", int(from), "reason", err)
		if s.draft != nil {
			r.goroutines.Go(s.draft.Discard)
		}
		return nil
	}
	if r.dir == nil {
		_, err = r.restore(&s.memory)
	} else if err = r.write(func() error { return r.dir.Commit(s.draft, s.head.Instance) }); err == nil {
		_, _, err = r.restoreFromDisk()
	}
	if err != nil {
		return fmt.Errorf("installing the state of replica %d: %w", from, err)
	}
	if seeded {
		r.config.Logger.Warn("the backup in this directory was not used: a peer has state already", "peer", int(from))
	}
	r.gauges.snapshotsInstalled.Add(1)
	r.log.Note(slog.LevelInfo, "installed a peer's state", "peer", int(from), "instance", s.head.Instance)
	return nil
}

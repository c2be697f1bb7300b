package replica

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"time"

	"github.com/scarhw/scarhw/replica/internal/disk"
	"github.com/scarhw/scarhw/replica/internal/snapshot"
)

// A failed snapshot is tried again after this pause, since each try costs a copy of the state.
const snapshotRetry = 2 * time.Second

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

type countingWriter struct {
	out  io.Writer
	size *int64
}

func (w countingWriter) Write(data []byte) (int, error) {
	*w.size += int64(len(data))
	return w.out.Write(data)
}

// draftResult is a snapshot that has been written, or only sized, or has failed.
type draftResult struct {
	draft    *disk.Draft
	instance uint64
	// covered is how much of the log's growth it replaces.
	covered int64
	size    int64
	began   time.Duration
	err     error
}

// snapshotIfDue keeps the cost of snapshots in proportion to that of the writes.
func (r *Replica) snapshotIfDue() {
	l := &r.loop
	due := max(r.config.SnapshotAfter, r.dir.SnapshotSize())
	if l.drafted != nil || l.now.Elapsed < l.snapshotRetry || l.logged <= due || r.gauges.room.short.Load() {
		return
	}
	if l.logged/longestLogFactor <= due && r.peerCatchesUp() {
		return
	}
	r.beginSnapshot(r.draftSnapshot)
}

func (r *Replica) beginSnapshot(write func(captured, *draftResult)) {
	result := draftResult{covered: r.loop.logged, began: r.elapsed()}
	c, drafted := r.capture(), make(chan draftResult, 1)
	result.instance, r.loop.drafted, r.loop.room.triedAt = c.head.Instance, drafted, result.covered
	r.env.spawn(func() {
		write(c, &result)
		drafted <- result // if the loop has ended, the next Open deletes it
		r.net.Wake()
	})
}

func (r *Replica) draftSnapshot(c captured, d *draftResult) {
	d.draft, d.err = r.writeDraft(func(out io.Writer) error { return c.write(r.running, countingWriter{out, &d.size}) })
}

// sizeSnapshot stores nothing, so that a snapshot which cannot fit takes no room from the log.
func (r *Replica) sizeSnapshot(c captured, d *draftResult) {
	d.err = c.write(r.running, countingWriter{io.Discard, &d.size})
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

// endSnapshot commits the snapshot under way, if it has been written.
func (r *Replica) endSnapshot() error {
	l := &r.loop
	if len(l.drafted) == 0 {
		return nil
	}
	d := <-l.drafted
	l.drafted = nil
	if d.draft != nil {
		d.err = r.withReserve(func() error { return r.dir.Commit(d.draft, d.instance) })
		if disk.Full(d.err) {
			d.draft.Discard()
		} else if d.err != nil {
			return d.err
		}
	}
	r.noteSnapshot(d)
	if d.err != nil {
		r.log.Note(slog.LevelError, "could not take a snapshot; the log grows until one succeeds", "error", d.err)
		l.snapshotRetry = r.elapsed() + snapshotRetry
		return nil
	}
	if d.draft == nil {
		return nil
	}
	l.logged -= d.covered
	r.gauges.snapshotsTaken.Add(1)
	r.measureDisk()
	r.log.Note(slog.LevelInfo, "took a snapshot and compacted the log", "instance", d.instance, "bytes", r.dir.SnapshotSize())
	return nil
}

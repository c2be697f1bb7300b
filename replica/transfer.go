package replica

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/replica/internal/disk"
	"github.com/scarhw/scarhw/replica/internal/snapshot"
)

// A failed transfer is tried again after these pauses, since each try costs a peer a copy of its state.
const (
	transferRetry         = 100 * time.Millisecond
	transferRetryFullDisk = 2 * time.Second
)

// serveSnapshot sends a peer the live state. A file could be older than the
// decisions that are kept, and could have rotted since it was last read.
func (r *Replica) serveSnapshot(out io.Writer) error {
	r.gauges.copiesServed.Add(1)
	defer r.gauges.copiesServed.Add(-1)
	defer r.expectCatchUp()
	// A captured state must be written, so that it is let go. Either the loop
	// claims the request and this goroutine waits for the state, or none is captured.
	var claimed atomic.Bool
	handOver := make(chan captured, 1)
	err := r.onLoop(func() error {
		if claimed.Swap(true) {
			return nil
		}
		c := captured{err: r.doubt()}
		if c.err == nil {
			c = r.capture()
		}
		handOver <- c
		return nil
	})
	if err != nil {
		return err
	}
	c, handed := receive(&r.env, handOver, r.running.Done(), nil)
	if !handed {
		if !claimed.Swap(true) {
			return context.Cause(r.running)
		}
		c, _ = receive(&r.env, handOver, nil, nil)
	}
	return c.write(r.running, r.gauges.transfers.sending(out))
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
	defer r.followTransfer(int(from))()
	s := new(received)
	err := r.net.Pull(from, func(in io.Reader) (err error) {
		stream := bufio.NewReader(r.gauges.transfers.receiving(in))
		if _, err := stream.Peek(1); err != nil {
			return fmt.Errorf("it sent none, and its log says why: %w", err)
		}
		copyTo := func(out io.Writer) (err error) {
			s.head, err = snapshot.Verify(io.TeeReader(stream, out))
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
	level := r.node.Status().Level
	r.mu.Unlock()
	if err != nil {
		r.log.Note(slog.LevelInfo, "did not install a peer's state", "peer", int(from), "reason", err)
		if s.draft != nil {
			r.env.spawn(s.draft.Discard)
		}
		return nil
	}
	if err := r.raiseFormat(level); err != nil {
		return err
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
	r.loop.room = roomState{last: r.loop.room.last, stale: true}
	r.gauges.snapshotsInstalled.Add(1)
	r.log.Note(slog.LevelInfo, "installed a peer's state", "peer", int(from), "instance", s.head.Instance)
	return nil
}

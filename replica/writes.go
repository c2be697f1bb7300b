package replica

import (
	"log/slog"
	"time"

	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/replica/internal/disk"
)

const (
	// Records that need no sync wait for the next one, up to these bounds.
	unwrittenBytes = 256 << 10
	unwrittenTime  = 50 * time.Millisecond
	fullDiskRetry  = 50 * time.Millisecond
	// An idle replica writes nothing, and would not otherwise notice that its files have gone.
	verifyInterval = time.Second
)

// tendDisk is the loop's work on the directory between steps.
func (r *Replica) tendDisk() error {
	if err := r.endSnapshot(); err != nil {
		return err
	}
	if r.loop.now.Elapsed-r.loop.verifiedAt >= verifyInterval {
		r.loop.verifiedAt = r.loop.now.Elapsed
		if err := r.dir.Verify(); err != nil {
			return err
		}
	}
	if err := r.tendRoom(); err != nil {
		return err
	}
	r.snapshotIfDue()
	if r.dir.Buffered() > 0 && r.loop.now.Elapsed-r.loop.writtenAt >= unwrittenTime {
		return r.write(r.dir.Flush)
	}
	return nil
}

func (r *Replica) store(e *poptob.Effect) error {
	r.trace.Flush()
	if r.dir == nil {
		return nil
	}
	before := r.dir.Buffered()
	r.dir.Append(e.Instance, e.Data)
	size := int64(r.dir.Buffered() - before)
	r.loop.logged += size
	r.loop.room.grown, r.loop.room.grownAt = r.loop.room.grown+size, r.loop.now.Elapsed
	if r.dir.Buffered() < unwrittenBytes {
		return nil
	}
	return r.write(r.dir.Flush)
}

func (r *Replica) sync() error {
	if r.dir == nil {
		return nil
	}
	r.net.Flush()
	began := r.env.now()
	err := r.write(r.dir.Sync)
	if observe := r.config.ObserveSync; observe != nil {
		observe(r.env.since(began))
	}
	return err
}

// raiseFormat makes the directory one that no release below the level opens.
func (r *Replica) raiseFormat(level poptob.Level) error {
	if r.dir == nil || int(level) <= r.dir.Format() {
		return nil
	}
	r.gauges.pledged.Store(int64(level))
	return r.untilRoom(func() error { return r.dir.RaiseFormat(int(level)) })
}

func (r *Replica) write(flush func() error) error {
	err := r.untilRoom(flush)
	r.loop.writtenAt = r.loop.now.Elapsed
	r.measureDisk()
	return err
}

// untilRoom holds the loop, and so every vote and acknowledgement, while the disk is full and the reserve is spent.
func (r *Replica) untilRoom(write func() error) error {
	err := r.withReserve(write)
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
		// A finished snapshot may be what fills the disk, and ending it frees room either way.
		if err := r.endSnapshot(); err != nil {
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
	return r.env.sleep(duration, r.running.Done())
}

func (r *Replica) measureDisk() {
	r.gauges.logBytes.Store(r.dir.LogSize())
	r.gauges.snapshotBytes.Store(r.dir.SnapshotSize())
}

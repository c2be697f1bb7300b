package disk

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/scarhw/scarhw/internal/vfs"
	"github.com/scarhw/scarhw/replica/internal/format"
	"github.com/scarhw/scarhw/replica/internal/snapshot"
)

// A draft is synced this often, so that a sync of the log never waits behind much of it.
const draftSyncBytes = 4 << 20

// Draft is a snapshot that is being written, and is not yet the directory's.
type Draft struct {
	files        vfs.FS
	path         string
	file         vfs.File
	size, synced int64
	// sum and info are those of the finished file.
	sum  uint32
	info vfs.Info
}

// NewDraft starts a snapshot. It ends with Discard, or with Finish and then [Dir.Commit].
func (d *Dir) NewDraft() (*Draft, error) {
	path := d.pathOf(fmt.Sprintf("%s%016x", draftPrefix, d.options.Random()))
	file, err := d.files.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL)
	if err != nil {
		return nil, err
	}
	return &Draft{files: d.files, path: path, file: file}, nil
}

func (f *Draft) Write(data []byte) (int, error) {
	written, err := f.file.Write(data)
	if f.size += int64(written); err == nil && f.size-f.synced >= draftSyncBytes {
		f.synced, err = f.size, f.file.Sync()
	}
	return written, err
}

// Finish makes the draft's content durable.
func (f *Draft) Finish() error {
	err := f.file.Sync()
	if err == nil {
		f.info, err = f.file.Stat()
	}
	if err == nil {
		f.sum, err = lastSum(f.file, f.size)
	}
	return errors.Join(err, f.file.Close())
}

// lastSum is the checksum that ends a snapshot. It covers all before it, and so tells one snapshot from another.
func lastSum(file vfs.File, size int64) (uint32, error) {
	var sum [format.SumSize]byte
	_, err := file.ReadAt(sum[:], max(0, size-format.SumSize))
	return binary.LittleEndian.Uint32(sum[:]), err
}

func (f *Draft) check() error {
	file := watched{f.path, f.info, func() error { return rereadSnapshot(f.files, f.path, f.sum) }}
	return file.check(f.files)
}

// Discard deletes the draft. What it cannot delete goes at the next Open.
func (f *Draft) Discard() {
	_ = f.file.Close()
	_ = f.files.Remove(f.path)
}

// Commit makes a finished draft the directory's snapshot, unless it has a later
// one, and drops the segments that hold only earlier instances. After an error
// for which [Full] holds it may be called again.
func (d *Dir) Commit(draft *Draft, instance uint64) error {
	old, path := d.identity.snapshot, d.pathOf(snapshotName(instance))
	if old != noSnapshot && old >= instance {
		d.options.Go(draft.Discard)
		return nil
	}
	if err := d.Verify(); err != nil {
		return err
	}
	if err := d.noteChange(draft.check()); err != nil {
		return err
	}
	if err := d.files.Rename(draft.path, path); err != nil {
		return err
	}
	draft.path = path
	if err := d.syncDir(); err != nil {
		return err
	}
	if err := d.compact(instance, draft.size, draft.sum, snapshotName(old)); err != nil {
		return err
	}
	return d.watchSnapshot()
}

// Trim ends the last segment, so that the next snapshot can replace all of the log,
// and drops the segments that the present one covers. It may fail as Flush does.
func (d *Dir) Trim() error {
	err := d.syncTail()
	if err == nil && d.last().size > segmentHeaderSize {
		err = d.roll()
	}
	if instance := d.identity.snapshot; err == nil && instance != noSnapshot && len(d.segments) > 1 && d.segments[0].highest < instance {
		err = d.compact(instance, d.snapshotSize, d.snapshotSum)
	}
	return err
}

// compact names a durable snapshot in the identity, and deletes the segments that it covers, and any other obsolete files.
func (d *Dir) compact(instance uint64, size int64, sum uint32, obsolete ...string) error {
	next, kept := d.identity, d.segments
	next.snapshot = instance
	for ; len(kept) > 1 && kept[0].highest < instance; kept = kept[1:] {
		obsolete, next.firstSegment = append(obsolete, segmentName(kept[0].number)), kept[1].number
	}
	if err := d.writeIdentity(next); err != nil {
		return err
	}
	d.segments, d.snapshotSize, d.snapshotSum = kept, size, sum
	d.raiseWatermark()
	for _, name := range obsolete {
		d.unwatch(name)
	}
	d.deleting.Add(1)
	remove := func() {
		defer d.deleting.Add(-1)
		for _, name := range obsolete {
			_ = d.files.Remove(d.pathOf(name)) // or else it goes at the next Open
		}
	}
	if d.drawsOnReserve() {
		remove() // so that the reserve can have the room before another program takes it
	} else {
		d.options.Go(remove) // deleting a large file is slow
	}
	return nil
}

// OpenSnapshot returns the directory's snapshot, or nil if it has none.
func (d *Dir) OpenSnapshot() (vfs.File, error) {
	if d.identity.snapshot == noSnapshot {
		return nil, nil
	}
	return d.files.OpenFile(d.pathOf(snapshotName(d.identity.snapshot)), os.O_RDONLY)
}

// SnapshotSize is the size of the directory's snapshot.
func (d *Dir) SnapshotSize() int64 { return d.snapshotSize }

func (d *Dir) checkSnapshot() error {
	if d.identity.snapshot == noSnapshot {
		return nil
	}
	name := snapshotName(d.identity.snapshot)
	found, err := readSnapshot(d.files, d.pathOf(name))
	if err == nil && found.head.Instance != d.identity.snapshot {
		err = format.Damaged("it holds instance %d", found.head.Instance)
	}
	d.snapshotSize, d.snapshotSum = found.size, found.sum
	return about(name, err)
}

// wholeSnapshot is a file that has passed every checksum.
type wholeSnapshot struct {
	head snapshot.Head
	size int64
	sum  uint32
}

func readSnapshot(files vfs.FS, path string) (found wholeSnapshot, _ error) {
	file, err := files.OpenFile(path, os.O_RDONLY)
	if err != nil {
		return found, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err == nil {
		found.head, err = snapshot.Verify(file)
	}
	if err == nil {
		found.size = info.Size
		found.sum, err = lastSum(file, info.Size)
	}
	return found, err
}

func rereadSnapshot(files vfs.FS, path string, sum uint32) error {
	found, err := readSnapshot(files, path)
	if err == nil && found.sum != sum {
		err = format.Damaged("it is not the snapshot that this replica stored")
	}
	return about(filepath.Base(path), err)
}

// Seed gives an empty directory a backup as its snapshot.
func Seed(path string, backup io.Reader) error { return SeedWith(path, backup, Options{}) }

// SeedWith is Seed with the FS, Random and Go of options.
func SeedWith(path string, backup io.Reader, options Options) error {
	d, err := lock(path, options)
	if err != nil {
		return err
	}
	defer d.release()
	names, err := d.names(identityName, divergedName, segmentPrefix, snapshotPrefix, asidePrefix)
	if err != nil {
		return err
	}
	if len(names) > 0 {
		return fmt.Errorf("data directory %s is not empty: it holds %s", path, names[0])
	}
	// These would pass for what is left of a replica that has lost its files.
	for _, name := range remnantNames {
		if err := d.files.Remove(d.pathOf(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	draft, err := d.NewDraft()
	if err != nil {
		return err
	}
	d.identity = identity{firstSegment: 1, snapshot: noSnapshot}
	if err = copyState(draft, backup); err == nil {
		err = d.Commit(draft, 0)
	}
	if err != nil {
		draft.Discard()
	}
	return err
}

// copyState leaves out any checkpoint, so that a replica's own snapshot file serves as a backup too.
func copyState(draft *Draft, backup io.Reader) error {
	_, state, err := snapshot.Open(backup)
	if err == nil {
		err = snapshot.Write(draft, snapshot.Head{}, copier{state})
	}
	if err != nil {
		return fmt.Errorf("copying the backup: %w", err)
	}
	return draft.Finish()
}

type copier struct{ from io.Reader }

func (c copier) WriteTo(w io.Writer) (int64, error) { return io.Copy(w, c.from) }

func snapshotName(instance uint64) string { return fmt.Sprintf("%s%016x", snapshotPrefix, instance) }

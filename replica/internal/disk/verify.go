package disk

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/scarhw/scarhw/internal/vfs"
	"github.com/scarhw/scarhw/replica/internal/format"
)

// filesPerWrite bounds how many files, beside the last segment, are looked at before one write.
const filesPerWrite = 12

// ErrChanged means that something else has changed the directory while it was open.
var ErrChanged = errors.New("it was changed while in use")

// watched is a file that the directory needs, as this process last left it.
type watched struct {
	path string
	info vfs.Info
	// reread checks its content, since a change of its time alone may be a chmod or a new link.
	reread func() error
}

// watch is what tells that the files at the directory's path are still those that were written.
// A write to an open file succeeds even after it has been deleted, so nothing else would.
type watch struct {
	started   bool
	directory vfs.Info
	tail      watched
	others    []watched
	// next is where the last look at the others ended.
	next int
}

// Verify returns an error that matches [ErrChanged] if the directory, or a file that it
// needs, has been deleted, moved, replaced or altered. Every write then fails with it too.
func (d *Dir) Verify() error { return d.verify(len(d.watch.others)) }

func (d *Dir) verify(others int) error {
	if d.broken != nil || !d.watch.started {
		return d.broken
	}
	return d.noteChange(d.findChange(others))
}

func (d *Dir) noteChange(change error) error {
	if change != nil {
		d.leaveWatermark()
		d.broken = fmt.Errorf("data directory %s: %w: %v", d.path, ErrChanged, change)
	}
	return d.broken
}

func (d *Dir) findChange(others int) error {
	w := &d.watch
	info, err := d.files.Stat(d.path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return errors.New("it has been deleted or moved")
	case err != nil:
		return err
	case info.ID != w.directory.ID:
		return errors.New("another directory has been put, or mounted, in its place")
	case info != w.directory: // a name has changed, and it could be any
		w.directory, others = info, len(w.others)
	}
	for range min(others, len(w.others)) {
		w.next = (w.next + 1) % len(w.others)
		if err := w.others[w.next].check(d.files); err != nil {
			return err
		}
	}
	return w.tail.check(d.files)
}

func (w *watched) check(files vfs.FS) error {
	info, err := files.Stat(w.path)
	switch name := filepath.Base(w.path); {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s has been deleted or moved", name)
	case err != nil || info == w.info:
		return err
	case info.ID != w.info.ID:
		return fmt.Errorf("%s has been replaced by another file", name)
	case info.Size != w.info.Size:
		return fmt.Errorf("%s has %d bytes, not %d", name, info.Size, w.info.Size)
	}
	if err := w.reread(); err != nil {
		return fmt.Errorf("a file has been overwritten: %w", err)
	}
	w.info = info
	return nil
}

// startWatching ends Open.
func (d *Dir) startWatching() (err error) {
	d.watch = watch{started: true}
	d.watch.directory, err = d.handle.Stat()
	err = errors.Join(err, d.watchIdentity(), d.watchSnapshot())
	if d.options.Kind != "" {
		err = errors.Join(err, d.watchFile(kindName, d.rereadKind))
	}
	for _, s := range d.segments[:len(d.segments)-1] {
		err = errors.Join(err, d.watchFile(segmentName(s.number), d.segmentRereader(s.number)))
	}
	return errors.Join(err, d.watchTail())
}

// watchFile takes a file as it now is.
func (d *Dir) watchFile(name string, reread func() error) error {
	if !d.watch.started {
		return nil
	}
	d.unwatch(name)
	info, err := d.files.Stat(d.pathOf(name))
	d.watch.others = append(d.watch.others, watched{d.pathOf(name), info, reread})
	return err
}

func (d *Dir) unwatch(name string) {
	path := d.pathOf(name)
	d.watch.others = slices.DeleteFunc(d.watch.others, func(w watched) bool { return w.path == path })
}

func (d *Dir) watchIdentity() error {
	return d.watchFile(identityName, func() error {
		data, err := d.readFile(identityName)
		if err == nil && !bytes.HasPrefix(data, d.identity.encode()) {
			err = format.Damaged("it is not what this replica wrote")
		}
		return about(identityName, err)
	})
}

func (d *Dir) watchSnapshot() error {
	instance, sum := d.identity.snapshot, d.snapshotSum
	if instance == noSnapshot {
		return nil
	}
	path := d.pathOf(snapshotName(instance))
	return d.watchFile(snapshotName(instance), func() error { return rereadSnapshot(d.files, path, sum) })
}

// watchTail follows a change to another last segment. The one before stays watched as it was left.
func (d *Dir) watchTail() (err error) {
	w, number := &d.watch, d.last().number
	if !w.started {
		return nil
	}
	if w.tail.path != "" {
		w.others = append(w.others, w.tail)
	}
	w.tail = watched{path: d.pathOf(segmentName(number)), reread: d.segmentRereader(number)}
	w.tail.info, err = d.tail.file.Stat()
	return err
}

func (d *Dir) segmentRereader(number uint64) func() error {
	return func() error {
		size := d.segments[number-d.segments[0].number].size
		s, _, err := d.readSegment(number, func(uint64, []byte) error { return nil })
		if err == nil && s.end < size {
			err = about(segmentName(number), format.Damaged("its records end at %d, not %d", s.end, size))
		}
		return err
	}
}

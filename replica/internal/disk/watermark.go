package disk

import (
	"errors"
	"io/fs"
	"os"

	"github.com/scarhw/scarhw/replica/internal/format"
)

const (
	watermarkName  = "watermark"
	watermarkMagic = "scarMARK"
)

// watermark is how far a directory is known to have come. The other files cannot
// show that their newest part is gone, since that looks like a write that a crash tore.
//
// It is written after each sync and is not synced itself, so it is exact after a
// kill and may be behind after a power loss. It is never ahead, also once the first
// release, which ignores it, has run: all that it counts only grows.
type watermark struct {
	incarnation, version  uint64
	segment, offset       uint64
	snapshot, snapshotSum uint64
}

func (d *Dir) currentWatermark() []byte {
	i, s := &d.identity, d.last()
	return format.Header(watermarkMagic, i.incarnation, uint64(i.version), s.number, uint64(d.tail.durable), i.snapshot, uint64(d.snapshotSum))
}

// readWatermark returns nil if there is none.
func (d *Dir) readWatermark() (*watermark, error) {
	data, err := d.readFile(watermarkName)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	w := new(watermark)
	if err == nil {
		err = format.ReadHeader(data, watermarkMagic, &w.incarnation, &w.version, &w.segment, &w.offset, &w.snapshot, &w.snapshotSum)
	}
	if err != nil {
		return nil, about(watermarkName, err)
	}
	return w, nil
}

// checkWatermark follows the check of every other file.
func (d *Dir) checkWatermark() error {
	w, err := d.readWatermark()
	if w == nil || d.identity.id == unclaimed {
		return err
	}
	switch i := &d.identity; {
	case w.incarnation != i.incarnation:
		// The first release leaves a watermark behind when it sets a directory aside,
		// which it does neither for a lone replica nor at a later format.
		if aside, err := d.WasDamaged(); aside || !d.options.Lone && w.version == format.FirstVersion {
			return err
		}
		return about(watermarkName, format.Damaged("it and the other files come from different directories"))
	case w.version > uint64(i.version), w.segment > i.lastSegment,
		w.snapshot != noSnapshot && (i.snapshot == noSnapshot || w.snapshot > i.snapshot):
		return about(identityName, format.Damaged("it is older than %s", watermarkName))
	case w.snapshot == i.snapshot && w.snapshotSum != uint64(d.snapshotSum):
		return about(snapshotName(i.snapshot), format.Damaged("it is not the snapshot that this replica stored"))
	case w.segment == i.lastSegment && len(d.segments) > 0:
		return w.checkEnd(d.last().size)
	}
	return nil
}

// checkEnd judges where the records of the watermark's segment end.
func (w *watermark) checkEnd(end int) error {
	if uint64(end) >= w.offset {
		return nil
	}
	return about(segmentName(w.segment), format.Damaged("its records end at %d, though they were synced up to %d", end, w.offset))
}

// openWatermark makes the file in one step. Later writes stay within a sector, so a crash never tears it.
func (d *Dir) openWatermark() (err error) {
	if !d.options.Watermark {
		return nil
	}
	// One that is there is kept, so that a start needs no room on the disk.
	if !d.has(watermarkName) {
		err = d.replace(watermarkName, d.currentWatermark())
	}
	if Full(err) {
		d.options.Log.Warn("the disk has no room for a watermark; until the next start, a cut log would pass for a torn write")
		return nil
	}
	if err == nil {
		err = d.syncDir()
	}
	if err == nil {
		d.watermark, err = d.files.OpenFile(d.pathOf(watermarkName), os.O_WRONLY)
	}
	if err != nil {
		return err
	}
	d.raiseWatermark()
	return d.sync(d.watermark)
}

// raiseWatermark follows whatever has made more durable. If it fails, the older one is still true.
func (d *Dir) raiseWatermark() {
	if d.watermark != nil && d.broken == nil {
		_, _ = d.watermark.WriteAt(d.currentWatermark(), 0)
	}
}

// leaveWatermark is for a directory that was changed while in use. If a copy of
// it is now at its path, the next Open can then tell whether that copy is whole.
func (d *Dir) leaveWatermark() {
	found := &Dir{path: d.path, files: d.files}
	if d.watermark == nil || found.readIdentity() != nil || found.identity.incarnation != d.identity.incarnation {
		return
	}
	_ = found.replace(watermarkName, d.currentWatermark()) // the replica stops either way
}

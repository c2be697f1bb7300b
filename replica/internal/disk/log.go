package disk

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	"github.com/scarhw/scarhw/internal/vfs"
	"github.com/scarhw/scarhw/replica/internal/format"
)

const (
	// A small write that reaches the end of the file brings zeros with it, so that
	// the syncs that follow overwrite blocks and have no new size to record.
	zeroAhead  = 256 << 10
	smallWrite = 16 << 10
	// A buffer that a burst has grown beyond this is let go.
	keptBuffer = 1 << 20
)

var zeros [4096]byte

type segment struct {
	number uint64
	// size is where its records end, and highest the highest instance among them.
	size    int
	highest uint64
}

// tail is the segment that takes appends.
type tail struct {
	file     vfs.File
	salt     uint32
	fileSize int
	// durable is where the records that are synced end.
	durable int
	// buffer is appended but not written. dirty is whether anything is not synced.
	buffer, scratch []byte
	dirty           bool
}

func (d *Dir) last() *segment { return &d.segments[len(d.segments)-1] }

// Append adds a record about an instance to the log, in memory until Flush or Sync.
func (d *Dir) Append(instance uint64, record []byte) {
	t, s := &d.tail, d.last()
	t.scratch = append(binary.LittleEndian.AppendUint64(t.scratch[:0], instance), record...)
	t.buffer = appendRecord(t.buffer, s.size, t.salt, t.scratch, !t.dirty)
	t.dirty, s.highest = true, max(s.highest, instance)
}

// Buffered is how many bytes await Flush.
func (d *Dir) Buffered() int { return len(d.tail.buffer) }

// Flush writes what was appended. After an error for which [Full] holds it may be called again.
func (d *Dir) Flush() error {
	if err := d.write(); err != nil || !d.rollIsDue() {
		return err
	}
	return d.Sync()
}

// Sync makes the whole log durable. After an error for which [Full] holds it may be called again.
func (d *Dir) Sync() error {
	if err := d.syncTail(); err != nil || !d.rollIsDue() {
		return err
	}
	if err := d.roll(); !Full(err) {
		return err
	}
	return nil // the segment grows a little longer
}

// rollIsDue leaves the inodes of a spent reserve to compaction.
func (d *Dir) rollIsDue() bool { return d.last().size >= d.options.SegmentSize && !d.drawsOnReserve() }

func (d *Dir) syncTail() error {
	if err := d.write(); err != nil || !d.tail.dirty {
		return err
	}
	d.tail.dirty = false
	if err := d.sync(d.tail.file); err != nil {
		return err
	}
	d.tail.durable = d.last().size
	d.raiseWatermark()
	return nil
}

// write looks for a change first, since its own would hide one.
func (d *Dir) write() error {
	if err := d.verify(filesPerWrite); err != nil || len(d.tail.buffer) == 0 {
		return err
	}
	err := d.writeBuffer()
	info, statErr := d.tail.file.Stat()
	if statErr != nil {
		return statErr
	}
	d.watch.tail.info = info
	return err
}

func (d *Dir) writeBuffer() error {
	t, s := &d.tail, d.last()
	if _, err := t.file.WriteAt(t.buffer, int64(s.size)); err != nil {
		return cmp.Or(d.trimShortWrite(), err)
	}
	if s.size += len(t.buffer); s.size > t.fileSize {
		if t.fileSize = s.size; len(t.buffer) < smallWrite {
			t.pad(s.size + d.padding())
		}
	}
	if t.buffer = t.buffer[:0]; cap(t.buffer) > keptBuffer {
		t.buffer, t.scratch = nil, nil
	}
	return nil
}

// trimShortWrite takes back, durably, a sector that a write has left half done. Once the
// file grows again, a power loss could keep that half with zeros after it, which reads as damage.
func (d *Dir) trimShortWrite() error {
	t, end := &d.tail, d.last().size
	info, err := t.file.Stat()
	size := int(info.Size)
	if err != nil || size <= end || size%sectorSize == 0 {
		return err
	}
	t.fileSize = max(end, size-size%sectorSize)
	if err := t.file.Truncate(int64(t.fileSize)); err != nil {
		return err
	}
	return d.sync(t.file)
}

// padding leaves most of a spent piece of the reserve to compaction.
func (d *Dir) padding() int {
	if d.drawsOnReserve() {
		return min(zeroAhead, int(d.piece/4))
	}
	return min(zeroAhead, d.options.SegmentSize)
}

// pad writes a page at a time, since one large write made later syncs slower.
// The zeros only save time, so a disk with no room for them is no fault.
func (t *tail) pad(size int) {
	for err := error(nil); t.fileSize < size && err == nil; {
		var written int
		written, err = t.file.WriteAt(zeros[t.fileSize%len(zeros):], int64(t.fileSize))
		t.fileSize += written
	}
}

// roll starts a segment. The identity file names it before it holds a record,
// which is how the loss of the newest segment shows.
func (d *Dir) roll() error {
	next, previousSize := d.identity, 0
	if next.lastSegment++; len(d.segments) > 0 {
		previousSize = d.last().size
	}
	header := format.Header(segmentMagic, next.incarnation, next.lastSegment, uint64(previousSize))
	file, err := d.create(segmentName(next.lastSegment), header)
	if err != nil {
		return err
	}
	if err = d.syncDir(); err == nil {
		err = d.writeIdentity(next)
	}
	if err != nil {
		return errors.Join(err, file.Close())
	}
	old := d.tail.file
	d.segments = append(d.segments, segment{number: next.lastSegment, size: len(header)})
	d.tail.file, d.tail.salt, d.tail.fileSize = file, salt(next.incarnation, next.lastSegment), len(header)
	d.tail.durable = len(header)
	d.raiseWatermark()
	if old != nil {
		return errors.Join(d.watchTail(), old.Close())
	}
	return nil
}

// Replay gives visit every record in order. It must not keep one.
func (d *Dir) Replay(visit func(record []byte) error) error {
	if err := d.Verify(); err != nil {
		return err
	}
	for _, s := range d.segments {
		_, _, err := d.readSegment(s.number, func(_ uint64, record []byte) error { return visit(record) })
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *Dir) readSegment(number uint64, visit func(uint64, []byte) error) (s *scan, previousSize uint64, err error) {
	defer func() { err = about(segmentName(number), err) }()
	data, err := d.readFile(segmentName(number))
	if err != nil {
		return nil, 0, err
	}
	var incarnation, itsNumber uint64
	if err := format.ReadHeader(data, segmentMagic, &incarnation, &itsNumber, &previousSize); err != nil {
		return nil, 0, err
	}
	if incarnation != d.identity.incarnation || itsNumber != number {
		return nil, 0, format.Damaged("it belongs to another log")
	}
	s = &scan{data: data, salt: salt(incarnation, number), visit: visit}
	return s, previousSize, s.run()
}

// checkLog reads every segment, changes nothing, and returns the scan of the last.
func (d *Dir) checkLog() (last *scan, _ error) {
	for number := d.identity.firstSegment; number <= d.identity.lastSegment; number++ {
		found := segment{number: number}
		s, previousSize, err := d.readSegment(number, func(instance uint64, _ []byte) error {
			found.highest = max(found.highest, instance)
			return nil
		})
		if err != nil {
			return nil, err
		}
		if last != nil && uint64(last.end) != previousSize {
			return nil, about(segmentName(number-1), format.Damaged("its records end at %d, not %d", last.end, previousSize))
		}
		found.size, last = s.end, s
		d.segments = append(d.segments, found)
	}
	return last, nil
}

// openTail trims what a crash tore, and makes the rest durable.
func (d *Dir) openTail(s *scan) error {
	file, err := d.files.OpenFile(d.pathOf(segmentName(d.last().number)), os.O_WRONLY)
	if err != nil {
		return err
	}
	d.tail = tail{file: file, salt: s.salt, fileSize: s.end, durable: s.end}
	if !allZero(s.data[s.end:]) {
		d.options.Log.Info("trimmed a torn write from the end of the log", "file", file.Name(), "offset", s.end)
	}
	if err := file.Truncate(int64(s.end)); err != nil {
		return err
	}
	// If the last life's sync failed, the kernel may hold these pages as clean.
	if _, err := file.WriteAt(s.data[s.synced:s.end], int64(s.synced)); err != nil {
		return err
	}
	return d.sync(file)
}

// LogSize is the size of the log's records.
func (d *Dir) LogSize() (size int64) {
	for _, s := range d.segments {
		size += int64(s.size)
	}
	return size
}

func segmentName(number uint64) string { return fmt.Sprintf("%s%016x", segmentPrefix, number) }

package disk

import (
	"errors"
	"slices"

	"github.com/scarhw/scarhw/internal/vfs"
)

var errEnough = errors.New("the reader has had enough")

// Reader is the log as it was written when the Reader was made. It may be used on any goroutine.
type Reader struct {
	files       vfs.FS
	incarnation uint64
	segments    []segment
	paths       []string
}

// ReaderFrom returns a Reader that begins at or before the first record of an instance.
func (d *Dir) ReaderFrom(instance uint64) *Reader {
	r := &Reader{files: d.files, incarnation: d.identity.incarnation}
	if first := slices.IndexFunc(d.segments, func(s segment) bool { return s.highest >= instance }); first >= 0 {
		r.segments = slices.Clone(d.segments[first:])
	}
	for _, s := range r.segments {
		r.paths = append(r.paths, d.pathOf(segmentName(s.number)))
	}
	return r
}

// Each gives visit the records in order, until it returns false. It must not keep one.
// It fails if a segment has been compacted away meanwhile.
func (r *Reader) Each(visit func(record []byte) (more bool)) error {
	var data []byte
	for i, s := range r.segments {
		var err error
		if data, err = vfs.ReadFile(r.files, r.paths[i], data); err != nil {
			return err
		}
		// What lies past its size may be being written.
		pass := scan{data: data[:min(s.size, len(data))], salt: salt(r.incarnation, s.number), visit: func(_ uint64, record []byte) error {
			if !visit(record) {
				return errEnough
			}
			return nil
		}}
		if err := pass.run(); errors.Is(err, errEnough) {
			return nil
		} else if err != nil {
			return about(segmentName(s.number), err)
		}
	}
	return nil
}

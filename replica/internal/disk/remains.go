package disk

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/scarhw/scarhw/replica/internal/format"
	"github.com/scarhw/scarhw/replica/internal/snapshot"
)

// Remains is all that can still be read in one folder: a data directory, or a copy that was set aside.
type Remains struct {
	Path string
	// ID is the replica's, or 0 if that is not known.
	ID int
	// Kind is the state machine's. It is nil if that is not known.
	Kind *string
	// Forked says that peers have another history, and Suspect that they had another state.
	Forked, Suspect bool

	// Records are those of its own log in order, and then those of any segment that came from another.
	Records   [][]byte
	Snapshots []Snapshot
	// SnapshotAt is the instance of the newest snapshot that it has had, even if that is lost. It is nil if it had none.
	SnapshotAt *uint64
	// EndLost says that the log may once have gone further than Records.
	EndLost bool
	// Findings say what is wrong, each with its file.
	Findings []string
}

// Snapshot is one that passes every checksum.
type Snapshot struct {
	Path string
	Head snapshot.Head
	// Mended is its content, if that had flipped bits which were put back.
	Mended []byte
}

// Open returns the snapshot's bytes.
func (s *Snapshot) Open() (io.ReadCloser, error) {
	if s.Mended != nil {
		return io.NopCloser(bytes.NewReader(s.Mended)), nil
	}
	return os.Open(s.Path)
}

// ReadRemains reads a directory, and then the copies that were set aside in it, the newest
// first. It changes nothing, and holds the directory's lock until unlock is called.
func ReadRemains(path string) (folders []*Remains, unlock func(), err error) {
	d := newDir(path, Options{})
	if err := d.takeLock(); errors.Is(err, fs.ErrNotExist) {
		return nil, nil, fmt.Errorf("%w: %w", ErrNoReplica, err)
	} else if err != nil {
		return nil, nil, err
	}
	asides, err := d.names(asidePrefix)
	slices.Reverse(asides)
	for _, name := range append([]string{""}, asides...) {
		r := &remainsReader{Dir: newDir(filepath.Join(path, name), Options{}), Remains: Remains{Path: filepath.Join(path, name)}}
		found, readErr := r.read()
		if readErr != nil {
			err = errors.Join(err, fmt.Errorf("data directory %s: %w", r.Path, readErr))
		} else if found {
			folders = append(folders, &r.Remains)
		}
	}
	if err == nil && len(folders) == 0 {
		err = ErrNoReplica
	}
	if err != nil {
		d.release()
		return nil, nil, err
	}
	return folders, d.release, nil
}

// ErrNoReplica means that a path has none of a replica's files.
var ErrNoReplica = errors.New("holds no replica")

type remainsReader struct {
	*Dir
	Remains
	identified, endLostSoFar bool
	mark                     *watermark // nil unless it is whole and about these files
}

func (r *remainsReader) find(name, text string, args ...any) {
	r.Findings = append(r.Findings, filepath.Join(r.Path, name)+": "+fmt.Sprintf(text, args...))
}

// endure notes damage, and returns any other error.
func (r *remainsReader) endure(err error) error {
	if !errors.Is(err, format.ErrDamaged) {
		return err
	}
	r.Findings = append(r.Findings, r.Path+string(filepath.Separator)+err.Error()) // it starts with the file's name
	return nil
}

func (r *remainsReader) read() (found bool, _ error) {
	names, err := r.names(identityName, segmentPrefix, snapshotPrefix)
	if err != nil || len(names) == 0 {
		return false, err
	}
	err = r.readIdentity()
	r.identified = err == nil
	if err := errors.Join(r.endure(err), r.readMarks(), r.readKind()); err != nil {
		return false, err
	}
	if r.identified {
		r.ID = int(r.identity.id)
	}
	mark, err := r.readWatermark()
	if mark != nil && (!r.identified || mark.incarnation == r.identity.incarnation) {
		r.mark = mark
	}
	_, r.Forked = r.Marked(Forked)
	_, disputed := r.Marked(Disputed)
	r.Suspect = disputed || r.has(divergedName)
	return true, errors.Join(r.endure(err), r.readSnapshots(), r.readSegments())
}

// readKind looks beside a copy that was set aside, as the kind stays where it was.
func (r *remainsReader) readKind() error {
	holder := r.Dir
	if number, aside := strings.CutPrefix(filepath.Base(r.path), asidePrefix); aside && ownSuffix(asidePrefix, number) {
		holder = newDir(filepath.Dir(r.path), Options{})
	}
	text, err := holder.readFile(kindName)
	if err == nil || holder.has(identityName) {
		r.Kind = new(strings.TrimSpace(string(text)))
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func numberIn(name string) uint64 {
	number, _ := strconv.ParseUint(name[strings.IndexByte(name, '-')+1:], 16, 64) // names checked it
	return number
}

// readSnapshots takes finished drafts too, which a crash may have kept from their place.
func (r *remainsReader) readSnapshots() error {
	names, err := r.names(snapshotPrefix)
	if err != nil {
		return err
	}
	if name := snapshotName(r.identity.snapshot); r.identified && r.identity.snapshot != noSnapshot && !slices.Contains(names, name) {
		names = append(names, name)
	}
	for _, name := range names {
		if r.SnapshotAt == nil || numberIn(name) > *r.SnapshotAt {
			r.SnapshotAt = new(numberIn(name))
		}
		if err := r.endure(about(name, r.readSnapshot(name))); err != nil {
			return err
		}
	}
	drafts, err := r.names(draftPrefix)
	for _, name := range drafts {
		if found, err := readSnapshot(r.files, r.pathOf(name)); err == nil && found.head.Instance > 0 {
			r.Snapshots = append(r.Snapshots, Snapshot{Path: filepath.Join(r.Path, name), Head: found.head})
		}
	}
	return err
}

func (r *remainsReader) readSnapshot(name string) error {
	s := Snapshot{Path: filepath.Join(r.Path, name)}
	found, err := readSnapshot(r.files, r.pathOf(name))
	if errors.Is(err, format.ErrDamaged) {
		return r.mendSnapshot(name, err)
	}
	if err != nil {
		return err
	}
	// One with a checkpoint says whose it is, and a backup does not.
	if w := r.mark; w != nil && w.snapshot == 0 && found.head.Instance == 0 && w.snapshotSum != uint64(found.sum) {
		return format.Damaged("it is not the snapshot that this replica stored")
	}
	s.Head = found.head
	r.Snapshots = append(r.Snapshots, s)
	return nil
}

func (r *remainsReader) mendSnapshot(name string, damage error) error {
	data, err := r.readFile(name)
	if err != nil {
		return err
	}
	mended := snapshot.Mend(data)
	head, err := snapshot.Verify(bytes.NewReader(data))
	if err != nil {
		return damage
	}
	r.find(name, mendedFinding, mended)
	r.Snapshots = append(r.Snapshots, Snapshot{Path: filepath.Join(r.Path, name), Head: head, Mended: data})
	return nil
}

const mendedFinding = "damaged, and mended by its checksums; flipped bits: %d"

// storedSegment is a segment's bytes, and what its header says. That is zero if the header is damaged.
type storedSegment struct {
	name                              string
	data                              []byte
	incarnation, number, previousSize uint64
}

func (r *remainsReader) readSegments() error {
	names, err := r.names(segmentPrefix)
	if err != nil {
		return err
	}
	segments, own := make([]storedSegment, len(names)), r.identity.incarnation
	for i, name := range names {
		s := &segments[i]
		s.name = name
		s.data, err = r.readSectors(name)
		if mended := format.MendHeader(s.data, 3); mended > 0 {
			r.find(name, mendedFinding, mended)
		}
		if err == nil {
			err = format.ReadHeader(s.data, segmentMagic, &s.incarnation, &s.number, &s.previousSize)
		}
		if err := r.endure(about(name, err)); err != nil {
			return err
		}
		own = cmp.Or(own, s.incarnation)
	}
	if own == 0 && r.mark != nil {
		own = r.mark.incarnation
	}
	r.findMissing(names)
	r.gleanAll(segments, own)
	return nil
}

// readSectors reads a file, with zeros for the sectors that the device cannot read.
func (r *remainsReader) readSectors(name string) ([]byte, error) {
	data, err := r.readFile(name)
	if !errors.Is(about(name, err), format.ErrDamaged) {
		return data, err
	}
	file, err := r.files.OpenFile(r.pathOf(name), os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	data = make([]byte, info.Size)
	for offset := 0; offset < len(data); offset += sectorSize {
		_, _ = file.ReadAt(restOfSector(data, offset), int64(offset)) // what is lost shows as a gap
	}
	return data, err
}

// findMissing names the segments that the identity, the watermark or their neighbours call for.
func (r *remainsReader) findMissing(names []string) {
	var first, last uint64 = 1, 0
	switch {
	case r.identified:
		first, last = r.identity.firstSegment, r.identity.lastSegment
	case len(names) > 0:
		first, last = numberIn(names[0]), numberIn(names[len(names)-1])
	}
	if r.mark != nil {
		last = max(last, r.mark.segment)
	}
	for _, name := range append(slices.Clip(names), segmentName(last+1)) {
		switch number := min(numberIn(name), last+1); {
		case number == first+1:
			r.find(segmentName(first), "it is missing")
		case number > first:
			r.find(segmentName(first), "it is missing, and so is each segment up to %s", segmentName(number-1))
		}
		first = max(first, numberIn(name)+1)
	}
	r.EndLost = last > 0 && !slices.Contains(names, segmentName(last))
}

func (r *remainsReader) gleanAll(segments []storedSegment, own uint64) {
	var foreign [][]byte
	for i, s := range segments {
		number := cmp.Or(s.number, numberIn(s.name))
		g := glean(s.data, salt(cmp.Or(s.incarnation, own), number))
		if s.incarnation != 0 && s.incarnation != own {
			r.find(s.name, "it belongs to another log")
			foreign = append(foreign, g.records...)
			continue
		}
		r.Records = append(r.Records, g.records...)
		synced := 0
		if i+1 < len(segments) && segments[i+1].incarnation == own && segments[i+1].number == number+1 {
			synced = int(segments[i+1].previousSize)
		} else if r.mark != nil && r.mark.segment == number {
			synced = int(r.mark.offset)
		}
		r.describe(s.name, g, synced, i+1 == len(segments))
	}
	r.Records = append(r.Records, foreign...)
}

func (r *remainsReader) describe(name string, g gleaning, synced int, isLast bool) {
	if g.mended > 0 {
		r.find(name, mendedFinding, g.mended)
	}
	for _, lost := range g.lost {
		r.find(name, "damaged or torn: bytes %d to %d hold no whole record", lost.from, lost.to-1)
	}
	if g.end < synced {
		r.find(name, "its records end at %d, though they were synced up to %d", g.end, synced)
	}
	// A last segment with no record leaves the end of the log in the one before.
	endLost := g.end < synced || len(g.lost) > 0 && g.lost[len(g.lost)-1].from == g.end
	r.endLostSoFar = endLost || r.endLostSoFar && len(g.records) == 0
	if isLast {
		r.EndLost = r.EndLost || r.endLostSoFar
	}
}

// Package disk is a replica's data directory: its identity, log and snapshot.
// docs/storage.md gives the formats, and what is done about damage.
package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/scarhw/scarhw/internal/vfs"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/replica/internal/format"
)

const (
	identityName   = "identity"
	divergedName   = "diverged"
	segmentPrefix  = "log-"
	snapshotPrefix = "snapshot-"
	draftPrefix    = "draft-"
	asidePrefix    = "damaged-"
)

// Options say who opens a directory.
type Options struct {
	ID   popuc.ID
	Rule popuc.Rule
	Kind string
	// Lone says that no peer could repair this replica, so damage is refused.
	Lone bool
	// Watermark keeps a file that says how far the log is durable, and holds the log
	// to it at the next Open. Without it, as in the first release, a cut is a torn write.
	Watermark bool
	// SegmentSize is the size past which the log moves to a new file.
	SegmentSize int
	Log         *slog.Logger

	// FS, Random and Go are for a simulation. Nil means the real ones.
	FS     vfs.FS
	Random func() uint64
	// Go runs the deletion of files that nothing needs. Close does not wait for
	// a Go that was given, which may drop the work as a crash would.
	Go func(func())
}

// Dir is an open, locked data directory. Only NewDraft is safe for concurrent use.
type Dir struct {
	path    string
	options Options
	files   vfs.FS
	handle  vfs.File // holds the lock

	identity     identity
	segments     []segment
	tail         tail
	snapshotSize int64
	snapshotSum  uint32
	watermark    vfs.File // nil if none is kept
	watch        watch
	damage       error
	marks        map[Mark]string

	// syncFile, if a test sets it, stands in for the sync of a real file.
	syncFile func(*os.File) error
	// broken is the sync that failed, or the change that was noticed. The kernel may
	// have dropped the pages, so another sync that succeeded would prove nothing.
	broken   error
	removals sync.WaitGroup
	deleting atomic.Int32

	// The reserve has so many pieces of this size. They are renewed once in each life.
	pieces  int
	piece   int64
	renewed bool
}

// Open locks a directory, creating it if need be, and checks every byte in it.
// If it is damaged, its files are set aside and it opens empty, as a new incarnation.
func Open(path string, options Options) (*Dir, error) {
	for most := reservePieces; ; most-- {
		d, err := lock(path, options)
		if err != nil {
			return nil, err
		}
		d.scaleToDisk()
		err = d.load()
		if err == nil {
			return d, nil
		}
		again := Full(err) && most > 0 && d.SpendReserve()
		d.release()
		if !again {
			return nil, fmt.Errorf("data directory %s: %w", path, err)
		}
	}
}

func newDir(path string, options Options) *Dir {
	d := &Dir{path: path, options: options, files: options.FS}
	if d.files == nil {
		d.files = vfs.OS{}
		// Or a change of the working directory would look like a loss of this one.
		if absolute, err := filepath.Abs(path); err == nil {
			d.path = absolute
		}
	}
	if options.Random == nil {
		d.options.Random = rand.Uint64
	}
	if options.Go == nil {
		d.options.Go = d.removals.Go
	}
	return d
}

func lock(path string, options Options) (*Dir, error) {
	d := newDir(path, options)
	if err := makeDir(d.files, d.path); err != nil {
		return nil, err
	}
	if err := d.takeLock(); err != nil {
		return nil, err
	}
	return d, nil
}

func (d *Dir) takeLock() (err error) {
	d.handle, err = d.files.OpenFile(d.path, os.O_RDONLY)
	if err != nil {
		return err
	}
	if err := d.handle.Lock(); err != nil {
		d.release()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return fmt.Errorf("data directory %s is in use by another replica", d.path)
		}
		return fmt.Errorf("locking data directory %s: %w", d.path, err)
	}
	return nil
}

// makeDir is os.MkdirAll, with each new name made durable.
func makeDir(files vfs.FS, path string) error {
	parent := filepath.Dir(filepath.Clean(path))
	if _, err := files.Stat(path); !errors.Is(err, fs.ErrNotExist) || parent == path {
		return err
	}
	if err := makeDir(files, parent); err != nil {
		return err
	}
	if err := files.Mkdir(path); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncFolder(files, parent)
}

// syncPath makes the directory's own name durable, as whoever made it may not have.
// A folder that we may not read, or that is on another device, is not one that a replica made.
func (d *Dir) syncPath() error {
	own, err := d.handle.Stat()
	if err != nil {
		return err
	}
	for path := filepath.Clean(d.path); path != filepath.Dir(path); path = filepath.Dir(path) {
		info, err := d.files.Stat(filepath.Dir(path))
		if err == nil && info.ID.Device == own.ID.Device {
			err = syncFolder(d.files, filepath.Dir(path))
		}
		if err != nil && !errors.Is(err, fs.ErrPermission) {
			return err
		}
	}
	return nil
}

func syncFolder(files vfs.FS, path string) error {
	handle, err := files.OpenFile(path, os.O_RDONLY)
	if err != nil {
		return err
	}
	return errors.Join(handle.Sync(), handle.Close())
}

func (d *Dir) load() error {
	last, err := d.check()
	if errors.Is(err, format.ErrDamaged) {
		if _, forked := d.Marked(Forked); forked {
			return fmt.Errorf("%w; it is marked as forked and may hold writes that no peer has, so nothing was changed: salvage it", err)
		}
		// Only a peer can have condemned it, so there is one.
		if d.options.Lone && d.condemned() == nil {
			return fmt.Errorf("%w; its list of peers names no other replica to repair it, so nothing was changed. "+
				"If the cluster has grown, list its members and start again; otherwise salvage it, or restore a backup", err)
		}
		last, err = nil, d.setAside(err)
	}
	if err != nil {
		return err
	}
	// The last life may have stopped between a rename and its sync.
	if err := d.syncNames(); err != nil {
		return err
	}
	if d.identity.id == unclaimed {
		if err := d.syncPath(); err != nil {
			return err
		}
		claimed := identity{
			id: uint64(d.options.ID), incarnation: d.options.Random() | 1, rule: uint64(d.options.Rule),
			firstSegment: 1, snapshot: d.identity.snapshot,
		}
		if err := d.writeIdentity(claimed); err != nil {
			return err
		}
	}
	// After the identity, so that no crash leaves a kind with nothing beside it.
	if err := d.claimKind(); err != nil {
		return err
	}
	if err := d.removeLeftovers(); err != nil {
		return err
	}
	if last == nil {
		err = d.roll()
	} else {
		err = d.openTail(last)
	}
	if err == nil {
		err = d.openWatermark()
	}
	if err != nil {
		return err
	}
	return d.startWatching()
}

// check changes nothing. It returns the scan of the last segment, if there is one.
func (d *Dir) check() (*scan, error) {
	d.identity = identity{snapshot: noSnapshot}
	names, err := d.names(identityName, divergedName, segmentPrefix, snapshotPrefix)
	if err == nil && len(names) > 0 {
		err = d.readIdentity()
	}
	if err := d.readMarks(); err != nil {
		return nil, err
	}
	if err != nil {
		return nil, err
	}
	if len(names) == 0 {
		return nil, d.checkEmpty()
	}
	switch i := d.identity; {
	case i.id == unclaimed:
	case i.id != uint64(d.options.ID):
		return nil, fmt.Errorf("it belongs to replica %d, not %d", i.id, d.options.ID)
	case i.rule != uint64(d.options.Rule):
		return nil, fmt.Errorf("it was written under the %v decision rule, not the %v one", popuc.Rule(i.rule), d.options.Rule)
	}
	if err := d.condemned(); err != nil {
		return nil, err
	}
	if err := d.checkSnapshot(); err != nil {
		return nil, err
	}
	for _, name := range names {
		if d.followsIdentity(name) {
			return nil, about(identityName, format.Damaged("it is older than %s, or that belongs to another log", name))
		}
	}
	last, err := d.checkLog()
	if err == nil && d.options.Watermark {
		err = d.checkWatermark()
	}
	return last, err
}

// remnantNames are files that exist only where an identity has been.
var remnantNames = []string{watermarkName, string(Forked), string(Disputed), string(RolledBack)}

// checkEmpty tells a new directory from one that has lost its data.
func (d *Dir) checkEmpty() error {
	names := remnantNames
	// Setting aside leaves the kind, and its folder shows the loss already.
	if aside, _ := d.WasDamaged(); !aside {
		names = append([]string{kindName}, names...)
	}
	if at := slices.IndexFunc(names, d.has); at >= 0 {
		return format.Damaged("its identity, log and snapshot are gone, and %s remains", names[at])
	}
	return nil
}

// followsIdentity reports whether a file is a segment that cannot have existed when the identity was the newest.
func (d *Dir) followsIdentity(name string) bool {
	if !strings.HasPrefix(name, segmentPrefix) || name <= segmentName(d.identity.lastSegment) {
		return false
	}
	info, err := d.files.Stat(d.pathOf(name))
	return err == nil && info.Size > int64(segmentHeaderSize)
}

// condemned is the damage that an earlier life found and marked.
func (d *Dir) condemned() error {
	if _, forked := d.Marked(Forked); forked {
		return nil
	}
	if reason, rolledBack := d.Marked(RolledBack); rolledBack {
		return format.Damaged("it was found to be an older copy: %s", reason)
	}
	if d.has(divergedName) {
		return format.Damaged("its state was found to differ from the cluster's")
	}
	return nil
}

// names lists the entries of the directory that are ours and of the given kinds, in order.
func (d *Dir) names(kinds ...string) (names []string, _ error) {
	entries, err := d.files.ReadDir(d.path)
	for _, entry := range entries {
		for _, kind := range kinds {
			if rest, found := strings.CutPrefix(entry, kind); found && ownSuffix(kind, rest) {
				names = append(names, entry)
			}
		}
	}
	return names, err
}

// ownSuffix keeps a user's files, such as "snapshot-monday", from being taken for ours.
func ownSuffix(kind, rest string) bool {
	if kind == identityName || kind == divergedName {
		return rest == ""
	}
	return kind == draftPrefix && rest == identityName || len(rest) == 16 && strings.Trim(rest, "0123456789abcdef") == ""
}

// removeLeftovers deletes what a crash left half made or half compacted.
func (d *Dir) removeLeftovers() error {
	names, err := d.names(segmentPrefix, snapshotPrefix, draftPrefix)
	wanted := map[string]bool{snapshotName(d.identity.snapshot): true}
	for _, s := range d.segments {
		wanted[segmentName(s.number)] = true
	}
	for _, name := range names {
		if !wanted[name] {
			err = errors.Join(err, d.files.Remove(d.pathOf(name)))
		}
	}
	return err
}

// Incarnation names this directory's unbroken run of records.
func (d *Dir) Incarnation() uint64 { return d.identity.incarnation }

// Close makes the log durable and unlocks the directory.
func (d *Dir) Close() error {
	defer d.release()
	noticed := d.broken != nil
	err := d.syncTail()
	if errors.Is(err, ErrChanged) && !noticed {
		d.options.Log.Error("the last records were not stored", "error", err)
	}
	if Full(err) || errors.Is(err, ErrChanged) {
		return nil // nothing was promised on the strength of what is unwritten
	}
	if err == nil && d.watermark != nil {
		_ = d.watermark.Sync() // an older one is still true
	}
	return err
}

func (d *Dir) release() {
	d.removals.Wait()
	if d.tail.file != nil {
		_ = d.tail.file.Close() // all that matters was synced
	}
	if d.watermark != nil {
		_ = d.watermark.Close()
	}
	_ = d.handle.Close()
}

func (d *Dir) pathOf(name string) string { return filepath.Join(d.path, name) }

func (d *Dir) readFile(name string) ([]byte, error) {
	return vfs.ReadFile(d.files, d.pathOf(name), nil)
}

func (d *Dir) has(name string) bool {
	_, err := d.files.Stat(d.pathOf(name))
	return err == nil
}

func (d *Dir) syncDir() error { return d.sync(d.handle) }

func (d *Dir) sync(file vfs.File) error {
	if d.broken != nil {
		return d.broken
	}
	var err error
	if opened, ok := file.(*vfs.OSFile); ok && d.syncFile != nil {
		err = d.syncFile(opened.File)
	} else {
		err = file.Sync()
	}
	if err != nil {
		// Not wrapped: even "no space" must not pass for something to wait out.
		d.broken = fmt.Errorf("syncing %s failed, so what it holds is unknown: %v", file.Name(), err)
	}
	return d.broken
}

// Full reports whether a write failed for lack of room, and may be tried again.
func Full(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

// about names the file in an error from reading it. A file that is missing or
// that the device cannot read is damaged; one that we may not read is not.
func about(name string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, fs.ErrNotExist):
		err = format.Damaged("it is missing")
	case errors.Is(err, syscall.EIO):
		err = format.Damaged("%v", err)
	}
	return fmt.Errorf("%s: %w", name, err)
}

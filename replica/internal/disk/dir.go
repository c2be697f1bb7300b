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
	"strings"
	"sync"
	"syscall"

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
	// SegmentSize is the size past which the log moves to a new file.
	SegmentSize int
	Log         *slog.Logger
}

// Dir is an open, locked data directory. Only NewDraft is safe for concurrent use.
type Dir struct {
	path    string
	options Options
	handle  *os.File // holds the lock

	identity     identity
	segments     []segment
	tail         tail
	snapshotSize int64
	damage       error

	syncFile func(*os.File) error
	// broken is the sync that failed. The kernel may have dropped the pages, so
	// another that succeeded would prove nothing.
	broken   error
	removals sync.WaitGroup
}

// Open locks a directory, creating it if need be, and checks every byte in it.
// If it is damaged, its files are set aside and it opens empty, as a new incarnation.
func Open(path string, options Options) (*Dir, error) {
	d, err := lock(path)
	if err != nil {
		return nil, err
	}
	d.options = options
	if err := d.load(); err != nil {
		d.release()
		return nil, fmt.Errorf("data directory %s: %w", path, err)
	}
	return d, nil
}

// Exists is nil if Open would find a replica at path, rather than make one.
func Exists(path string) error {
	if _, err := os.Stat(filepath.Join(path, identityName)); err != nil {
		return fmt.Errorf("%s holds no replica: %w", path, err)
	}
	return nil
}

func lock(path string) (*Dir, error) {
	if err := makeDir(path); err != nil {
		return nil, err
	}
	handle, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	d := &Dir{path: path, handle: handle, syncFile: syncData}
	if err := syscall.Flock(int(handle.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		d.release()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, fmt.Errorf("data directory %s is in use by another replica", path)
		}
		return nil, fmt.Errorf("locking data directory %s: %w", path, err)
	}
	return d, nil
}

// makeDir is os.MkdirAll, with each new name made durable.
func makeDir(path string) error {
	parent := filepath.Dir(filepath.Clean(path))
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) || parent == path {
		return err
	}
	if err := makeDir(parent); err != nil {
		return err
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	handle, err := os.Open(parent)
	if err != nil {
		return err
	}
	return errors.Join(handle.Sync(), handle.Close())
}

func (d *Dir) load() error {
	last, err := d.check()
	if errors.Is(err, format.ErrDamaged) {
		if d.options.Lone {
			return fmt.Errorf("%w; no peer can repair it, so nothing was changed: restore a backup", err)
		}
		last, err = nil, d.setAside(err)
	}
	if err != nil {
		return err
	}
	if err := d.claimKind(); err != nil {
		return err
	}
	// The last life may have stopped between a rename and its sync.
	if err := d.syncDir(); err != nil {
		return err
	}
	if d.identity.id == unclaimed {
		claimed := identity{
			id: uint64(d.options.ID), incarnation: rand.Uint64() | 1, rule: uint64(d.options.Rule),
			firstSegment: 1, snapshot: d.identity.snapshot,
		}
		if err := d.writeIdentity(claimed); err != nil {
			return err
		}
	}
	if err := d.removeLeftovers(); err != nil {
		return err
	}
	if last == nil {
		return d.roll()
	}
	return d.openTail(last)
}

// check changes nothing. It returns the scan of the last segment, if there is one.
func (d *Dir) check() (*scan, error) {
	d.identity = identity{snapshot: noSnapshot}
	if names, err := d.names(identityName, divergedName, segmentPrefix, snapshotPrefix); err != nil || len(names) == 0 {
		return nil, err
	}
	if err := d.readIdentity(); err != nil {
		return nil, err
	}
	switch i := d.identity; {
	case i.id == unclaimed:
	case i.id != uint64(d.options.ID):
		return nil, fmt.Errorf("it belongs to replica %d, not %d", i.id, d.options.ID)
	case i.rule != uint64(d.options.Rule):
		return nil, fmt.Errorf("it was written under the %v decision rule, not the %v one", popuc.Rule(i.rule), d.options.Rule)
	}
	if _, err := os.Stat(d.pathOf(divergedName)); err == nil {
		return nil, format.Damaged("its state was found to differ from the cluster's")
	}
	if err := d.checkSnapshot(); err != nil {
		return nil, err
	}
	next := segmentName(d.identity.lastSegment + 1)
	if info, err := os.Stat(d.pathOf(next)); err == nil && info.Size() > int64(segmentHeaderSize) {
		return nil, about(identityName, format.Damaged("it is older than %s", next))
	}
	return d.checkLog()
}

// names lists the entries of the directory that are ours and of the given kinds, in order.
func (d *Dir) names(kinds ...string) (names []string, _ error) {
	entries, err := os.ReadDir(d.path)
	for _, entry := range entries {
		for _, kind := range kinds {
			if rest, found := strings.CutPrefix(entry.Name(), kind); found && ownSuffix(kind, rest) {
				names = append(names, entry.Name())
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
			err = errors.Join(err, os.Remove(d.pathOf(name)))
		}
	}
	return err
}

// Incarnation names this directory's unbroken run of records.
func (d *Dir) Incarnation() uint64 { return d.identity.incarnation }

// Close makes the log durable and unlocks the directory.
func (d *Dir) Close() error {
	defer d.release()
	if err := d.syncTail(); !Full(err) {
		return err
	}
	return nil // nothing was promised on the strength of what is unwritten
}

func (d *Dir) release() {
	d.removals.Wait()
	if d.tail.file != nil {
		_ = d.tail.file.Close() // all that matters was synced
	}
	_ = d.handle.Close()
}

func (d *Dir) pathOf(name string) string { return filepath.Join(d.path, name) }

func (d *Dir) sync(file *os.File) error { return d.unlessBroken(d.syncFile, file) }
func (d *Dir) syncDir() error           { return d.unlessBroken((*os.File).Sync, d.handle) }

func (d *Dir) unlessBroken(sync func(*os.File) error, file *os.File) error {
	if d.broken == nil {
		if err := sync(file); err != nil {
			// Not wrapped: even "no space" must not pass for something to wait out.
			d.broken = fmt.Errorf("syncing %s failed, so what it holds is unknown: %v", file.Name(), err)
		}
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

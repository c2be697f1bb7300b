package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
)

// asidesKept bounds the damaged copies of a directory.
const asidesKept = 3

// setAside moves the replica's files to a folder of their own.
func (d *Dir) setAside(damage error) error {
	asides, err := d.names(asidePrefix)
	if err != nil {
		return err
	}
	var number uint64
	if len(asides) > 0 {
		number = numberIn(asides[len(asides)-1])
	}
	aside := d.pathOf(fmt.Sprintf("%s%016x", asidePrefix, number+1))
	if err := d.moveInto(aside); err != nil {
		return fmt.Errorf("%w, and cannot be set aside: %w", damage, err)
	}
	d.options.Log.Error("the data directory is damaged; starting empty, to be repaired from peers", "damage", damage, "set_aside_in", aside)
	for _, name := range d.surplus(append(asides, filepath.Base(aside))) {
		d.options.Log.Warn("deleting the oldest damaged copy", "path", d.pathOf(name), "copies_kept", asidesKept)
		if err := d.files.RemoveAll(d.pathOf(name)); err != nil {
			return err
		}
	}
	delete(d.marks, Disputed)
	delete(d.marks, RolledBack)
	d.identity, d.segments, d.snapshotSize, d.snapshotSum, d.damage = identity{snapshot: noSnapshot}, nil, 0, 0, damage
	return nil
}

// surplus is the damaged copies that are older than those kept. One with no log,
// as a move that was cut short leaves, does not push out one that has data.
func (d *Dir) surplus(asides []string) []string {
	for kept := 0; len(asides) > 0 && kept < asidesKept; asides = asides[:len(asides)-1] {
		folder := &Dir{path: d.pathOf(asides[len(asides)-1]), files: d.files}
		if segments, _ := folder.names(segmentPrefix); len(segments) > 0 {
			kept++
		}
	}
	return asides
}

// moveInto moves the identity first and durably, so that a crash midway leaves a directory that is still damaged.
func (d *Dir) moveInto(aside string) error {
	if err := d.syncNames(); err != nil { // an earlier move may have been cut short
		return err
	}
	if err := makeDir(d.files, aside); err != nil {
		return err
	}
	rest, err := d.names(segmentPrefix, snapshotPrefix)
	if err != nil {
		return err
	}
	rest = append(rest, watermarkName, string(Disputed), string(RolledBack), divergedName)
	for _, names := range [][]string{{identityName}, rest} {
		for _, name := range names {
			if err := d.files.Rename(d.pathOf(name), filepath.Join(aside, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
		if err := d.syncNames(); err != nil {
			return err
		}
	}
	return nil
}

// syncNames is syncDir, after any move to the newest damaged copy has been made durable at that end.
func (d *Dir) syncNames() error {
	asides, err := d.names(asidePrefix)
	if len(asides) > 0 {
		err = syncFolder(d.files, d.pathOf(asides[len(asides)-1]))
	}
	if err != nil {
		return err
	}
	return d.syncDir()
}

// Damage is what Open found and set aside, or nil. It is safe for concurrent use.
func (d *Dir) Damage() error { return d.damage }

// MarkDiverged makes the next Open treat the directory as damaged.
func (d *Dir) MarkDiverged() error {
	file, err := d.create(divergedName, nil)
	if err != nil {
		return err
	}
	return errors.Join(file.Close(), d.syncDir())
}

// WasDamaged reports whether the directory holds files that were set aside.
func (d *Dir) WasDamaged() (bool, error) {
	asides, err := d.names(asidePrefix)
	return len(asides) > 0, err
}

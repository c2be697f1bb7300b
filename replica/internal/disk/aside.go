package disk

import (
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
)

// asidesKept bounds the damaged copies of a directory.
const asidesKept = 3

// setAside moves the replica's files to a folder of their own. The identity goes
// first, so that a crash midway leaves a directory that is still damaged.
func (d *Dir) setAside(damage error) error {
	asides, err := d.names(asidePrefix)
	if err != nil {
		return err
	}
	var number uint64
	if len(asides) > 0 {
		number, _ = strconv.ParseUint(strings.TrimPrefix(asides[len(asides)-1], asidePrefix), 16, 64) // names checked it
	}
	aside := d.pathOf(fmt.Sprintf("%s%016x", asidePrefix, number+1))
	if err := makeDir(d.files, aside); err != nil {
		return fmt.Errorf("%w, and cannot be set aside: %v", damage, err)
	}
	names, err := d.names(identityName, segmentPrefix, snapshotPrefix)
	if err != nil {
		return err
	}
	for _, name := range []string{string(Disputed), string(RolledBack), divergedName} {
		if d.has(name) {
			names = append(names, name)
		}
	}
	for _, name := range names {
		if err := d.files.Rename(d.pathOf(name), filepath.Join(aside, name)); err != nil {
			return fmt.Errorf("%w, and cannot be set aside: %v", damage, err)
		}
	}
	d.options.Log.Error("the data directory is damaged; starting empty, to be repaired from peers", "damage", damage, "set_aside_in", aside)
	for _, name := range asides[:max(0, len(asides)+1-asidesKept)] {
		d.options.Log.Warn("deleting the oldest damaged copy", "path", d.pathOf(name), "copies_kept", asidesKept)
		if err := d.files.RemoveAll(d.pathOf(name)); err != nil {
			return err
		}
	}
	delete(d.marks, Disputed)
	delete(d.marks, RolledBack)
	d.identity, d.segments, d.snapshotSize, d.damage = identity{snapshot: noSnapshot}, nil, 0, damage
	return nil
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

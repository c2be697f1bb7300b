package disk

import (
	"errors"
	"fmt"
	"math"
	"os"

	"github.com/scarhw/scarhw/internal/vfs"
	"github.com/scarhw/scarhw/replica/internal/format"
)

const (
	identityMagic = "scarIDEN"
	// unclaimed is the id in a directory that was seeded and has yet to be opened.
	unclaimed  = 0
	noSnapshot = math.MaxUint64
)

// identity says whose directory this is, and which files it must hold.
type identity struct {
	id, incarnation, rule     uint64
	firstSegment, lastSegment uint64
	snapshot                  uint64 // its instance, or noSnapshot
	// version is the format of the file, or 0 if it is yet to be written.
	version uint32
}

func (d *Dir) readIdentity() error {
	data, err := d.readFile(identityName)
	if i := &d.identity; err == nil {
		err = format.ReadHeaderUpTo(format.Version, data, identityMagic, &i.id, &i.incarnation, &i.rule, &i.firstSegment, &i.lastSegment, &i.snapshot)
	}
	if err == nil {
		d.identity.version = format.VersionOf(data)
	}
	return about(identityName, err)
}

// Format is the feature level that a release must speak to open the directory.
func (d *Dir) Format() int { return int(d.identity.version) }

// RaiseFormat makes every release that does not speak a feature level refuse the
// directory. After an error for which [Full] holds it may be called again.
func (d *Dir) RaiseFormat(level int) error {
	if level > format.Version {
		return fmt.Errorf("this release has no format for feature level %d", level)
	}
	if level <= d.Format() {
		return d.broken
	}
	next := d.identity
	next.version = uint32(level)
	if err := d.writeIdentity(next); err != nil {
		return err
	}
	d.raiseWatermark()
	return nil
}

// writeIdentity replaces the file in one durable step.
func (d *Dir) writeIdentity(i identity) error {
	i.version = max(i.version, format.FirstVersion)
	if err := d.replace(identityName, i.encode()); err != nil {
		return err
	}
	d.identity = i
	return errors.Join(d.watchIdentity(), d.syncDir())
}

func (i *identity) encode() []byte {
	return format.HeaderAt(i.version, identityMagic, i.id, i.incarnation, i.rule, i.firstSegment, i.lastSegment, i.snapshot)
}

// replace gives a file its whole content in one step, which is durable after syncDir.
func (d *Dir) replace(name string, content []byte) error {
	const draft = draftPrefix + identityName
	file, err := d.create(draft, content)
	if err != nil {
		return err
	}
	if err := file.Close(); err != nil {
		return err
	}
	return d.files.Rename(d.pathOf(draft), d.pathOf(name))
}

// create makes a file whose content is durable, though its name is not yet.
func (d *Dir) create(name string, content []byte) (vfs.File, error) {
	if err := d.Verify(); err != nil { // or the file could land in another's directory
		return nil, err
	}
	file, err := d.files.OpenFile(d.pathOf(name), os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err != nil {
		return nil, err
	}
	if _, err = file.Write(content); err == nil {
		err = d.sync(file)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

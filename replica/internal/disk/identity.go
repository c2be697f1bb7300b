package disk

import (
	"errors"
	"math"
	"os"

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
}

func (d *Dir) readIdentity() error {
	data, err := os.ReadFile(d.pathOf(identityName))
	if i := &d.identity; err == nil {
		err = format.ReadHeader(data, identityMagic, &i.id, &i.incarnation, &i.rule, &i.firstSegment, &i.lastSegment, &i.snapshot)
	}
	return about(identityName, err)
}

// writeIdentity replaces the file in one durable step.
func (d *Dir) writeIdentity(i identity) error {
	const draft = draftPrefix + identityName
	file, err := d.create(draft, format.Header(identityMagic, i.id, i.incarnation, i.rule, i.firstSegment, i.lastSegment, i.snapshot))
	if err != nil {
		return err
	}
	if err := file.Close(); err != nil {
		return err
	}
	if err := os.Rename(d.pathOf(draft), d.pathOf(identityName)); err != nil {
		return err
	}
	d.identity = i
	return d.syncDir()
}

// create makes a file whose content is durable, though its name is not yet.
func (d *Dir) create(name string, content []byte) (*os.File, error) {
	file, err := os.OpenFile(d.pathOf(name), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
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

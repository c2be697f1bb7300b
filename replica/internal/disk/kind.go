package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
)

// kindName holds the kind of the state machine, unless that is empty.
const kindName = "kind"

// blank reports whether no state machine has written anything here. A backup is not yet anyone's.
func (d *Dir) blank() bool {
	hasRecords := slices.ContainsFunc(d.segments, func(s segment) bool { return s.size > segmentHeaderSize })
	return !hasRecords && (d.identity.snapshot == noSnapshot || d.identity.snapshot == 0)
}

// claimKind gives a blank directory to this kind of state machine, and keeps any other to its own.
func (d *Dir) claimKind() error {
	text, err := d.readFile(kindName)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	switch held := strings.TrimSpace(string(text)); {
	case held == d.options.Kind:
		return nil
	case !d.blank():
		return fmt.Errorf("it holds the state of %s, and this replica runs %s", DescribeKind(held), DescribeKind(d.options.Kind))
	}
	if err := d.replace(kindName, []byte(d.options.Kind+"\n")); err != nil {
		return err
	}
	return d.syncDir()
}

func (d *Dir) rereadKind() error {
	text, err := d.readFile(kindName)
	if err == nil && strings.TrimSpace(string(text)) != d.options.Kind {
		err = errors.New("it names another state machine")
	}
	return about(kindName, err)
}

// DescribeKind names a kind of state machine in a sentence.
func DescribeKind(kind string) string {
	if kind == "" {
		return "the default state machine"
	}
	return fmt.Sprintf("a %q state machine", kind)
}

package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/scarhw/scarhw/replica/internal/format"
)

// A Mark is something that a replica has found out and must still know after a
// restart. It is a text file of that name, which gives the reason.
type Mark string

const (
	// Forked keeps the directory from ever being set aside.
	Forked Mark = "forked"
	// Disputed is only kept, and is set aside with the state that it is about.
	Disputed Mark = "disputed"
	// Joining is only kept, and outlasts a setting aside.
	Joining Mark = "joining"
	// RolledBack makes the next Open treat the directory as damaged.
	RolledBack Mark = "rolled-back"
)

var allMarks = []Mark{Forked, Disputed, Joining, RolledBack}

// markOwner is the last line of a mark. The first release sets a directory aside
// without its marks, so each says which incarnation it is about.
const markOwner = "\nincarnation %016x, checksum %08x\n"

func ownerLine(incarnation uint64) string {
	return fmt.Sprintf(markOwner, incarnation, format.Sum(0, fmt.Append(nil, incarnation)))
}

// Mark sets a mark durably. After an error for which [Full] holds it may be called again.
func (d *Dir) Mark(mark Mark, reason string) error {
	if held, ok := d.marks[mark]; ok && held == reason {
		return d.broken
	}
	if err := d.replace(string(mark), []byte(reason+ownerLine(d.identity.incarnation))); err != nil {
		return err
	}
	d.marks[mark] = reason
	return d.syncDir()
}

// Unmark takes a mark away durably, if it is set.
func (d *Dir) Unmark(mark Mark) error {
	if _, ok := d.marks[mark]; !ok {
		return nil
	}
	if err := d.files.Remove(d.pathOf(string(mark))); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	delete(d.marks, mark)
	return d.syncDir()
}

// Marked reports whether a mark is set, and why.
func (d *Dir) Marked(mark Mark) (reason string, ok bool) {
	reason, ok = d.marks[mark]
	return reason, ok
}

// readMarks leaves out those of another incarnation. One whose owner is in doubt counts.
func (d *Dir) readMarks() error {
	d.marks = map[Mark]string{}
	for _, mark := range allMarks {
		data, err := d.readFile(string(mark))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return err
		}
		reason, owner := parseMark(string(data))
		if mark == Joining || owner == 0 || d.identity.version == 0 || owner == d.identity.incarnation {
			d.marks[mark] = reason
		}
	}
	return nil
}

func parseMark(text string) (reason string, owner uint64) {
	start := max(0, len(text)-len(ownerLine(0)))
	var sum uint32
	if _, err := fmt.Sscanf(text[start:], markOwner, &owner, &sum); err != nil || text[start:] != ownerLine(owner) {
		return strings.TrimSpace(text), 0
	}
	return text[:start], owner
}

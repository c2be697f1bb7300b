package disk

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/scarhw/scarhw/replica/internal/format"
)

func reopen(t *testing.T, d *Dir) *Dir {
	t.Helper()
	must(t, d.Close())
	return open(t, d.path)
}

func TestAMarkIsKeptWithItsReasonUntilItIsTakenAway(t *testing.T) {
	for _, mark := range []Mark{Forked, Disputed, Joining} {
		path, incarnation := filled(t)
		d := open(t, path)
		must(t, d.Mark(mark, "two\nlines"))
		d = reopen(t, d)
		if reason, ok := d.Marked(mark); !ok || reason != "two\nlines" || d.Incarnation() != incarnation {
			t.Errorf("%s: %q, %v", mark, reason, ok)
		}
		must(t, d.Unmark(mark))
		d = reopen(t, d)
		if _, ok := d.Marked(mark); ok {
			t.Errorf("%s is still set", mark)
		}
		must(t, d.Close())
	}
}

func TestARolledBackDirectoryStartsAgainAtTheFirstFormat(t *testing.T) {
	path, incarnation := filled(t)
	d := open(t, path)
	must(t, errors.Join(d.RaiseFormat(2), d.Mark(RolledBack, "told so"), d.Mark(Disputed, ""), d.Mark(Joining, "")))
	must(t, d.Close())
	d = reopen(t, openWith(t, path, options(true))) // a cluster that grew from one still lists one peer
	defer func() { must(t, d.Close()) }()
	if _, joining := d.Marked(Joining); !joining || len(d.marks) != 1 || d.Incarnation() == incarnation || d.Format() != 1 {
		t.Errorf("it has the marks %v and format %d", d.marks, d.Format())
	}
}

func TestAForkedDirectoryIsNeverSetAside(t *testing.T) {
	path, incarnation := filled(t)
	d := open(t, path)
	must(t, errors.Join(d.Mark(Forked, ""), d.Mark(RolledBack, ""), d.MarkDiverged()))
	d = reopen(t, d)
	must(t, errors.Join(d.Close(), os.Remove(filepath.Join(path, identityName))))
	_, err := Open(path, options(false))
	if aside, _ := d.WasDamaged(); aside || d.Incarnation() != incarnation || !errors.Is(err, format.ErrDamaged) {
		t.Errorf("set aside: %v; the error is %v", aside, err)
	}
}

func TestARaisedFormatOutlastsEveryRewriteOfTheIdentity(t *testing.T) {
	path, _ := filled(t)
	d := open(t, path)
	must(t, errors.Join(d.RaiseFormat(2), d.RaiseFormat(1)))
	d = reopen(t, d)
	commit(t, d, 10)
	must(t, errors.Join(d.roll(), d.Close()))
	data, err := d.readFile(identityName)
	must(t, err)
	if err := format.ReadHeader(data, identityMagic); !errors.Is(err, format.ErrLater) {
		t.Errorf("a reader of the first format says %v", err)
	}
}

package disk

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/internal/vfs"
	"github.com/scarhw/scarhw/replica/internal/format"
	"github.com/scarhw/scarhw/replica/internal/snapshot"
)

func marking(lone bool) Options {
	o := options(lone)
	o.Watermark, o.Kind = true, "table"
	return o
}

func openWith(t *testing.T, path string, o Options) *Dir {
	t.Helper()
	d, err := Open(path, o)
	must(t, err)
	return d
}

func appendSynced(t *testing.T, d *Dir, from, to uint64) {
	t.Helper()
	for instance := from; instance <= to; instance++ {
		d.Append(instance, []byte(record(instance)))
		must(t, d.Sync())
	}
}

func copyOf(t *testing.T, path string) string {
	copied := filepath.Join(t.TempDir(), "copy")
	must(t, os.CopyFS(copied, os.DirFS(path)))
	return copied
}

func copyFile(t *testing.T, from, to string) {
	data, err := os.ReadFile(from)
	must(t, err)
	must(t, os.WriteFile(to, data, 0o600))
}

// inUse is open, with the files of filled. The copy was made one record earlier.
func inUse(t *testing.T) (d *Dir, earlier string) {
	d = openWith(t, filepath.Join(t.TempDir(), "data"), marking(false))
	appendSynced(t, d, 1, 13)
	commit(t, d, 6)
	d.removals.Wait()
	earlier = copyOf(t, d.path)
	appendSynced(t, d, 14, 14)
	return d, earlier
}

// awaitTick returns once a write would give a file a later time than any has now, even if times are coarse.
func awaitTick(t *testing.T) {
	path := filepath.Join(t.TempDir(), "tick")
	touch := func() int64 {
		must(t, os.WriteFile(path, []byte("x"), 0o600))
		info, err := vfs.OS{}.Stat(path)
		must(t, err)
		return info.Modified
	}
	for first := touch(); touch() == first; {
		time.Sleep(time.Millisecond)
	}
}

func TestAFileThatChangesWhileInUseFailsTheNextSync(t *testing.T) {
	changes := map[string]func(t *testing.T, path string){
		"deleted": func(t *testing.T, path string) { must(t, os.Remove(path)) },
		"moved":   func(t *testing.T, path string) { must(t, os.Rename(path, path+".old")) },
		"bytes":   func(t *testing.T, path string) { must(t, os.Truncate(path, 3)) },
		"replaced": func(t *testing.T, path string) {
			copyFile(t, path, path+".new")
			must(t, os.Rename(path+".new", path))
		},
		"overwritten": func(t *testing.T, path string) {
			info, err := os.Stat(path)
			must(t, err)
			awaitTick(t)
			edit(t, path, func(data []byte) []byte { data[min(len(data)-2, 100)] ^= 1; return data })
			must(t, os.Chtimes(path, info.ModTime(), info.ModTime()))
		},
	}
	for _, file := range []string{identityName, kindName, snapshotName(6), segmentName(2), segmentName(5)} {
		for cause, change := range changes {
			t.Run(file+" "+cause, func(t *testing.T) {
				t.Parallel()
				d, _ := inUse(t)
				change(t, d.pathOf(file))
				expectChange(t, d, file, cause)
			})
		}
	}
}

func expectChange(t *testing.T, d *Dir, words ...string) {
	t.Helper()
	d.Append(15, []byte("vote"))
	for _, err := range []error{d.Sync(), d.Verify(), d.Flush(), d.Mark(Joining, "")} {
		for _, word := range words {
			if !errors.Is(err, ErrChanged) || !strings.Contains(err.Error(), word) {
				t.Fatalf("got the error %v, want one with %q", err, word)
			}
		}
	}
	must(t, d.Close())
}

func TestADirectoryThatGoesWhileInUseFailsTheNextSync(t *testing.T) {
	d, _ := inUse(t)
	must(t, os.RemoveAll(d.path))
	expectChange(t, d, "deleted")
	if _, err := os.Stat(d.path); err == nil {
		t.Error("it was made again")
	}
}

func TestACopyThatIsPutBackWhileInUseOpensOnlyIfItIsWhole(t *testing.T) {
	for _, whole := range []bool{false, true} {
		d, copied := inUse(t)
		if whole {
			copied = copyOf(t, d.path)
		}
		must(t, errors.Join(os.Rename(d.path, d.path+".old"), os.Rename(copied, d.path)))
		expectChange(t, d, "in its place")
		again, err := Open(d.path, marking(true))
		if whole {
			must(t, err)
			must(t, again.Close())
		} else if !errors.Is(err, format.ErrDamaged) {
			t.Errorf("the older copy opened with the error %v", err)
		}
	}
}

func TestAnOlderTailThatIsWrittenInPlaceFailsTheNextSync(t *testing.T) {
	d, earlier := inUse(t)
	awaitTick(t)
	copyFile(t, filepath.Join(earlier, segmentName(5)), d.pathOf(segmentName(5)))
	expectChange(t, d, "overwritten")
}

func TestADraftThatWasCutReplacesNothing(t *testing.T) {
	d, _ := inUse(t)
	draft, err := d.NewDraft()
	must(t, err)
	must(t, errors.Join(snapshot.Write(draft, snapshot.Head{Instance: 10}, strings.NewReader("state")), draft.Finish(), os.Truncate(draft.path, 9)))
	if err := d.Commit(draft, 10); !errors.Is(err, ErrChanged) || !d.has(snapshotName(6)) {
		t.Errorf("the error is %v", err)
	}
	must(t, d.Close())
}

func TestVerifyLooksAtEveryFileOfALongLog(t *testing.T) {
	d, _ := inUse(t)
	appendSynced(t, d, 15, 4*3*filesPerWrite)
	must(t, os.Truncate(d.pathOf(segmentName(20)), 100))
	if err := d.Verify(); !errors.Is(err, ErrChanged) {
		t.Errorf("the error is %v", err)
	}
	must(t, d.Close())
}

func TestWhatLeavesTheDataAloneIsNoChange(t *testing.T) {
	d, _ := inUse(t)
	awaitTick(t)
	names, err := d.files.ReadDir(d.path)
	must(t, err)
	links := t.TempDir()
	for _, name := range names {
		path := d.pathOf(name)
		must(t, errors.Join(os.Chmod(path, 0o640), os.Chtimes(path, time.Now(), time.Now()), os.Link(path, filepath.Join(links, name))))
	}
	must(t, os.WriteFile(d.pathOf("notes"), nil, 0o600))
	appendSynced(t, d, 15, 20)
	must(t, errors.Join(d.Verify(), d.Close()))
}

func TestAChangeOfTheWorkingDirectoryIsNoChange(t *testing.T) {
	t.Chdir(t.TempDir())
	d := openWith(t, "data", marking(true))
	t.Chdir(t.TempDir())
	appendSynced(t, d, 1, 4)
	must(t, d.Close())
}

// BenchmarkSync shows what the checks and the watermark add to a synced append.
// Put TMPDIR on a tmpfs to see their cost without the disk's.
func BenchmarkSync(b *testing.B) {
	for _, name := range []string{"unchecked", "checked"} {
		b.Run(name, func(b *testing.B) {
			o := marking(true)
			o.SegmentSize = 8 << 20
			d, err := Open(b.TempDir(), o)
			if err != nil {
				b.Fatal(err)
			}
			defer d.release()
			sync := d.Sync
			if name == "unchecked" {
				sync = func() error { return errors.Join(d.writeBuffer(), d.sync(d.tail.file)) }
			}
			for record := make([]byte, 200); b.Loop(); {
				d.Append(1, record)
				if err := sync(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

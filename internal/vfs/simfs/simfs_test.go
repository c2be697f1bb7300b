package simfs_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/scarhw/scarhw/internal/vfs"
	"github.com/scarhw/scarhw/internal/vfs/simfs"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(files vfs.FS, path string, flag int, offset int64, text string) error {
	file, err := files.OpenFile(path, os.O_WRONLY|flag)
	if err != nil {
		return err
	}
	_, err = file.WriteAt([]byte(text), offset)
	return errors.Join(err, file.Close())
}

func sync(files vfs.FS, paths ...string) (err error) {
	for _, path := range paths {
		file, openErr := files.OpenFile(path, os.O_RDONLY)
		if openErr != nil {
			return openErr
		}
		err = errors.Join(err, file.Sync(), file.Close())
	}
	return err
}

// listing shows each file by its size and the first byte of each sector.
func listing(files vfs.FS, dir string) (text string) {
	names, _ := files.ReadDir(dir)
	for _, name := range names {
		data, _ := vfs.ReadFile(files, filepath.Join(dir, name), nil)
		text += fmt.Sprintf("%s:%d:", name, len(data))
		for sector := range slices.Chunk(data, 512) {
			text += string(max(sector[0], '-'))
		}
		text += " "
	}
	return strings.TrimSpace(text)
}

func TestWithoutFaultsItActsAsTheRealFileSystemDoes(t *testing.T) {
	root, random := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	simulated := simfs.New(1).Mount()
	for step := range 1000 {
		kind, a, b, offset := random.IntN(5), fmt.Sprint(random.IntN(4)), fmt.Sprint(random.IntN(4)), random.Int64N(1500)
		flag := []int{0, os.O_CREATE, os.O_CREATE | os.O_EXCL, os.O_CREATE | os.O_TRUNC}[random.IntN(4)]
		text := strings.Repeat(string(rune('a'+step%26)), random.IntN(900))
		act := func(files vfs.FS, dir string) string {
			var err error
			switch from := filepath.Join(dir, a); kind {
			case 0:
				err = files.Rename(from, filepath.Join(dir, b))
			case 1:
				err = files.Remove(from)
			default:
				err = write(files, from, flag, offset, text)
			}
			return fmt.Sprint(err == nil, errors.Is(err, fs.ErrNotExist), errors.Is(err, fs.ErrExist), listing(files, dir))
		}
		if got, want := act(simulated, "/"), act(vfs.OS{}, root); got != want {
			t.Fatalf("step %d gave %s, not %s", step, got, want)
		}
	}
}

func TestAPowerLossLeavesEveryOutcomeThatIsAllowedAndNoOther(t *testing.T) {
	sectors := func(letters string) (text string) {
		for _, letter := range letters {
			text += strings.Repeat(string(letter), 512)
		}
		return text
	}
	for name, c := range map[string]struct {
		act  func(*simfs.Disk, vfs.FS) error
		want []string
	}{
		"an overwrite tears": {
			func(_ *simfs.Disk, f vfs.FS) error { return write(f, "f", 0, 0, sectors("bb")) },
			[]string{"f:1024:aa", "f:1024:ab", "f:1024:ba", "f:1024:bb"},
		},
		"an append loses its size or its bytes": {
			func(_ *simfs.Disk, f vfs.FS) error { return write(f, "f", 0, 1024, sectors("b")) },
			[]string{"f:1024:aa", "f:1536:aa-", "f:1536:aab"},
		},
		"a synced file needs its name synced": {
			func(_ *simfs.Disk, f vfs.FS) error {
				return errors.Join(write(f, "g", os.O_CREATE, 0, "b"), sync(f, "g"))
			},
			[]string{"f:1024:aa", "f:1024:aa g:1:b"},
		},
		"a rename may overtake the bytes": {
			func(_ *simfs.Disk, f vfs.FS) error {
				return errors.Join(write(f, "g", os.O_CREATE, 0, "b"), f.Rename("g", "f"), sync(f, "/"))
			},
			[]string{"f:0:", "f:1:-", "f:1:b"},
		},
		"a rename is whole": {
			func(_ *simfs.Disk, f vfs.FS) error { return f.Rename("f", "g") },
			[]string{"f:1024:aa", "g:1024:aa"},
		},
		"a removal is undone": {
			func(_ *simfs.Disk, f vfs.FS) error { return f.Remove("f") },
			[]string{"", "f:1024:aa"},
		},
		"a second sync does not make up for one that failed": {
			func(d *simfs.Disk, f vfs.FS) error {
				err := write(f, "f", 0, 0, "b")
				d.Before = func(op simfs.Op, _ string) error { return map[simfs.Op]error{simfs.OpSync: syscall.EIO}[op] }
				if !errors.Is(sync(f, "f"), syscall.EIO) {
					return errors.New("the sync did not fail")
				}
				d.Before = nil
				return errors.Join(err, sync(f, "f"))
			},
			[]string{"f:1024:aa", "f:1024:ba"},
		},
	} {
		seen := map[string]bool{}
		for seed := range uint64(200) {
			disk := simfs.New(seed)
			files := disk.Mount()
			must(t, errors.Join(write(files, "f", os.O_CREATE, 0, sectors("aa")), sync(files, "f", "/"), c.act(disk, files)))
			disk.PowerLoss()
			seen[listing(disk.Mount(), "/")] = true
		}
		if got := slices.Sorted(maps.Keys(seen)); !slices.Equal(got, c.want) {
			t.Errorf("%s: the outcomes are %q, not %q", name, got, c.want)
		}
	}
}

func TestACrashInTheHookEndsTheProcessAndFreesItsLock(t *testing.T) {
	disk := simfs.New(1)
	lock := func(files vfs.FS) error {
		root, err := files.OpenFile("/", os.O_RDONLY)
		must(t, err)
		return root.Lock()
	}
	files := disk.Mount()
	must(t, lock(files))
	if err := lock(files); !errors.Is(err, syscall.EWOULDBLOCK) {
		t.Errorf("a second lock gave %v", err)
	}
	disk.Before = func(simfs.Op, string) error { disk.Kill(); return nil }
	err := files.Mkdir("d")
	disk.Before = nil
	must(t, lock(disk.Mount()))
	if left := listing(disk.Mount(), "/"); !errors.Is(err, simfs.ErrCrashed) || left != "" {
		t.Errorf("the error is %v, and it left %q", err, left)
	}
}

func TestAFullDiskTakesPartOfAWriteAndARemovalMakesRoom(t *testing.T) {
	disk := simfs.New(1)
	files := disk.Mount()
	disk.Fill(3)
	if err := write(files, "f", os.O_CREATE, 0, "abcd"); !errors.Is(err, syscall.ENOSPC) || listing(files, "/") != "f:3:a" {
		t.Errorf("the error is %v, and it left %q", err, listing(files, "/"))
	}
	must(t, errors.Join(files.Remove("f"), write(files, "g", os.O_CREATE, 0, "abc")))
}

func TestARollBackUndoesAFlippedBit(t *testing.T) {
	disk := simfs.New(1)
	must(t, write(disk.Mount(), "f", os.O_CREATE, 0, "abcd"))
	earlier := disk.Copy()
	name := disk.FlipBit("/")
	flipped, err := vfs.ReadFile(disk.Mount(), name, nil)
	must(t, err)
	disk.RollBack(earlier)
	disk.PowerLoss()
	restored, err := vfs.ReadFile(disk.Mount(), name, nil)
	must(t, err)
	if string(restored) != "abcd" || bytes.Equal(flipped, restored) {
		t.Errorf("it read %q, and then %q", flipped, restored)
	}
}

func TestOnlyASyncThatIsHeededMakesAFileDurable(t *testing.T) {
	for _, ignored := range []bool{false, true} {
		disk := simfs.New(1)
		disk.IgnoreSyncs = ignored
		must(t, errors.Join(write(disk.Mount(), "f", os.O_CREATE, 0, "a"), sync(disk.Mount(), "f", "/")))
		if lost := listing(disk.Durable().Mount(), "/") != "f:1:a"; lost != ignored || disk.Unsynced("f") != ignored || disk.Unsynced("/") != ignored {
			t.Errorf("syncs are ignored: %v; the file is lost: %v", ignored, lost)
		}
	}
}

package disk

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/scarhw/scarhw/internal/vfs/simfs"
	"github.com/scarhw/scarhw/replica/internal/format"
	"github.com/scarhw/scarhw/replica/internal/snapshot"
)

func TestWhatAStoppedDirectoryHasLostIsDamage(t *testing.T) {
	tail := segmentName(5)
	remove := func(t *testing.T, path string, patterns ...string) {
		for _, pattern := range patterns {
			names, _ := filepath.Glob(filepath.Join(path, pattern))
			for _, name := range names {
				must(t, os.Remove(name))
			}
		}
	}
	foreign := func(t *testing.T, path, name, state string) {
		other := openWith(t, t.TempDir(), marking(false))
		appendSynced(t, other, 1, 30)
		draft, err := other.NewDraft()
		must(t, err)
		must(t, errors.Join(snapshot.Write(draft, snapshot.Head{Instance: 6}, strings.NewReader(state)), draft.Finish(), other.Commit(draft, 6), other.Close()))
		copyFile(t, other.pathOf(name), filepath.Join(path, name))
	}
	for name, lose := range map[string]func(t *testing.T, path, earlier string){
		"tail cut": func(t *testing.T, path, _ string) { must(t, os.Truncate(filepath.Join(path, tail), 600)) },
		"tail emptied": func(t *testing.T, path, _ string) {
			must(t, os.Truncate(filepath.Join(path, tail), int64(segmentHeaderSize)))
		},
		"tail zeroed": func(t *testing.T, path, _ string) {
			edit(t, filepath.Join(path, tail), func(data []byte) []byte { clear(data[sectorSize:]); return data })
		},
		"older tail": func(t *testing.T, path, earlier string) {
			copyFile(t, filepath.Join(earlier, tail), filepath.Join(path, tail))
		},
		"another's snapshot":     func(t *testing.T, path, _ string) { foreign(t, path, snapshotName(6), "other") },
		"another's late segment": func(t *testing.T, path, _ string) { foreign(t, path, segmentName(9), "") },
		"watermark flipped": func(t *testing.T, path, _ string) {
			edit(t, filepath.Join(path, watermarkName), func(data []byte) []byte { data[40] ^= 1; return data })
		},
		"only the watermark left": func(t *testing.T, path, _ string) { remove(t, path, "identity", "log-*", "snapshot-*", "kind") },
		"only the kind left":      func(t *testing.T, path, _ string) { remove(t, path, "identity", "log-*", "snapshot-*", "watermark") },
	} {
		for _, killed := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", killed ", killed), func(t *testing.T) {
				t.Parallel()
				d, earlier := inUse(t)
				if killed {
					d.release()
				} else {
					must(t, d.Close())
				}
				lose(t, d.path, earlier)
				if _, err := Open(d.path, marking(true)); !errors.Is(err, format.ErrDamaged) {
					t.Fatalf("a lone replica got the error %v", err)
				}
				repaired := openWith(t, d.path, marking(false))
				if repaired.Damage() == nil || repaired.Incarnation() == d.Incarnation() {
					t.Error("a replica with peers kept its incarnation")
				}
				must(t, repaired.Close())
				expectSound(t, d.path, marking(false))
			})
		}
	}
}

func expectSound(t *testing.T, path string, o Options) {
	t.Helper()
	d := openWith(t, path, o)
	must(t, errors.Join(d.Damage(), d.Close()))
}

func TestAnIdentityFromBeforeTheRaiseIsDamage(t *testing.T) {
	d, earlier := inUse(t)
	must(t, errors.Join(d.RaiseFormat(2), d.Close()))
	copyFile(t, filepath.Join(earlier, identityName), d.pathOf(identityName))
	if _, err := Open(d.path, marking(true)); !errors.Is(err, format.ErrDamaged) {
		t.Errorf("the error is %v", err)
	}
}

func TestAWatermarkThatWasLeftBehindRaisesNoAlarm(t *testing.T) {
	d, _ := inUse(t)
	must(t, d.Close())
	expectSound(t, copyOf(t, d.path), marking(true))

	unmarking := marking(false)
	unmarking.Watermark = false
	d = openWith(t, d.path, unmarking)
	appendSynced(t, d, 15, 30)
	commit(t, d, 25)
	must(t, d.Close())
	expectSound(t, d.path, marking(true))

	// The first release repairs a directory without moving its watermark, and the folder may be deleted since.
	repaired := openWith(t, t.TempDir(), unmarking)
	must(t, repaired.Close())
	copyFile(t, d.pathOf(watermarkName), repaired.pathOf(watermarkName))
	expectSound(t, repaired.path, marking(false))
}

// career is the lives of one directory on a simulated disk, and what they have promised.
type career struct {
	disk   *simfs.Disk
	random *rand.Rand
	// appended and synced are instances. Each has one record.
	appended, synced, snapshot uint64
	raised, condemned          bool
}

func (c *career) options() Options {
	return Options{
		ID: 1, Kind: "table", Watermark: c.random.IntN(5) > 0, SegmentSize: 2000, Log: slog.New(slog.DiscardHandler),
		FS: c.disk.Mount(), Random: c.random.Uint64, Go: func(work func()) { work() },
	}
}

// live runs until an operation fails, and returns only a broken promise.
func (c *career) live() error {
	d, err := Open("data", c.options())
	if errors.Is(err, format.ErrDamaged) && !c.condemned {
		return err
	} else if err != nil {
		return nil
	}
	if aside, err := d.WasDamaged(); err != nil {
		return nil
	} else if aside {
		return c.judgeAside(d)
	}
	c.appended = c.snapshot
	if d.Replay(func(record []byte) error { _, err := fmt.Sscanf(string(record), "%d", &c.appended); return err }) != nil {
		return nil
	}
	if c.appended < c.synced || c.raised && d.Format() != 2 {
		return fmt.Errorf("the log ends at %d, not %d, and the format is %d", c.appended, c.synced, d.Format())
	}
	for steps := 0; (err == nil || Full(err)) && steps < 40; steps++ {
		err = c.step(d)
	}
	if errors.Is(err, ErrChanged) && !strings.Contains(err.Error(), simfs.ErrCrashed.Error()) {
		return err
	}
	_ = d.Close() // it fails after a crash
	return nil
}

// judgeAside wants every file that held a promise to be in some folder, and no repair without a cause.
func (c *career) judgeAside(d *Dir) error {
	if !c.condemned {
		return errors.New("it was set aside with no cause")
	}
	files, bytes := c.disk.Durable().Mount(), int64(0)
	asides, _ := d.names(asidePrefix)
	for _, aside := range asides {
		info, _ := files.Stat(filepath.Join("data", aside, identityName))
		bytes += info.Size
	}
	if len(asides) > 0 && len(asides) < asidesKept && bytes == 0 {
		return errors.New("the identity was lost on its way aside")
	}
	return nil
}

func (c *career) step(d *Dir) error {
	switch draw := c.random.IntN(100); {
	case draw < 45:
		c.appended++
		d.Append(c.appended, []byte(record(c.appended)))
		return nil
	case draw < 55:
		return d.Flush()
	case draw < 85:
		err := d.Sync()
		if err == nil {
			c.synced = c.appended
		}
		return err
	case draw < 88:
		err := d.RaiseFormat(2)
		c.raised = c.raised || err == nil
		return err
	case draw < 89:
		c.condemned = true
		return d.Mark(RolledBack, "drawn")
	}
	instance := c.synced
	draft, err := d.NewDraft()
	if err != nil {
		return err
	}
	if err := errors.Join(snapshot.Write(draft, snapshot.Head{Instance: instance}, strings.NewReader("state")), draft.Finish()); err != nil {
		return err
	}
	return d.Commit(draft, instance)
}

func TestNoCrashLosesASyncedRecordOrRaisesAnAlarm(t *testing.T) {
	for seed := range uint64(1000) {
		c := &career{disk: simfs.New(seed), random: rand.New(rand.NewPCG(seed, 1))}
		c.disk.Before = func(op simfs.Op, _ string) error {
			if op == simfs.OpStat || op == simfs.OpRead {
				return nil
			}
			switch c.random.IntN(250) {
			case 0, 1:
				c.disk.PowerLoss()
			case 2, 3:
				c.disk.Kill()
			case 4:
				c.disk.Fill(c.random.Int64N(1000))
			case 5:
				return map[simfs.Op]error{simfs.OpSync: syscall.EIO}[op]
			}
			return nil
		}
		for life := range 8 {
			if err := c.live(); err != nil {
				t.Fatalf("seed %d, life %d: %v", seed, life, err)
			}
			c.disk.Unfill()
			[]func(){c.disk.Kill, c.disk.PowerLoss}[c.random.IntN(2)]()
		}
	}
}

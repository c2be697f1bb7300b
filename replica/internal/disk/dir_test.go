package disk

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/scarhw/scarhw/internal/vfs/simfs"
	"github.com/scarhw/scarhw/replica/internal/format"
	"github.com/scarhw/scarhw/replica/internal/snapshot"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func options(lone bool) Options {
	return Options{ID: 1, Lone: lone, SegmentSize: 1000, Log: slog.New(slog.DiscardHandler)}
}

func open(t *testing.T, path string) *Dir {
	t.Helper()
	d, err := Open(path, options(false))
	must(t, err)
	return d
}

func record(instance uint64) string { return fmt.Sprintf("%0300d", instance) }

func commit(t *testing.T, d *Dir, instance uint64) {
	draft, err := d.NewDraft()
	must(t, err)
	must(t, snapshot.Write(draft, snapshot.Head{Instance: instance}, strings.NewReader("state")))
	must(t, errors.Join(draft.Finish(), d.Commit(draft, instance)))
}

func replay(t *testing.T, d *Dir) (records []string) {
	must(t, d.Replay(func(record []byte) error {
		records = append(records, string(record))
		return nil
	}))
	return records
}

// filled has instances 1 to 14, three to a segment, and a snapshot at 6: so segments 2 to 5.
func filled(t *testing.T) (path string, incarnation uint64) {
	path = t.TempDir()
	d := open(t, path)
	for instance := uint64(1); instance <= 14; instance++ {
		d.Append(instance, []byte(record(instance)))
		must(t, d.Sync())
	}
	commit(t, d, 6)
	must(t, d.Close())
	return path, d.Incarnation()
}

func edit(t *testing.T, path string, change func([]byte) []byte) {
	data, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, change(data), 0o600))
}

func TestCompactionKeepsEveryRecordFromTheSnapshotsInstanceOn(t *testing.T) {
	path, incarnation := filled(t)
	d := open(t, path)
	defer func() { must(t, d.Close()) }()
	if records := replay(t, d); len(records) != 11 || records[0] != record(4) || d.Incarnation() != incarnation {
		t.Fatalf("it has %d records", len(records))
	}
	commit(t, d, 10)
	commit(t, d, 7) // one that was overtaken
	if records := replay(t, d); len(records) != 5 || records[0] != record(10) || d.identity.snapshot != 10 {
		t.Fatalf("it has %d records, and the snapshot %d", len(records), d.identity.snapshot)
	}
}

func TestDamageToAnyFileIsSetAsideOrRefused(t *testing.T) {
	damages := map[string]func(t *testing.T, path string){
		"removed": func(t *testing.T, path string) { must(t, os.Remove(path)) },
		"emptied": func(t *testing.T, path string) { must(t, os.Truncate(path, 0)) },
		"version flipped": func(t *testing.T, path string) {
			edit(t, path, func(data []byte) []byte { data[8] ^= 2; return data })
		},
		"end flipped": func(t *testing.T, path string) {
			edit(t, path, func(data []byte) []byte { data[len(bytes.TrimRight(data, "\x00"))-1] ^= 2; return data })
		},
		"from another directory": func(t *testing.T, path string) {
			other, _ := filled(t)
			must(t, os.Rename(filepath.Join(other, segmentName(3)), path))
		},
	}
	for _, file := range []string{identityName, snapshotName(6), segmentName(2), segmentName(3), segmentName(5)} {
		for name, damage := range damages {
			t.Run(file+" "+name, func(t *testing.T) {
				path, incarnation := filled(t)
				damage(t, filepath.Join(path, file))
				expectDamage(t, path, incarnation)
			})
		}
	}
}

func expectDamage(t *testing.T, path string, incarnation uint64) {
	before, _ := filepath.Glob(filepath.Join(path, "*"))
	if _, err := Open(path, options(true)); !errors.Is(err, format.ErrDamaged) {
		t.Fatalf("a lone replica got the error %v", err)
	}
	d := open(t, path)
	defer func() { must(t, d.Close()) }()
	aside, _ := filepath.Glob(filepath.Join(path, asidePrefix+"*", "*"))
	if d.Incarnation() == incarnation || len(replay(t, d)) > 0 || d.SnapshotSize() > 0 || len(aside) != len(before) {
		t.Errorf("it kept its incarnation or its state, or set aside %d files of %d", len(aside), len(before))
	}
}

func TestAnOlderSegmentThatIsCutIsDamage(t *testing.T) {
	path, incarnation := filled(t)
	must(t, os.Truncate(filepath.Join(path, segmentName(4)), 700))
	expectDamage(t, path, incarnation)
}

func TestAnIdentityFileThatWentBackIsDamage(t *testing.T) {
	path, incarnation := filled(t)
	d := open(t, path)
	old := d.identity
	old.lastSegment--
	must(t, errors.Join(d.writeIdentity(old), d.Close()))
	expectDamage(t, path, incarnation)
}

func TestATornTailAndLeftoversAreTrimmedAndOtherFilesAreNot(t *testing.T) {
	path, incarnation := filled(t)
	must(t, os.Truncate(filepath.Join(path, segmentName(5)), 600))
	leftovers := []string{segmentName(1), segmentName(6), snapshotName(9), draftPrefix + identityName, draftPrefix + "00000000000000ab"}
	others := []string{"snapshot-monday", "log-1.txt", "identity.pem"}
	for _, name := range slices.Concat(leftovers, others) {
		must(t, os.WriteFile(filepath.Join(path, name), []byte("half"), 0o600))
	}
	d := open(t, path)
	d.Append(99, []byte(record(99)))
	must(t, d.Close())
	d = open(t, path)
	defer func() { must(t, d.Close()) }()
	if records := replay(t, d); d.Incarnation() != incarnation || !slices.Equal(records[9:], []string{record(13), record(99)}) {
		t.Errorf("it has %d records", len(records))
	}
	for _, name := range slices.Concat(leftovers, others) {
		if _, err := os.Stat(filepath.Join(path, name)); (err == nil) != slices.Contains(others, name) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestALaterFormatIsRefusedAndLeftAlone(t *testing.T) {
	for _, file := range []string{identityName, snapshotName(6), segmentName(5)} {
		path, _ := filled(t)
		edit(t, filepath.Join(path, file), func(data []byte) []byte {
			return append(format.Seal(binary.LittleEndian.AppendUint32(data[:8], format.Version+1)), "anything"...)
		})
		_, err := Open(path, options(false))
		if aside, _ := filepath.Glob(filepath.Join(path, asidePrefix+"*")); !errors.Is(err, format.ErrLater) || len(aside) > 0 {
			t.Errorf("%s: the error is %v, and set aside are %v", file, err, aside)
		}
	}
}

func TestAFailedSyncIsNeverTriedAgain(t *testing.T) {
	d, syncs := open(t, t.TempDir()), 0
	d.syncFile = func(*os.File) error {
		if syncs++; syncs == 1 {
			return syscall.ENOSPC
		}
		return nil
	}
	d.Append(1, []byte("vote"))
	for i, err := range []error{d.Sync(), d.Sync(), d.Flush(), d.Close()} {
		if err == nil || Full(err) || syncs != 1 {
			t.Errorf("call %d returned %v, after %d syncs", i, err, syncs)
		}
	}
}

func TestAPowerLossAfterAWriteThatRanOutOfRoomIsNoDamage(t *testing.T) {
	for seed := range uint64(1000) {
		disk, lone := simfs.New(seed), options(true)
		lone.FS, lone.SegmentSize = disk.Mount(), 4000
		d, err := Open("/data", lone)
		must(t, err)
		disk.Fill(400 + int64(seed))
		d.Append(1, []byte(record(1)))
		must(t, d.Sync())
		d.Append(2, bytes.Repeat([]byte{2}, 1500))
		if err := d.Flush(); !Full(err) {
			t.Fatalf("seed %d: a full disk gave %v", seed, err)
		}
		disk.Unfill()
		must(t, d.Flush())
		disk.PowerLoss()
		lone.FS = disk.Mount()
		if d, err = Open("/data", lone); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		if records := replay(t, d); len(records) == 0 || records[0] != record(1) {
			t.Fatalf("seed %d: the record that was synced is not among the %d that are left", seed, len(records))
		}
	}
}

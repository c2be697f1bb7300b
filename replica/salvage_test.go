package replica_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/popuc/wire"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/replica/internal/snapshot"
)

// loggedWrites is how many numbers logged appends to the key "k", each in an instance of its own.
const loggedWrites = 30

func numbers(count int) (text string) {
	for i := range count {
		text += fmt.Sprintf("<%d>", i)
	}
	return text
}

// logged returns the directories of a stopped cluster, of which each holds every write.
func logged(t *testing.T, size int, options ...option) (dirs []string) {
	members := startCluster(t, size, options...)
	for i := range loggedWrites {
		members[0].put(fmt.Sprintf("k=<%d>", i))
	}
	for _, m := range members {
		m.expect("k", numbers(loggedWrites))
	}
	for _, m := range members {
		m.stop()
		dirs = append(dirs, m.config.Dir)
	}
	return dirs
}

func firstLevel(c *replica.Config) { c.MaxLevel = 1 }

func copyOfDir(t *testing.T, dir string) string {
	copied := filepath.Join(t.TempDir(), "copy")
	must(t, os.CopyFS(copied, os.DirFS(dir)))
	return copied
}

func editFile(t *testing.T, dir, pattern string, change func([]byte) []byte) {
	t.Helper()
	names, _ := filepath.Glob(filepath.Join(dir, pattern))
	if len(names) == 0 {
		t.Fatalf("%s has no %s", dir, pattern)
	}
	path := names[len(names)-1]
	data, err := os.ReadFile(path)
	must(t, err)
	if data = change(data); data == nil {
		must(t, os.Remove(path))
	} else {
		must(t, os.WriteFile(path, data, 0o600))
	}
}

func removeFile([]byte) []byte { return nil }

// storedRecord is a record, and where its first fragment starts.
type storedRecord struct {
	offset int
	data   []byte
	frame  wire.Frame
}

// recordsIn reads a sound segment by the layout in docs/storage.md.
func recordsIn(t *testing.T, segment []byte) (records []storedRecord) {
	for offset := 44; offset+8 < len(segment); {
		if room := 512 - offset%512; room <= 8 {
			offset += room
			continue
		}
		word := int(binary.LittleEndian.Uint16(segment[offset+4:]))
		if word == 0 {
			break
		}
		if word&512 != 0 {
			records = append(records, storedRecord{offset: offset})
		}
		last := &records[len(records)-1]
		last.data = append(last.data, segment[offset+8:][:word&511]...)
		offset += 8 + word&511
	}
	for i := range records {
		var err error
		_, records[i].frame, err = poptob.ReadRecord(records[i].data[8:])
		must(t, err)
	}
	return records
}

// ruin wipes the start of those records of a write's instance that are of the given kinds, and returns the instance.
func ruin(t *testing.T, dir string, write int, kinds ...wire.Kind) (instance uint64) {
	editFile(t, dir, "log-*", func(segment []byte) []byte {
		records := recordsIn(t, segment)
		for _, r := range records {
			if bytes.Contains(r.data, fmt.Appendf(nil, "k=<%d>", write)) {
				instance = r.frame.Instance
			}
		}
		for _, r := range records {
			if r.frame.Instance == instance && slices.Contains(kinds, r.frame.Kind) {
				copy(segment[r.offset:], "a ruin!!")
			}
		}
		return segment
	})
	return instance
}

func contentOf(t *testing.T, dirs []string) map[string]string {
	content := map[string]string{}
	for _, dir := range dirs {
		must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			data, _ := os.ReadFile(path) // a folder has none
			content[path] = string(data)
			return err
		}))
	}
	return content
}

// salvaged returns the state in the backup, and holds the salvage to changing nothing.
func salvaged(t *testing.T, skip bool, dirs ...string) (map[string]string, replica.SalvageReport) {
	t.Helper()
	var backup bytes.Buffer
	before := contentOf(t, dirs)
	report, err := replica.SalvageAll(replica.SalvageOptions{Dirs: dirs, SkipMissing: skip}, newTable(), &backup)
	must(t, err)
	if !maps.Equal(before, contentOf(t, dirs)) {
		t.Error("the salvage changed a directory")
	}
	_, state, err := snapshot.Open(&backup)
	restored := newTable()
	must(t, errors.Join(err, restored.Restore(state)))
	return restored.values, report
}

// someStart stands for the first few numbers. Among peers a batch may be offered twice, so a ruin's place is not exact.
const someStart = "some start"

// expectSalvage wants the key "k" to have a value, and the report to say each of some things. If none, nothing is missing.
func expectSalvage(t *testing.T, dirs []string, skip bool, want string, says ...string) {
	t.Helper()
	values, report := salvaged(t, skip, dirs...)
	missing := strings.Join(report.Missing, "\n")
	if got := values["k"]; want == someStart && len(got) >= len(numbers(5)) && strings.HasPrefix(numbers(20), got) {
		want = got
	}
	if values["k"] != want || len(says) == 0 && missing != "" || slices.ContainsFunc(says, func(text string) bool { return !strings.Contains(missing, text) }) {
		t.Errorf("k is %q, want %q; the report is %+v, want %q", values["k"], want, report, says)
	}
}

func TestSalvageGivesBackAllThatALoneReplicaHasIntact(t *testing.T) {
	t.Parallel()
	sound, all := logged(t, 1)[0], numbers(loggedWrites)
	with := func(damage func(dir string)) []string {
		dir := copyOfDir(t, sound)
		damage(dir)
		return []string{dir}
	}
	expectSalvage(t, []string{sound}, false, all)
	expectSalvage(t, with(func(dir string) { editFile(t, dir, "identity", removeFile) }), false, all)
	expectSalvage(t, with(func(dir string) { ruin(t, dir, 10, wire.Decided) }), false, all) // its one vote is a quorum
	for _, mark := range []string{"diverged", "disputed", "rolled-back"} {
		expectSalvage(t, with(func(dir string) { must(t, os.WriteFile(filepath.Join(dir, mark), nil, 0o600)) }), false, all)
	}
	expectSalvage(t, with(func(dir string) {
		editFile(t, dir, "log-*", func(segment []byte) []byte { clear(segment[:60]); return segment })
	}), false, all, "founding is lost")
	expectSalvage(t, with(func(dir string) { ruin(t, dir, loggedWrites-1, wire.Promise, wire.Decided) }), false, numbers(loggedWrites-1), "end of the log")

	var hole uint64
	holed := with(func(dir string) { hole = ruin(t, dir, 10, wire.Promise) })
	missing := fmt.Sprintf("instance %d are missing", hole)
	expectSalvage(t, holed, false, numbers(10), missing, fmt.Sprintf("instances %d to %d are intact", hole+1, hole+loggedWrites-11))
	expectSalvage(t, holed, true, strings.Replace(all, "<10>", "", 1), missing, "never had this state")
}

func TestSalvageMendsAnyOneFlippedBit(t *testing.T) {
	t.Parallel()
	m := startCluster(t, 1, smallSnapshots)[0]
	fill(m)
	m.stop()
	want, _ := salvaged(t, false, m.config.Dir)
	for _, path := range slices.Concat(m.files("snapshot-*"), m.files("log-*")[:1], m.files("identity")) {
		sound, err := os.ReadFile(path)
		must(t, err)
		used := len(bytes.TrimRight(sound, "\x00"))
		for offset := range used {
			if inside := offset > 60 && offset < used-20; inside && offset%500 != 0 {
				continue // the headers and the ends have the most cases
			}
			flipped := bytes.Clone(sound)
			flipped[offset] ^= 1 << (offset % 8)
			must(t, os.WriteFile(path, flipped, 0o600))
			if got, report := salvaged(t, false, m.config.Dir); !maps.Equal(got, want) || len(report.Findings) == 0 {
				t.Fatalf("with byte %d of %s flipped, it has %d keys of %d, and the report %+v", offset, path, len(got), len(want), report)
			}
		}
		must(t, os.WriteFile(path, sound, 0o600))
	}
}

func TestSalvageFillsEachDirectorysHolesFromTheOthers(t *testing.T) {
	for name, level := range map[string]option{"first level": firstLevel, "top level": func(*replica.Config) {}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dirs := logged(t, 3, level)
			for i, dir := range dirs {
				ruin(t, dir, 5+7*i, wire.Promise, wire.Decided)
			}
			expectSalvage(t, dirs[:1], false, someStart, "are missing", "are intact")
			expectSalvage(t, dirs, false, numbers(loggedWrites))
		})
	}
}

// In a cluster of two, each write needs both votes, so each directory has them all.
func TestSalvageTakesAVoteWhoseDecisionIsLost(t *testing.T) {
	t.Parallel()
	chained, unchained := logged(t, 2), logged(t, 2, firstLevel)
	for _, dir := range slices.Concat(chained, unchained) {
		ruin(t, dir, 10, wire.Decided)
	}
	expectSalvage(t, chained[:1], false, numbers(loggedWrites)) // the next proposal's chain confirms it
	expectSalvage(t, unchained[:1], false, someStart, "a vote was used", "are intact")
	expectSalvage(t, unchained[:1], true, numbers(loggedWrites), "a vote was used")

	// A kill loses the last decision, which is never synced.
	killed := logged(t, 2)[:1]
	editFile(t, killed[0], "log-*", func(segment []byte) []byte {
		records := slices.DeleteFunc(recordsIn(t, segment), func(r storedRecord) bool { return r.frame.Kind != wire.Decided })
		return segment[:records[len(records)-1].offset]
	})
	expectSalvage(t, killed, false, numbers(loggedWrites), "a vote was used")
}

func TestSalvageNeedsASnapshotOrTheWholeLog(t *testing.T) {
	t.Parallel()
	expectSalvage(t, func() []string {
		dir := logged(t, 2)[1] // it copied the founder's first state
		editFile(t, dir, "snapshot-*", removeFile)
		return []string{dir}
	}(), true, numbers(loggedWrites), "builds on no snapshot")

	m := startCluster(t, 1, smallSnapshots)[0]
	fill(m)
	m.stop()
	editFile(t, m.config.Dir, "snapshot-*", func(data []byte) []byte { return data[:len(data)/2] })
	report, err := replica.SalvageAll(replica.SalvageOptions{Dirs: []string{m.config.Dir}}, newTable(), new(bytes.Buffer))
	mustMatch(t, err, replica.ErrDamaged)
	mustMention(t, err, "cut short")
	if !report.Skippable {
		t.Error("the report offers nothing more")
	}
	expectSalvage(t, []string{m.config.Dir}, true, "filled", "instances 1 to")
}

func TestSalvageBuildsOnASuspectSnapshotOnlyIfItMust(t *testing.T) {
	t.Parallel()
	m := startCluster(t, 1, smallSnapshots)[0]
	fill(m)
	m.stop()
	for _, mark := range []string{"diverged", "disputed"} {
		suspect := copyOfDir(t, m.config.Dir)
		must(t, os.WriteFile(filepath.Join(suspect, mark), nil, 0o600))
		expectSalvage(t, []string{suspect}, false, "filled", "whose state differed")
		expectSalvage(t, []string{suspect, m.config.Dir}, false, "filled")
	}
}

func TestSalvageLeavesOutACommandOfWhichAPieceIsLost(t *testing.T) {
	t.Parallel()
	m := startCluster(t, 1)[0]
	m.put("k=<0>" + strings.Repeat(" ", 100<<10) + "piece=of it")
	m.put("k=<1>")
	m.stop()
	ruin(t, m.config.Dir, 0, wire.Promise)
	if values, _ := salvaged(t, true, m.config.Dir); !maps.Equal(values, map[string]string{"k": "<1>"}) {
		t.Errorf("it has %d keys, and k is %.20q", len(values), values["k"])
	}
}

func TestSalvageNeverMixesTwoHistories(t *testing.T) {
	t.Parallel()
	m := startCluster(t, 1)[0]
	m.put("k=shared")
	m.stop()
	sides := []string{copyOfDir(t, m.config.Dir), copyOfDir(t, m.config.Dir)}
	for i, side := range sides {
		m.config.Dir = side
		m.start()
		for range 1 + 5*i {
			m.put(fmt.Sprint("k=", i))
		}
		m.stop()
		must(t, os.WriteFile(filepath.Join(side, "forked"), nil, 0o600))
	}
	expectSalvage(t, sides, false, "shared0", "its history differs", "one side of a fork")
	expectSalvage(t, sides[1:], false, "shared111111", "one side of a fork")
	_, err := replica.SalvageAll(replica.SalvageOptions{Dirs: append(sides, logged(t, 1)...)}, newTable(), new(bytes.Buffer))
	mustMention(t, err, "different clusters")
}

// Two sides that have not met bear no mark, and a snapshot on one leaves their logs no instance to compare.
func TestSalvageTellsTwoHistoriesApartThatShareNoRecord(t *testing.T) {
	t.Parallel()
	members := startCluster(t, 3, smallSnapshots)
	members[0].put("k=shared")
	var older []string
	for _, m := range members {
		m.expect("k", "shared")
	}
	for _, m := range members[1:] {
		m.stop()
		older = append(older, copyOfDir(t, m.config.Dir))
	}
	startAll(members[1:]...)
	members[0].put("k=, then left")
	for _, m := range members {
		m.stop()
	}
	members[1].config.Dir, members[2].config.Dir = older[0], older[1]
	behind := copyOfDir(t, older[1])
	startAll(members[1:]...)
	fill(members[1])
	members[1].stop()
	left, right := members[0].config.Dir, members[1].config.Dir
	expectSalvage(t, []string{left, right}, false, "shared, then left", right+" was not used", "its history differs")
	expectSalvage(t, []string{right, left}, false, "sharedfilled", left+" was not used", "its history differs")
	if values, report := salvaged(t, false, behind, right); values["k"] != "sharedfilled" || strings.Contains(fmt.Sprint(report.Missing), "not used") {
		t.Errorf("with a directory that only lags, k is %q and the report %+v", values["k"], report)
	}
}

func TestSalvageSaysWhatAFolderWithNothingIntactHasLost(t *testing.T) {
	t.Parallel()
	var backup bytes.Buffer
	_, err := replica.SalvageAll(replica.SalvageOptions{Dirs: logged(t, 1)}, newTable(), &backup)
	must(t, err)
	m := newCluster(t, 1, smallSnapshots)[0]
	must(t, replica.Seed(m.config.Dir, &backup))
	seeded := numbers(loggedWrites)
	expectSalvage(t, []string{m.config.Dir}, false, seeded)
	m.start().put("k=, and more")
	m.stop()
	older, logless := copyOfDir(t, m.config.Dir), copyOfDir(t, m.config.Dir)
	editFile(t, logless, "log-*", removeFile)
	expectSalvage(t, []string{logless}, false, seeded, "end of the log")

	// An older folder that is whole says nothing of how far the newer one went.
	must(t, os.CopyFS(filepath.Join(logless, "damaged-0000000000000001"), os.DirFS(older)))
	expectSalvage(t, []string{logless}, false, seeded+", and more", "end of the log")

	fill(m.start())
	m.stop()
	for _, path := range slices.Concat(m.files("log-*"), m.files("snapshot-*")) {
		must(t, os.Truncate(path, 0))
	}
	expectSalvage(t, []string{m.config.Dir, older}, false, seeded+", and more", "The writes of instances")
}

func TestSalvageReadsWhatTheFirstReleaseStoredAndSetAside(t *testing.T) {
	parent := t.TempDir()
	aside := filepath.Join(parent, "damaged-0000000000000001")
	must(t, os.CopyFS(aside, os.DirFS("testdata/fixtures/v1/data")))
	// A crash midway leaves the files in two folders.
	other := filepath.Join(parent, "damaged-0000000000000002")
	expectSalvage(t, []string{aside}, false, "filled")
	must(t, errors.Join(os.Mkdir(other, 0o700), os.Rename(filepath.Join(aside, "snapshot-000000000000000f"), filepath.Join(other, "snapshot-000000000000000f"))))
	expectSalvage(t, []string{parent}, false, "filled")
}

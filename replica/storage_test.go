package replica_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/trace"
)

var writeFixture = flag.String("write-fixture", "", "write a new fixture to this `folder` under testdata")

// fill leaves the directories with a snapshot and several segments.
func fill(m *member) {
	m.t.Helper()
	for i := 0; i < 20 || m.config.Dir != "" && (m.Status().Counters.SnapshotsTaken == 0 || len(m.files("log-*")) < 3); i++ {
		m.put(fmt.Sprintf("%d:%s", i%10, strings.Repeat("x", 1000)))
	}
	m.put("k=filled")
}

func (m *member) files(pattern string) []string {
	names, err := filepath.Glob(filepath.Join(m.config.Dir, pattern))
	must(m.t, err)
	return names
}

func flipLastBit(t *testing.T, path string) {
	data, err := os.ReadFile(path)
	must(t, err)
	data[len(bytes.TrimRight(data, "\x00"))-1] ^= 0x10
	must(t, os.WriteFile(path, data, 0o600))
}

func TestADamagedFounderOfAGrownClusterIsToldHowToBeRepaired(t *testing.T) {
	t.Parallel()
	founder, peers := startCluster(t, 1)[0], freePeers(t, 3)
	peers[1] = founder.config.Peers[1]
	for id := 2; id <= 3; id++ {
		must(t, founder.AddMember(context.Background(), id, peers[id]))
		startAll(newMember(t, id, peers))
	}
	founder.put("k=1")
	founder.stop()
	flipLastBit(t, founder.files("log-*")[0])
	_, err := replica.Open(founder.config, newTable())
	mustMention(t, err, "If the cluster has grown, list its members")
	founder.config.Peers = peers
	startAll(founder)
	founder.expect("k", "1")
}

func TestTheLogIsCompactedAndAWholeClusterRestarts(t *testing.T) {
	members := startCluster(t, 3, smallSnapshots)
	for i := range 300 {
		members[i%3].put(fmt.Sprintf("big:%01000d", i))
	}
	members[0].put("k=v")
	for _, m := range members {
		await(t, "the log to shrink", func() bool { return m.Status().LogBytes < 50<<10 && len(m.files("snapshot-*")) == 1 })
	}
	for _, m := range members {
		m.stop()
	}
	startAll(members...)
	for _, m := range members {
		m.expect("big", fmt.Sprintf("%01000d", 299))
		m.expect("k", "v")
	}
}

func TestAWipedReplicaCopiesTheStateAndVotesAgain(t *testing.T) {
	for name, mode := range map[string]option{"disk": smallSnapshots, "memory only": memoryOnly, "TLS": newAuthority(t).issue} {
		t.Run(name, func(t *testing.T) {
			members := startCluster(t, 3, mode)
			value := strings.Repeat("v", 300<<10)
			members[0].put("k=" + value)
			members[2].stop()
			must(t, os.RemoveAll(members[2].config.Dir))
			members[2].start().awaitReady()
			await(t, "its vote", func() bool { return members[1].Status().Members[2].Voting })
			members[0].stop()
			members[2].put("k=!")
			members[2].expect("k", value+"!")
		})
	}
}

func TestADamagedReplicaIsRepairedFromItsPeers(t *testing.T) {
	members := startCluster(t, 3, smallSnapshots)
	m := members[2]
	for i, damage := range []func(){
		func() { flipLastBit(t, m.files("log-*")[len(m.files("log-*"))-1]) },
		func() { flipLastBit(t, m.files("snapshot-*")[0]) },
		func() { must(t, os.Remove(m.files("log-*")[0])) },
		func() { must(t, os.Remove(m.files("identity")[0])) },
	} {
		fill(m)
		m.stop()
		damage()
		m.start().awaitReady()
		m.expect("k", strings.Repeat("filled", i+1))
		if kept, reported := len(m.files("damaged-*")), strings.Count(m.log.String(), "is damaged"); kept != min(i+1, 3) || reported != i+1 {
			t.Fatalf("after damage %d, %d copies are kept and %d were reported", i+1, kept, reported)
		}
	}
	m.awaitLog("deleting the oldest damaged copy")
}

func TestDamagedReplicasDoNotFoundAnEmptyCluster(t *testing.T) {
	members := startCluster(t, 2)
	members[0].put("k=v")
	for _, m := range members {
		m.stop()
		flipLastBit(t, m.files("identity")[0])
	}
	for _, m := range members {
		m.start()
	}
	for _, m := range members {
		m.awaitLog("rather than found an empty cluster")
		mustMatch(t, m.Status().Problem, replica.ErrNoQuorum)
	}
}

func TestADirectoryThatCannotBeUsedIsRefusedAndLeftAlone(t *testing.T) {
	m := startCluster(t, 1)[0]
	m.put("k=v")
	open := func(options ...option) error {
		config := m.config
		for _, apply := range options {
			apply(&config)
		}
		_, err := replica.Open(config, newTable())
		return err
	}
	mustMention(t, open(), "in use by another replica")
	m.stop()
	mustMention(t, open(func(c *replica.Config) { c.ID, c.Peers = 2, freePeers(t, 3) }), "belongs to replica 1")
	mustMention(t, open(func(c *replica.Config) { c.PaperRule = true }), "decision rule")
	m.start().expect("k", "v")
	m.stop()

	flipLastBit(t, m.files("log-*")[0])
	mustMatch(t, open(), replica.ErrDamaged)
	if aside := m.files("damaged-*"); len(aside) > 0 {
		t.Errorf("a lone replica set its files aside: %v", aside)
	}
}

func TestABackupSeedsANewCluster(t *testing.T) {
	old := startCluster(t, 3)
	old[0].put("k=saved")
	var backup bytes.Buffer
	must(t, old[1].Backup(context.Background(), &backup))
	old[0].put("k=later")
	must(t, replica.VerifyBackup(bytes.NewReader(backup.Bytes())))

	members := newCluster(t, 3)
	dir, cut := members[1].config.Dir, backup.Bytes()[:backup.Len()-1]
	mustMatch(t, replica.VerifyBackup(bytes.NewReader(cut)), replica.ErrDamaged)
	mustMatch(t, replica.Seed(dir, bytes.NewReader(cut)), replica.ErrDamaged)
	must(t, replica.Seed(dir, bytes.NewReader(backup.Bytes())))
	mustMention(t, replica.Seed(dir, bytes.NewReader(backup.Bytes())), "not empty")

	members[1].start().stop() // a start that ends before the founding loses nothing
	startAll(members...)
	members[0].put("k=+new")
	for _, m := range members {
		m.stop()
		m.start().expect("k", "saved+new")
	}
}

func TestTheLastSurvivorCanBeSalvaged(t *testing.T) {
	survivor := startCluster(t, 3, smallSnapshots)[0]
	fill(survivor)
	mustMention(t, replica.Salvage(survivor.config, newTable(), io.Discard), "in use")
	survivor.stop()
	var backup bytes.Buffer
	must(t, replica.Salvage(survivor.config, newTable(), &backup))

	m := newCluster(t, 1)[0]
	mustMention(t, replica.Salvage(m.config, newTable(), io.Discard), "no data directory")
	must(t, replica.Seed(m.config.Dir, &backup))
	m.start().expect("k", "filled")
}

// gatedTable's snapshots do not finish until the gate is closed.
type gatedTable struct {
	*table
	written, gate chan struct{}
}

func (g gatedTable) Snapshot() (io.WriterTo, error) {
	state, err := g.table.Snapshot()
	return gatedState{state, g}, err
}

type gatedState struct {
	io.WriterTo
	gatedTable
}

func (s gatedState) WriteTo(w io.Writer) (int64, error) {
	size, err := s.WriterTo.WriteTo(w)
	select {
	case s.written <- struct{}{}:
	default:
	}
	<-s.gate
	return size, err
}

func TestWritesGoOnWhileASnapshotIsWritten(t *testing.T) {
	m := newCluster(t, 1, smallSnapshots)[0]
	gated := gatedTable{newTable(), make(chan struct{}, 1), make(chan struct{})}
	var err error
	m.Replica, err = replica.Open(m.config, gated)
	must(t, err)
	m.put("big=" + strings.Repeat("x", 20<<10))
	<-gated.written
	for range 100 {
		m.put("k=" + strings.Repeat("v", 100))
	}
	close(gated.gate)
	await(t, "the snapshot", func() bool { return m.Status().Counters.SnapshotsTaken > 0 })
	m.stop()
	m.start().expect("k", strings.Repeat("v", 100*100))
}

type unrestorable struct{ *table }

func (unrestorable) Restore(io.Reader) error { return errors.New("out of cheese") }

func TestAStateMachineThatCannotRestoreStopsTheReplica(t *testing.T) {
	members := startCluster(t, 3, memoryOnly)
	m := members[2]
	m.stop()
	var err error
	m.Replica, err = replica.Open(m.config, unrestorable{newTable()})
	must(t, err)
	m.awaitProblem(replica.ErrClosed)
	mustMention(t, m.Err(), "out of cheese")
}

func TestATraceGoesOnAcrossLivesAndACutLine(t *testing.T) {
	path := filepath.Join(t.TempDir(), "trace.jsonl")
	m := startCluster(t, 1, func(c *replica.Config) { c.TraceFile = path })[0]
	m.put("k=1")
	m.stop()
	first, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, append(first, `{"event":"prop`...), 0o600))
	m.start().put("k=2")

	both, err := os.ReadFile(path) // while it runs: what was acknowledged is in the file
	must(t, err)
	kinds := map[trace.Kind]int{}
	for line := range bytes.Lines(both) {
		var event trace.Event
		must(t, json.Unmarshal(line, &event))
		kinds[event.Kind]++
	}
	if !bytes.HasPrefix(both, first) || kinds[trace.Start] != 2 || kinds[trace.Broadcast] != 2 {
		t.Errorf("the trace has %v", kinds)
	}

	m.stop()
	must(t, os.WriteFile(path, []byte("a user's notes"), 0o600))
	_, err = replica.Open(m.config, newTable())
	mustMention(t, err, "something other than a trace")
}

// Each folder of testdata/fixtures was written by a release, and is never changed.
func TestWhatEveryReleaseStoredStillOpens(t *testing.T) {
	if *writeFixture != "" {
		newFixture(t, filepath.Join("testdata", *writeFixture))
	}
	fixtures, err := filepath.Glob("testdata/fixtures/*")
	if err != nil || len(fixtures) == 0 {
		t.Fatalf("no fixtures: %v", err)
	}
	for _, fixture := range fixtures {
		m := newCluster(t, 1, fixtureAddress)[0]
		must(t, os.CopyFS(m.config.Dir, os.DirFS(filepath.Join(fixture, "data"))))
		m.start().put("k=+new")
		m.expect("k", "filled+new")
		m.expect("7", strings.Repeat("x", 1000))

		backup, err := os.ReadFile(filepath.Join(fixture, "backup"))
		must(t, err)
		seeded := newCluster(t, 1)[0]
		must(t, replica.Seed(seeded.config.Dir, bytes.NewReader(backup)))
		seeded.start().expect("k", "filled")
	}
}

// fixtureAddress is never dialled, as the replica is alone.
func fixtureAddress(c *replica.Config) { c.Peers[1], c.Bind = "127.0.0.1:7101", "127.0.0.1:0" }

func newFixture(t *testing.T, folder string) {
	must(t, os.MkdirAll(filepath.Dir(folder), 0o755))
	must(t, os.Mkdir(folder, 0o755))
	m := startCluster(t, 1, smallSnapshots, fixtureAddress, func(c *replica.Config) { c.Dir = filepath.Join(folder, "data") })[0]
	fill(m)
	var backup bytes.Buffer
	must(t, m.Backup(context.Background(), &backup))
	must(t, os.WriteFile(filepath.Join(folder, "backup"), backup.Bytes(), 0o644))
	m.stop()
}

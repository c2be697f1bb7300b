package replica_test

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/scarhw/scarhw/replica"
)

func withBug(bug string) *table {
	faulty := newTable()
	faulty.before = func(replica.Command) { faulty.values["bug"] = bug }
	return faulty
}

func TestWhenAllDigestsDifferNoStateIsGivenUp(t *testing.T) {
	t.Parallel()
	members := newCluster(t, 3)
	members[1].startWith(withBug("two"))
	members[2].startWith(withBug("three"))
	startAll(members[0])
	members[0].put("k=1")
	for _, m := range members {
		m.awaitProblem(replica.ErrDiverged)
		m.awaitLog(`level=ERROR msg="this replica's state differs from a peer's"`)
		mustMatch(t, m.Read(context.Background(), func(time.Time) { t.Error("a disputed state was read") }), replica.ErrDiverged)
	}
	for _, m := range members {
		m.stop()
	}
	must(t, replica.Salvage(members[0].config, newTable(), io.Discard))

	mustMatch(t, members[0].start().Status().Problem, replica.ErrDiverged)
	members[1].start()
	members[2].startWith(withBug("three"))
	members[0].awaitReady()
	members[0].expect("k", "1")
	<-members[2].Done()
	members[2].stop()
	startAll(members[2])
	members[2].expect("k", "1")
	if aside, _ := filepath.Glob(filepath.Join(members[0].config.Dir, "damaged-*")); len(aside) > 0 {
		t.Errorf("the sound replica set aside %v", aside)
	}
}

// copyAside stops a member, and returns what puts its directory back as it is now.
func (m *member) copyAside() (putBack func()) {
	m.stop()
	copied := filepath.Join(m.t.TempDir(), "copy")
	must(m.t, os.CopyFS(copied, os.DirFS(m.config.Dir)))
	return func() {
		m.stop()
		must(m.t, os.RemoveAll(m.config.Dir))
		must(m.t, os.Rename(copied, m.config.Dir))
	}
}

func TestARolledBackReplicaStopsAndThenRejoinsAsANewDisk(t *testing.T) {
	t.Parallel()
	members := startCluster(t, 3)
	putBack := members[2].copyAside()
	startAll(members[2])
	for range 5 {
		members[2].put("k=1")
	}
	putBack()
	members[2].start().awaitProblem(replica.ErrRolledBack)
	members[2].stop()
	startAll(members[2])
	members[2].expect("k", "11111")
}

func TestAForkOutlastsARestartAndKeepsBothSides(t *testing.T) {
	t.Parallel()
	members := startCluster(t, 3)
	putBack := members[2].copyAside()
	members[1].stop()
	startAll(members[2])
	for range 5 {
		members[0].put("k=1")
	}
	members[0].stop()
	putBack()
	startAll(members[1], members[2])
	members[1].put("k=2")
	members[0].start()
	for _, m := range members {
		m.awaitProblem(replica.ErrForked)
	}
	for _, m := range members {
		m.stop()
	}
	for i, want := range []string{"11111", "2", "2"} {
		mustMatch(t, members[i].start().Err(), replica.ErrForked)
		members[i].stop()
		if got := members[i].table.values["k"]; got != want {
			t.Errorf("replica %d kept %q, want %q", i+1, got, want)
		}
	}
}

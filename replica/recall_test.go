package replica_test

import (
	"io"
	"strings"
	"sync"
	"testing"

	"github.com/scarhw/scarhw/replica"
)

const pastHistory = 20 // MiB

func (m *member) overwrite(mebibytes int) {
	for range mebibytes {
		m.put("big:" + strings.Repeat("x", 1<<20))
		m.put("k=1")
	}
}

func TestAMemberThatWasDownIsServedFromTheLog(t *testing.T) {
	t.Parallel()
	members := startCluster(t, 3, func(c *replica.Config) { c.SnapshotAfter = 1 << 30 })
	members[2].stop()
	members[0].overwrite(pastHistory)
	if held := members[0].Status().HistoryBytes; held > 13<<20 {
		t.Errorf("%d bytes of history are in memory", held)
	}
	installed := startAllAndCount(members[2])
	members[2].expect("k", strings.Repeat("1", pastHistory))
	if installed != 0 {
		t.Errorf("it copied %d snapshots", installed)
	}
}

func startAllAndCount(m *member) (snapshotsInstalled uint64) {
	startAll(m)
	m.get("k")
	return m.Status().Counters.SnapshotsInstalled
}

// slowToRestore holds its first Restore, as a large state would.
type slowToRestore struct {
	*table
	once           sync.Once
	began, proceed chan struct{}
}

func (s *slowToRestore) Restore(snapshot io.Reader) error {
	s.once.Do(func() {
		close(s.began)
		<-s.proceed
	})
	return s.table.Restore(snapshot)
}

func TestACopyIsNotBegunAgainForWhatWasWrittenMeanwhile(t *testing.T) {
	t.Parallel()
	for name, kind := range map[string]option{"disk": func(c *replica.Config) { c.SnapshotAfter = 4 << 20 }, "memory": memoryOnly} {
		t.Run(name, func(t *testing.T) {
			members := startCluster(t, 3, kind)
			members[2].stop()
			joiner := newMember(t, 3, members[2].config.Peers, kind)
			slow := &slowToRestore{table: newTable(), began: make(chan struct{}), proceed: make(chan struct{})}
			var err error
			joiner.table = slow.table
			joiner.Replica, err = replica.Open(joiner.config, slow)
			must(t, err)
			<-slow.began
			members[0].overwrite(pastHistory)
			close(slow.proceed)
			joiner.awaitReady()
			joiner.expect("k", strings.Repeat("1", pastHistory))
			if installed := joiner.Status().Counters.SnapshotsInstalled; installed != 1 {
				t.Errorf("it copied %d snapshots", installed)
			}
		})
	}
}

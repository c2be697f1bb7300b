package replica_test

import (
	"context"
	"errors"
	"os"
	"testing"

	"github.com/scarhw/scarhw/replica"
)

func TestAReplicaWhoseDirectoryIsDeletedAcknowledgesNothing(t *testing.T) {
	t.Parallel()
	m := startCluster(t, 1)[0]
	m.put("k=1")
	must(t, os.RemoveAll(m.config.Dir))
	_, err := m.Propose(context.Background(), []byte("k=2"))
	mustMatch(t, err, replica.ErrClosed)
	mustMention(t, m.Err(), "deleted or moved")
}

func TestAnIdleReplicaStopsOnceAnOlderCopyTakesItsPlace(t *testing.T) {
	t.Parallel()
	members := startCluster(t, 3)
	m := members[2]
	m.put("k=1")
	earlier := copyOfDir(t, m.config.Dir)
	m.put("k=2")
	must(t, errors.Join(os.Rename(m.config.Dir, m.config.Dir+".old"), os.Rename(earlier, m.config.Dir)))
	m.awaitProblem(replica.ErrClosed)
	mustMention(t, m.Err(), "changed while in use")
	m.stop()
	m.start().awaitReady()
	m.expect("k", "12")
}

func TestALoneReplicaRefusesALogThatWasCutWhileItWasStopped(t *testing.T) {
	t.Parallel()
	m := startCluster(t, 1)[0]
	m.put("k=1")
	m.put("k=2")
	m.stop()
	editFile(t, m.config.Dir, "log-*", func(segment []byte) []byte {
		records := recordsIn(t, segment)
		return segment[:records[len(records)-2].offset]
	})
	_, err := replica.Open(m.config, newTable())
	mustMatch(t, err, replica.ErrDamaged)
	expectSalvage(t, []string{m.config.Dir}, false, "1", "end of the log")
}

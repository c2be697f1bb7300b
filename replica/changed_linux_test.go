package replica_test

import (
	"context"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/scarhw/scarhw/replica"
)

func TestAReplicaWhoseDirectoryIsMountedOverAcknowledgesNothing(t *testing.T) {
	if !isolated(t) {
		return
	}
	m := startCluster(t, 1)[0]
	m.put("k=1")
	must(t, unix.Mount("tmpfs", m.config.Dir, "tmpfs", 0, "size=1m"))
	_, err := m.Propose(context.Background(), []byte("k=2"))
	mustMatch(t, err, replica.ErrClosed)
	mustMention(t, m.Err(), "mounted")
	m.stop()
	must(t, unix.Unmount(m.config.Dir, 0))
	m.start().expect("k", "1")
}

func TestALoneProcessThatWasKilledRefusesALogWithoutItsLastWrites(t *testing.T) {
	t.Parallel()
	m := newCluster(t, 1)[0]
	process, acknowledged := m.spawn()
	for range 20 {
		if !acknowledged.Scan() {
			t.Fatal("it stopped writing")
		}
	}
	must(t, process.Process.Kill())
	mustMention(t, process.Wait(), "killed")
	must(t, os.Truncate(m.files("log-*")[0], 2048))
	_, err := replica.Open(m.config, newTable())
	mustMatch(t, err, replica.ErrDamaged)
}

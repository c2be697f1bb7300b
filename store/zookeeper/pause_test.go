//go:build unix

package zookeeper_test

import (
	"testing"
	"time"

	"github.com/go-zookeeper/zk"

	"github.com/scarhw/scarhw/store/internal/storetest"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

// The replica never runs for a whole timeout on end, and another client's writes are its beats throughout.
func TestDeadHoldersLockEndsThoughItsReplicaKeepsPausing(t *testing.T) {
	const timeout, pause, run = 3 * time.Second, 1200 * time.Millisecond, time.Second
	p := layOut(t, false, "--zookeeper-min-session", "1s").start()
	bystander, observer := p.dial(0, long), connect(t, long, p.addresses[1])
	bystander.create("/busy", 0)
	var watch <-chan zk.Event
	var holder session
	var answered time.Time
	storetest.Eventually(t, "the lock is held and watched", func() bool {
		holder, answered = p.dial(0, timeout), time.Now()
		replies, err := holder.Do(jute.Request{Op: jute.Create, Path: "/lock", ACL: open, Mode: jute.Ephemeral})
		if err != nil || replies[0].Code != jute.OK {
			return false
		}
		var held bool
		held, _, watch, err = observer.ExistsW("/lock")
		return held && err == nil
	})
	must(t, holder.Close())

	for end := time.Now().Add(storetest.Patience); time.Now().Before(end); {
		must(t, p.replicas[0].Pause())
		time.Sleep(pause)
		must(t, p.replicas[0].Resume())
		bystander.do(set("/busy", nil))
		select {
		case event := <-watch:
			equal(t, "the event", event.Type, zk.EventNodeDeleted)
			equal(t, "that the session had its timeout", time.Since(answered) >= timeout, true)
			return
		case <-time.After(run):
		}
	}
	t.Fatal("the lock of the dead holder is still there")
}

package sidecar

import (
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/store/internal/storetest"
)

// Clients of two replicas.
const a1, a2, b1, b2 = 1<<32 | 1, 1<<32 | 2, 2<<32 | 1, 2<<32 | 2

// try sends a blocking command, and expects its reply or else that it waits.
func (d *driven) try(op Op, id uint64, line, want string) <-chan struct{} {
	d.t.Helper()
	job := d.apply(Header{Op: op, ID: id}, strings.Fields(line))
	if got := shown(job); got != want || (job.Woken != nil) != (want == "") {
		d.t.Fatalf("%s of client %x got %q, want %q", line, id, got, want)
	}
	return job.Woken
}

func awaitBell(t *testing.T, bell <-chan struct{}) {
	t.Helper()
	select {
	case <-bell:
	case <-time.After(storetest.Patience):
		t.Fatal("the client was not woken")
	}
}

func TestBlockedClientsAreServedInTheOrderOfArrival(t *testing.T) {
	d, twin := drive(t), drive(t)
	first := d.try(Block, a1, "BLPOP q 0", "")
	d.try(Block, b1, "BLPOP other q 0", "")
	d.check("RPUSH q x", ":1")
	awaitBell(t, first)
	d.copyTo(twin)
	for _, m := range []*driven{d, twin} {
		m.try(Block, b2, "BLMOVE q done LEFT LEFT 0", "")
		m.try(BlockAgain, b1, "BLPOP other q 0", "")
		m.try(BlockAgain, a1, "BLPOP q 0", "*[$q $x]")
		m.check("RPUSH q y", ":1")
		m.try(BlockAgain, b2, "BLMOVE q done LEFT LEFT 0", "")
		m.apply(Header{Op: Unblock, ID: b1})
		m.try(BlockAgain, b2, "BLMOVE q done LEFT LEFT 0", "$y")
	}
}

func TestClientsOfADeadReplicaTakeNothingAndAreDroppedTogether(t *testing.T) {
	d := drive(t)
	for _, id := range []uint64{a1, a2} {
		d.queue(encode(Header{Op: Block, ID: id}, 0, strings.Fields("BZPOPMIN z 0")), false)
	}
	last := d.try(Block, b1, "BZPOPMIN z 0", "")
	d.expect(":1", "EVAL", "return redis.call('zadd', 'z', 1, 'x')", "0")
	awaitBell(t, last)
	d.try(BlockAgain, b1, "BZPOPMIN z 0", "")
	d.wait(claimLease * time.Millisecond)
	d.try(BlockAgain, b1, "BZPOPMIN z 0", "*[$z $x $1]")

	d.queue(encode(Header{Op: Block, ID: a1}, 0, strings.Fields("BLPOP unused 0")), false)
	d.wait(placeLease * time.Millisecond)
	d.try(Block, b1, "BLPOP q 0", "")
	d.do(func() {
		if w := &d.worker; len(w.Waiters) != 1 || len(w.blocked.queues) != 1 {
			t.Errorf("%d waiters are left in %d queues, not 1", len(w.Waiters), len(w.blocked.queues))
		}
	})
}

func TestWatchesSurviveASnapshot(t *testing.T) {
	d, twin := drive(t), drive(t)
	d.check("SET expiring v PX 10", "+OK")
	keys := map[uint64]string{a1: "before", a2: "after", b1: "untouched", b2: "expiring"}
	for id, key := range keys {
		d.apply(Header{Op: Watch, ID: id}, []string{"WATCH", key})
	}
	d.check("SET before v", "+OK")
	d.copyTo(twin)
	for _, m := range []*driven{d, twin} {
		m.wait(time.Second)
		m.expect(":1", "EVAL", "redis.call('del', 'untouched') return redis.call('incr', 'after')", "0")
		for id, key := range keys {
			if job := m.apply(Header{ID: id}, []string{"INCR", "n"}); job.Aborted != (key != "untouched") {
				t.Errorf("after a watch on %q, Aborted is %v", key, job.Aborted)
			}
		}
		m.check("GET n", "$1")
	}
}

func TestTheOldestWatchGivesWayAtTheLimit(t *testing.T) {
	d := drive(t)
	for id := range uint64(maxWatchers + 1) {
		d.queue(encode(Header{Op: Watch, ID: 1 + id}, 0, []string{"WATCH", "k"}), false)
	}
	d.apply(Header{Op: WatchMore, ID: 1}, []string{"WATCH", "other"})
	if !d.apply(Header{ID: 1}).Aborted || d.apply(Header{ID: 2}).Aborted {
		t.Error("want the first transaction aborted, and the second run")
	}
}

// No probe runs here, so it is the very next command that must notice.
func TestNoReplyIsUsedOnceSomeoneElseHasWritten(t *testing.T) {
	d := drive(t)
	for _, lines := range []string{"SET k theirs", "FLUSHALL", "SWAPDB 0 1", "PEXPIRE k 1", "FUNCTION FLUSH", "SET k theirs,SAVE", "CLIENT KILL TYPE normal"} {
		d.reset()
		d.check("SET k ours", "+OK")
		for line := range strings.SplitSeq(lines, ",") {
			d.behind().Do(strings.Fields(line)...)
		}
		job := d.Query(encode(Header{}, 0, []string{"GET", "k"}))
		if d.finish(job) == nil || d.Fault() == nil {
			t.Errorf("after %s, GET gave %q", lines, job.Replies)
		}
	}
	d.reset()
	d.check("SET k ours", "+OK")
	d.behind().Check("GET k", "$ours")
	d.check("GET k", "$ours")
	for _, line := range []string{"SET k theirs", "CONFIG SET maxmemory 1gb", "CONFIG SET stream-node-max-entries 5"} {
		d.check("SET k ours", "+OK")
		d.behind().Check(line, "+OK")
		if _, err := d.Snapshot(); err == nil {
			t.Errorf("after %s, a snapshot was taken", line)
		}
		d.behind().Check("CONFIG SET maxmemory 0", "+OK")
		d.reset()
	}
}

func TestASnapshotHoldsTheDataAsItWasWhenTaken(t *testing.T) {
	d, twin := drive(t), drive(t)
	d.expect("$nil", "EVAL", "for i = 1, 300 do redis.call('rpush', 'l', struct.pack('d', i):rep(2000)) redis.call('set', ('key'):rep(i), i) end", "0")
	want := storetest.Contents(d.behind())
	snapshot, err := d.Snapshot()
	must(t, err)
	if _, err := d.Snapshot(); err == nil || !strings.Contains(err.Error(), "another snapshot") {
		t.Errorf("a second snapshot gave %v", err)
	}
	d.check("FLUSHALL", "+OK")
	var data strings.Builder
	_, err = snapshot.WriteTo(&data)
	must(t, err)
	must(t, twin.Restore(strings.NewReader(data.String())))
	expectSame(t, want, storetest.Contents(twin.behind()))
}

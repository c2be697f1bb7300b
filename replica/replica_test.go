package replica_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/scarhw/scarhw/replica"
)

func TestEveryReplicaTakesWritesAndSeesAllOfThem(t *testing.T) {
	for name, test := range map[string]struct {
		size    int
		options []option
	}{
		"one":         {size: 1},
		"three":       {size: 3},
		"five":        {size: 5},
		"memory only": {3, []option{memoryOnly}},
		"TCP only":    {3, []option{tcpOnly}},
		"heartbeats":  {3, []option{func(c *replica.Config) { c.Heartbeats, c.Paced = true, true }}},
	} {
		t.Run(name, func(t *testing.T) {
			members := startCluster(t, test.size, test.options...)
			const writes = 30
			var clients errgroup.Group
			for i, m := range members {
				clients.Go(func() error {
					for range writes {
						if _, err := m.Propose(context.Background(), fmt.Appendf(nil, "k=%d", i)); err != nil {
							return err
						}
					}
					return nil
				})
			}
			must(t, clients.Wait())
			order := members[0].get("k")
			for i, m := range members {
				if count := strings.Count(order, fmt.Sprint(i)); count != writes {
					t.Errorf("%d of replica %d's %d writes were applied", count, i+1, writes)
				}
				m.expect("k", order)
			}
		})
	}
}

func TestSubmitCopiesItsDataAndKeepsItsOrder(t *testing.T) {
	members := startCluster(t, 3, func(c *replica.Config) { c.MaxPending = 50 })
	var pending []replica.Pending
	var want string
	var buffer []byte
	for i := range 2000 {
		buffer = fmt.Appendf(buffer[:0], "k=%d,", i)
		p, err := members[1].Submit(context.Background(), buffer)
		must(t, err)
		pending, want = append(pending, p), want+string(buffer[2:])
	}
	last := 0
	for i, p := range pending {
		length, err := p.Wait(context.Background())
		must(t, err)
		if last += len(fmt.Sprint(i)) + 1; length != last {
			t.Fatalf("command %d got the result %v, want %d", i, length, last)
		}
	}
	members[2].expect("k", want)
}

func TestTheLargestCommandPassesAndALargerOneIsRefused(t *testing.T) {
	members := startCluster(t, 3)
	value := strings.Repeat("0123456789abcdef", 1<<20)[2:]
	members[0].put("k:" + value)
	members[2].expect("k", value)
	_, err := members[0].Propose(context.Background(), []byte("k:"+value+"x"))
	mustMatch(t, err, replica.ErrTooLarge, replica.ErrNotApplied)
}

func TestAReadSeesTheWriteThatJustFinishedElsewhere(t *testing.T) {
	members := startCluster(t, 3)
	for i := range 150 {
		members[i%3].put(fmt.Sprint("k:", i))
		members[(i+1)%3].expect("k", fmt.Sprint(i))
	}
}

func TestOnlyTheProposerSeesACommandAsLocalAndAllSeeOneTime(t *testing.T) {
	members, seen := newCluster(t, 3), make([]replica.Command, 3)
	for i, m := range members {
		m.startWith(&table{values: map[string]string{}, before: func(cmd replica.Command) { seen[i] = cmd }})
	}
	began := time.Now().Truncate(time.Microsecond)
	members[1].put("k=v")
	for i, m := range members {
		var agreed time.Time
		must(t, m.Read(context.Background(), func(now time.Time) { agreed = now }))
		if cmd := seen[i]; cmd.Local != (i == 1) || !cmd.Time.Equal(seen[1].Time) || cmd.Time.Before(began) || agreed.Before(cmd.Time) {
			t.Errorf("replica %d: local %v, time %v, read at %v; the call began at %v", i+1, cmd.Local, cmd.Time, agreed, began)
		}
	}
}

func TestWithoutAQuorumCallsFailByThemselvesAndTellTheTruth(t *testing.T) {
	members := startCluster(t, 3, impatient)
	members[1].stop()
	members[2].stop()
	_, early := members[0].Propose(context.Background(), []byte("early=v"))
	mustMatch(t, early, replica.ErrNoQuorum)
	members[0].awaitProblem(replica.ErrNoQuorum)
	_, late := members[0].Propose(context.Background(), []byte("late=v"))
	mustMatch(t, late, replica.ErrNoQuorum, replica.ErrNotApplied)
	mustMatch(t, members[0].Read(context.Background(), func(time.Time) { t.Error("a read ran") }), replica.ErrNoQuorum)
	mustMatch(t, members[0].Backup(context.Background(), io.Discard), replica.ErrNoQuorum)
	mustMatch(t, members[0].AddMember(context.Background(), 4, freeAddress(t)), replica.ErrNoQuorum, replica.ErrNotApplied)

	members[1].config.CallTimeout = patience
	members[1].start()
	eventually(t, func() error {
		_, err := members[0].Propose(context.Background(), []byte("after:v"))
		return err
	})
	members[1].expect("late", "")
	if applied := members[1].get("early") != ""; applied && !errors.Is(early, replica.ErrOutcomeUnknown) {
		t.Errorf("a command was applied after the error %v", early)
	}
}

func TestCancelledCommandsAreNeverAppliedAfterNotApplied(t *testing.T) {
	members := startCluster(t, 3)
	outcomes := make([]error, 600)
	var clients errgroup.Group
	clients.SetLimit(8)
	for i := range outcomes {
		clients.Go(func() error {
			ctx, cancel := context.WithTimeout(context.Background(), time.Duration(i%50)*20*time.Microsecond)
			defer cancel()
			_, outcomes[i] = members[0].Propose(ctx, fmt.Appendf(nil, "%d=v", i))
			return nil
		})
	}
	must(t, clients.Wait())
	members[0].put("last=v")
	for i, err := range outcomes {
		value := members[0].get(fmt.Sprint(i))
		switch {
		case err == nil && value == "v":
		case errors.Is(err, replica.ErrNotApplied) && value == "":
		case errors.Is(err, replica.ErrOutcomeUnknown) && len(value) <= 1:
		default:
			t.Fatalf("command %d ended with %v, and left %q", i, err, value)
		}
	}
}

func TestCallsFailAndStatusAnswersWhileTheLoopIsStuck(t *testing.T) {
	m := newCluster(t, 1, func(c *replica.Config) { c.CallTimeout = time.Second })[0]
	entered, release := make(chan struct{}), make(chan struct{})
	defer close(release)
	m.startWith(&table{values: map[string]string{}, before: func(replica.Command) {
		close(entered)
		<-release
	}}).awaitReady()
	stuck, err := m.Submit(context.Background(), []byte("k=1"))
	must(t, err)
	<-entered
	m.awaitProblem(replica.ErrStalled)
	_, err = m.Propose(context.Background(), []byte("k=2"))
	mustMatch(t, err, replica.ErrStalled, replica.ErrNotApplied)
	_, err = stuck.Wait(context.Background())
	mustMatch(t, err, replica.ErrOutcomeUnknown)
}

func TestSubmitBlocksByCountAndByBytes(t *testing.T) {
	for name, sizes := range map[string][]int{"count": {1, 1, 1, 1}, "bytes": {500, 500}} {
		t.Run(name, func(t *testing.T) {
			m := newCluster(t, 3, func(c *replica.Config) { c.MaxPending, c.MaxPendingBytes = 4, 1000 })[0].start()
			var last replica.Pending
			for _, size := range sizes {
				var err error
				last, err = m.Submit(context.Background(), make([]byte, size))
				must(t, err)
			}
			ctx, cancel := context.WithTimeout(context.Background(), 200*time.Millisecond)
			defer cancel()
			_, err := m.Submit(ctx, nil)
			mustMatch(t, err, replica.ErrNotApplied, context.DeadlineExceeded)

			_, err = last.Wait(ctx)
			mustMatch(t, err, replica.ErrNotApplied, context.DeadlineExceeded)
			_, err = m.Submit(context.Background(), nil)
			must(t, err)
		})
	}
}

func TestCloseFailsWhatIsUnderWay(t *testing.T) {
	m := newCluster(t, 3)[0].start()
	pending, err := m.Submit(context.Background(), []byte("k=v"))
	must(t, err)
	must(t, m.Err())
	must(t, m.Close())
	<-m.Done()
	mustMatch(t, m.Err(), replica.ErrClosed)
	_, err = pending.Wait(context.Background())
	mustMatch(t, err, replica.ErrClosed, replica.ErrNotApplied)
	_, err = m.Propose(context.Background(), nil)
	mustMatch(t, err, replica.ErrClosed, replica.ErrNotApplied)
	mustMatch(t, m.Read(context.Background(), func(time.Time) {}), replica.ErrClosed)
}

func TestAReplicaThatDivergesStopsServingStillVotesAndIsRepairedByARestart(t *testing.T) {
	members := newCluster(t, 3)
	faulty := newTable()
	faulty.before = func(replica.Command) { faulty.values["bug"] = "v" }
	members[2].startWith(faulty)
	startAll(members[:2]...)
	members[0].put("k=1")
	members[2].awaitProblem(replica.ErrDiverged)
	<-members[2].Done()
	mustMatch(t, members[2].Read(context.Background(), func(time.Time) { t.Error("a read ran") }), replica.ErrDiverged)
	members[2].awaitLog("serving no more")
	must(t, members[0].Err())
	await(t, "the others to show it", func() bool { return errors.Is(members[0].Status().Members[2].Doubt, replica.ErrDiverged) })
	must(t, members[0].Status().Members[1].Doubt)

	members[1].stop()
	members[0].put("k=2")

	members[1].start()
	members[2].stop()
	members[2].start().awaitReady()
	mustMention(t, members[2].Status().Damage, "differ from the cluster's")
	members[2].expect("bug", "")
	members[2].stop()
	members[2].start().expect("k", "12")
	must(t, members[2].Status().Damage)
}

func TestStatusShowsWhoIsDownSuspectedAndLagging(t *testing.T) {
	members := startCluster(t, 3)
	members[2].stop()
	third := func() replica.Member { return members[0].Status().Members[2] }
	await(t, "replica 3 to be missed", func() bool {
		members[0].put("k:v")
		time.Sleep(20 * time.Millisecond)
		return !third().Up && third().Suspected && third().Lagging && third().Voting
	})
	members[0].awaitLog("suspected")
	members[2].start()
	await(t, "replica 3 to be back", func() bool { return third().Up && !third().Lagging })
	if c := members[0].Status().Counters; c.Applied == 0 || c.Suspicions == 0 || c.Syncs == 0 || c.FramesReceived == 0 {
		t.Errorf("counters: %+v", c)
	}
}

func TestMistakesInAConfigAreNamed(t *testing.T) {
	for text, mistake := range map[string]option{
		"not among its own peers": func(c *replica.Config) { c.ID = 9 },
		"257 is outside 1 to 140": func(c *replica.Config) { c.Peers[257] = "127.0.0.1:1" },
		"is not host:port":        func(c *replica.Config) { c.Peers[2] = "127.0.0.1" },
		"names no host":           func(c *replica.Config) { c.Peers[2] = "0.0.0.0:1" },
		"have the same address":   func(c *replica.Config) { c.Peers[2] = c.Peers[1] },
		"either a data directory": func(c *replica.Config) { c.Dir = "" },
		"a command limit":         func(c *replica.Config) { c.MaxCommand = 1 << 30 },
		"are not a range":         func(c *replica.Config) { c.MinTimeout, c.MaxTimeout = time.Second, time.Millisecond },
		"beyond loopback":         func(c *replica.Config) { c.Bind = ":0" },
		"cluster's own authority": func(c *replica.Config) { c.TLS = &tls.Config{} },
	} {
		_, err := replica.Open(newCluster(t, 2, mistake)[0].config, newTable())
		mustMention(t, err, text)
	}
}

package release

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-zookeeper/zk"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/conformance/cluster"
	"github.com/scarhw/scarhw/conformance/history"
	"github.com/scarhw/scarhw/internal/local"
)

// tick paces the clients, since TLC must judge every instance that they cause.
const tick = 100 * time.Millisecond

// load is a Redis client and a ZooKeeper client at each replica, with one history
// among them, and a session that holds an ephemeral node and moves as it must.
type load struct {
	t       *testing.T
	cluster *local.Cluster
	redis   *cluster.Workload

	holder  *zk.Conn
	session int64

	stopZooKeeper func()
	// answers counts the ZooKeeper replies of each replica.
	answers map[*local.Replica]*atomic.Int64
}

const register, ephemeral = "/register", "/ephemeral"

func startLoad(t *testing.T, c *local.Cluster) *load {
	replicas := c.Members()
	l := &load{t: t, cluster: c, holder: openSession(t, replicas...), answers: map[*local.Replica]*atomic.Int64{}}
	l.session = l.holder.SessionID()
	create(t, l.holder, ephemeral, "", zk.FlagEphemeral)
	l.redis = cluster.StartWorkload(t.Context(), c, cluster.Load{Seed: 1, Clients: len(replicas), Tick: tick})
	t.Cleanup(l.redis.Stop)

	call := l.redis.Recorder.Invoke(0, history.Write(register, ""))
	create(t, l.holder, register, "", 0)
	call.OK(history.Nil)
	ctx, cancel := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	for _, r := range replicas {
		conn, answers := openSession(t, r), new(atomic.Int64)
		l.answers[r] = answers
		clients.Go(func() { l.useRegister(ctx, conn, len(replicas)+r.ID, answers) })
	}
	l.stopZooKeeper = func() { cancel(); clients.Wait() }
	t.Cleanup(l.stopZooKeeper)
	l.progress()
	return l
}

func (l *load) useRegister(ctx context.Context, conn *zk.Conn, client int, answers *atomic.Int64) {
	for n := 0; local.Sleep(ctx, time.Until(time.Now().Truncate(tick).Add(tick))) == nil; n++ {
		// Each write that goes unanswered stays open in the history for ever.
		if conn.State() != zk.StateHasSession {
			continue
		}
		var call history.Call
		var data []byte
		var err error
		if value := fmt.Sprint(client, ".", n); n%2 == 0 {
			call = l.redis.Recorder.Invoke(client, history.Write(register, value))
			_, err = conn.Set(register, []byte(value), -1)
		} else {
			call = l.redis.Recorder.Invoke(client, history.Read(register))
			data, _, err = conn.Get(register)
		}
		if err != nil {
			call.Info()
			continue
		}
		call.OK(history.Text(string(data)))
		answers.Add(1)
	}
}

// progress waits until every running replica has answered both of its clients anew.
func (l *load) progress() {
	l.t.Helper()
	for _, r := range l.cluster.Members() {
		if !r.Running() {
			continue
		}
		goal := l.answers[r].Load() + 2
		must(l.t, l.redis.Progress(l.t.Context(), r))
		must(l.t, local.Await(l.t.Context(), []*local.Replica{r}, func() error {
			if l.answers[r].Load() < goal {
				return fmt.Errorf("%v answers no ZooKeeper client", r)
			}
			return nil
		}))
	}
}

// swap ends a replica amid requests, sees the others serve, and starts it on a release, or on today's binary.
func (l *load) swap(r *local.Replica, end func(*local.Replica) error, released string, flags ...string) {
	l.t.Helper()
	l.redis.Rush(l.t.Context())
	l.redis.Recorder.Fault(fmt.Sprint("swap the binary of ", r))
	must(l.t, end(r))
	l.progress()
	startAs(l.t, r, released, flags...)
	must(l.t, local.Serving(l.t.Context(), l.cluster.Members()...))
	l.progress()
}

// judge stops the cluster, and checks the session, the acknowledged writes, the history and the traces.
func (l *load) judge() {
	t := l.t
	l.stopZooKeeper()
	awaitSession(t, l.holder)
	_, stat, err := l.holder.Get(ephemeral)
	must(t, err)
	if l.holder.SessionID() != l.session || stat.EphemeralOwner != l.session {
		t.Errorf("the session was %x and is %x, and %x owns its node", l.session, l.holder.SessionID(), stat.EphemeralOwner)
	}
	l.holder.Close()

	var table strings.Builder
	stage := check.Stage{Name: "upgrade", Run: func(ctx context.Context, env *check.Env) error {
		trial, err := cluster.NewTrial(env, "upgrade")
		if err != nil {
			return err
		}
		trial.Cluster, trial.Workload = l.cluster, l.redis
		trial.Conclude(ctx)
		trial.CheckHistory(ctx)
		trial.CheckTraces(ctx)
		return trial.Close(nil)
	}}
	status := check.Run(t.Context(), []check.Stage{stage}, check.Options{Out: &table, Progress: t.Output()})
	t.Log("\n" + table.String())
	if status != check.ExitHolds {
		t.Fatal("the run does not hold")
	}
	contains(t, table.String(), "upgrade/writes", "upgrade/history", "upgrade/traces")
}

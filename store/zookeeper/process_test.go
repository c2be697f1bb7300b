package zookeeper_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-zookeeper/zk"

	"github.com/scarhw/scarhw/conformance/history"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
	"github.com/scarhw/scarhw/store/internal/storetest"
	"github.com/scarhw/scarhw/store/zookeeper/internal/client"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

// processes are three durable replicas, run by the scarhw binary.
type processes struct {
	*local.Cluster
	t         *testing.T
	replicas  []*local.Replica
	addresses []string
}

var patient = []string{"--request-timeout", "60s", "--zookeeper-max-session", "10m"}

// layOut starts nothing, and opens no ZooKeeper port.
func layOut(t *testing.T, redisBackend bool, flags ...string) *processes {
	t.Parallel()
	c, err := local.New(3, local.Options{Binary: localtest.Binary(t), Dir: t.TempDir(), Redis: redisBackend})
	must(t, err)
	p := &processes{Cluster: c, t: t, replicas: c.Members()}
	for _, r := range p.replicas {
		address, err := local.FreeAddress()
		must(t, err)
		p.addresses, r.Flags = append(p.addresses, address), slices.Concat(r.Flags, patient, flags)
	}
	t.Cleanup(func() {
		c.Close()
		for _, r := range p.replicas {
			if t.Failed() {
				t.Logf("the log of %v:\n%s", r, r.Output())
			}
		}
	})
	return p
}

// start opens the port on every replica.
func (p *processes) start() *processes {
	for i, r := range p.replicas {
		r.ZooKeeper = p.addresses[i]
	}
	must(p.t, p.Start(p.t.Context()))
	return p
}

// dial tries again, as clients do, since a replica on a loaded machine may not be ready at every moment.
func (p *processes) dial(i int, timeout time.Duration) (s session) {
	must(p.t, local.Await(p.t.Context(), p.replicas[i:i+1], func() error {
		conn, err := client.Dial(p.t.Context(), p.addresses[i], jute.Connect{Timeout: int32(timeout.Milliseconds())}, storetest.Patience)
		s = keep(p.t, conn)
		return err
	}))
	return s
}

type silent struct{}

func (silent) Printf(string, ...any) {}

func connect(t *testing.T, timeout time.Duration, addresses ...string) *zk.Conn {
	conn, _, err := zk.Connect(addresses, timeout, zk.WithLogger(silent{}))
	must(t, err)
	t.Cleanup(conn.Close)
	storetest.Eventually(t, "go-zookeeper has a session", func() bool { return conn.State() == zk.StateHasSession })
	return conn
}

func TestLockHolderKeepsItsSessionWhileItsReplicaIsKilled(t *testing.T) {
	const timeout = 15 * time.Second
	p := layOut(t, false).start()
	holder := connect(t, timeout, p.addresses...)
	home := slices.Index(p.addresses, holder.Server())
	rival, id := connect(t, long, p.addresses[(home+1)%3]), holder.SessionID()
	lock, acquired := zk.NewLock(holder, "/lock", zk.WorldACL(zk.PermAll)), make(chan error, 1)
	must(t, lock.Lock())
	go func() { acquired <- zk.NewLock(rival, "/lock", zk.WorldACL(zk.PermAll)).Lock() }()

	// This session has the same timeout and replica, and does not move. The holder outlives it, and sees it go.
	p.dial(home, timeout).create("/stayed", jute.Ephemeral)
	_, _, watch, err := holder.ExistsW("/stayed")
	must(t, err)
	must(t, local.Kill(p.replicas[home]))
	select {
	case event := <-watch:
		equal(t, "the event", event.Type, zk.EventNodeDeleted)
	case err := <-acquired:
		t.Fatalf("the rival's Lock returned %v", err)
	case <-time.After(storetest.Patience):
		t.Fatal("the session that stayed never expired")
	}

	t.Log("it also outlasts a kill of all replicas")
	must(t, p.Start(t.Context()))
	must(t, local.Kill(p.replicas...))
	must(t, p.Start(t.Context()))
	storetest.Eventually(t, "the holder is back", func() bool { _, _, err := holder.Exists("/"); return err == nil })
	equal(t, "the holder's session", holder.SessionID(), id)
	equal(t, "the number of locks taken by the rival", len(acquired), 0)
	must(t, lock.Unlock())
	select {
	case err := <-acquired:
		must(t, err)
	case <-time.After(storetest.Patience):
		t.Fatal("the rival never got the lock")
	}
}

// useRegisters reads and writes at random, and records the outcomes.
func useRegisters(ctx context.Context, conn *zk.Conn, id int, keys []string, record *history.Recorder, answered *atomic.Int64) {
	for n := 0; ctx.Err() == nil; n++ {
		key, value := keys[rand.N(len(keys))], fmt.Sprint(id, ".", n)
		var call history.Call
		var data []byte
		var err error
		if rand.N(2) == 0 {
			call = record.Invoke(id, history.Read(key))
			data, _, err = conn.Get(key)
		} else {
			call = record.Invoke(id, history.Write(key, value))
			_, err = conn.Set(key, []byte(value), -1)
		}
		if err != nil {
			call.Info()
			continue
		}
		call.OK(history.Text(string(data)))
		answered.Add(1)
	}
}

func TestReadsAndWritesAreLinearizableWhileReplicasAreKilled(t *testing.T) {
	p, keys := layOut(t, false, "--snapshot-after", "16KiB").start(), []string{"/a", "/b", "/c"}
	var record history.Recorder
	for _, key := range keys {
		call := record.Invoke(0, history.Write(key, ""))
		p.dial(0, long).create(key, 0)
		call.OK(history.Nil)
	}
	ctx, stop := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	var answered atomic.Int64
	for id := range 9 {
		// Each replica has a client that stays with it, and so reads from it as soon as it is back.
		conn := connect(t, long, slices.Concat(p.addresses[id%3:id%3+1], p.addresses[:min(id/3, 1)*3])...)
		clients.Go(func() { useRegisters(ctx, conn, id, keys, &record, &answered) })
	}
	goOn := func() {
		goal := answered.Load() + 700
		storetest.Eventually(t, "the clients get answers", func() bool { return answered.Load() > goal })
	}
	for i, r := range p.replicas {
		goOn()
		must(t, local.Kill(r))
		if goOn(); i == 1 {
			must(t, os.RemoveAll(r.Data))
		}
		must(t, p.Start(t.Context()))
	}
	goOn()
	stop()
	clients.Wait()
	result, err := history.Check(record.History(), storetest.Patience)
	if t.Log(result); err != nil || result.Verdict != history.Linearizable {
		t.Fatal(result, err)
	}
}

func metrics(t *testing.T, r *local.Replica) string {
	response, err := http.Get("http://" + r.HTTP + "/metrics")
	must(t, err)
	page, err := io.ReadAll(response.Body)
	must(t, errors.Join(err, response.Body.Close()))
	return string(page)
}

func TestClusterOpensThePortLaterAndKeepsItsData(t *testing.T) {
	p, real := layOut(t, false, "--snapshot-after", "4KiB"), startReal(t)
	must(t, p.Start(t.Context()))
	redis := p.replicas[1].Client(storetest.Patience)
	defer redis.Discard()
	must(t, redis.Set(t.Context(), "old", strings.Repeat("v", 5000), 0).Err())

	restartWithPort := func(i int, flags ...string) session {
		must(t, p.replicas[i].Stop())
		p.replicas[i].ZooKeeper = p.addresses[i]
		p.replicas[i].Flags = append(p.replicas[i].Flags, flags...)
		must(t, p.Start(t.Context()))
		return p.dial(i, long)
	}
	s := restartWithPort(0, "--backend", "zookeeper://"+real.address)
	for i := range 300 { // digests are compared every 256 instances
		s.create(fmt.Sprint("/n", i), 0)
	}
	must(t, local.Serving(t.Context(), p.replicas...))
	equal(t, "the length of the old value", redis.StrLen(t.Context(), "old").Val(), 5000)
	awaitSame(t, restartWithPort(2), dial(t, real.address, jute.Connect{}))

	manual, err := os.ReadFile("../../docs/zookeeper.md")
	must(t, err)
	names := regexp.MustCompile(`(?m)^scarhw_zookeeper_(\w+)`).FindAllStringSubmatch(metrics(t, p.replicas[0]), -1)
	for _, name := range names {
		equal(t, "that the manual has "+name[1], strings.Contains(string(manual), "`"+name[1]+"`"), true)
	}
	equal(t, "that there are metrics", len(names) > 0, true)
	must(t, p.Stop())
}

func run(t *testing.T, environ []string, input, program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*storetest.Patience)
	defer cancel()
	command := exec.CommandContext(ctx, program, args...)
	command.Env, command.Stdin = append(local.Environ(), environ...), strings.NewReader(input)
	output, err := command.CombinedOutput()
	return string(output), err
}

// This cluster also has a password, and a Redis behind each replica.
func TestKazooAndZkCli(t *testing.T) {
	p := layOut(t, true, "--zookeeper-password", "sesame").start()
	output, err := run(t, nil, "", "/usr/bin/python3", append([]string{"testdata/kazoo_recipes.py"}, p.addresses...)...)
	if err != nil || !strings.HasSuffix(output, "done\n") {
		t.Errorf("kazoo: %v\n%s", err, output)
	}

	script := [][2]string{
		{"addauth digest cli:sesame", ""}, {"create /cli one", "Created /cli"}, {"addWatch /cli", ""},
		{"create -s -e /cli/s-", "Created /cli/s-0000000000"}, {"create -c /cli/box", "type:NodeCreated path:/cli/box"},
		{"set -v 0 /cli two", "type:NodeDataChanged path:/cli"}, {"set -v 0 /cli three", "version No is not valid"},
		{"get -s /cli", "numChildren = 2"}, {"ls /cli", "[box, s-0000000000]"}, {"getEphemerals /cli", "[/cli/s-0000000000]"},
		{"setAcl /cli auth::cdrwa", ""}, {"getAcl /cli", jute.Identity("cli:sesame")}, {"whoami", "digest: cli"},
		{"sync /cli", "Sync is OK"}, {"deleteall /cli", ""}, {"stat /cli", "Node does not exist: /cli"}, {"ls /", "zookeeper]"},
	}
	var input string
	for _, line := range script {
		input += line[0] + "\n"
	}
	output, err = run(t, []string{"JVMFLAGS=" + lightJava}, input, "/usr/share/zookeeper/bin/zkCli.sh", "-server", p.addresses[1], "-waitforconnection")
	for _, line := range script {
		if err != nil || !strings.Contains(output, line[1]) {
			t.Fatalf("zkCli.sh (%v): %q did not print %q:\n%s", err, line[0], line[1], output)
		}
	}
}

func TestServeRefusesBadZooKeeperSettings(t *testing.T) {
	for flags, want := range map[string]string{
		"--zookeeper 0.0.0.0:0":                                 "--allow-unauthenticated=zookeeper",
		"--zookeeper 0.0.0.0:0 --allow-unauthenticated=clients": "--allow-unauthenticated=zookeeper",
		"--zookeeper 127.0.0.1:0 --zookeeper-tls":               "--zookeeper-tls needs",
		"--zookeeper 127.0.0.1:0 --zookeeper-min-session 1h":    "at most --zookeeper-max-session",
		"--backend zookeeper://127.0.0.1/path":                  "with no path",
	} {
		output, err := run(t, nil, "", localtest.Binary(t), strings.Fields("serve --id 1 --peers 1=127.0.0.1:1 --listen 127.0.0.1:0 --memory-only "+flags)...)
		if exit := new(exec.ExitError); !errors.As(err, &exit) || exit.ExitCode() != 2 || !strings.Contains(output, want) {
			t.Errorf("%s: %v\n%s", flags, err, output)
		}
	}
}

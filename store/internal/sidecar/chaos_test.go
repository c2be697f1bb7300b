package sidecar

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

var (
	chaosRounds = flag.Int("chaos-rounds", 1, "how often the chaos test goes through its faults")
	chaosSeed   = flag.Uint64("chaos-seed", 1, "the seed of its commands and faults")
)

func TestMain(m *testing.M) { localtest.Main(m) }

// ledgerDB is out of the generated commands' reach. Each client appends its own numbers there, in order.
const ledgerDB = "9"

type chaos struct {
	t        *testing.T
	cluster  *local.Cluster
	answered atomic.Int64
}

// session sends a pipeline on a new connection. It returns the replies that came before any failure.
func session(address string, commands ...[]string) (replies []storetest.Reply) {
	socket, err := net.Dial("tcp", address)
	if err != nil {
		return nil
	}
	defer func() { _ = socket.Close() }()
	var pipeline strings.Builder
	for _, args := range commands {
		pipeline.WriteString(storetest.Request(args...))
	}
	_ = socket.SetDeadline(time.Now().Add(storetest.Patience))
	_, err = io.WriteString(socket, pipeline.String())
	for in := bufio.NewReader(socket); err == nil && len(replies) < len(commands); {
		var reply storetest.Reply
		if reply, err = storetest.ReadReply(in); err == nil {
			replies = append(replies, reply)
		}
	}
	return replies
}

// client returns the numbers that were acknowledged, and those that it was told were not applied.
func (c *chaos) client(ctx context.Context, id int) (acknowledged, refused []string) {
	random, grammar, ledger := rand.New(rand.NewPCG(*chaosSeed, uint64(id))), storetest.Unsettled(), fmt.Sprint("ledger", id)
	for n := 0; local.Sleep(ctx, 10*time.Millisecond) == nil; n++ {
		commands := [][]string{{"SELECT", ledgerDB}, {"LLEN", ledger}, {"RPUSH", ledger, strconv.Itoa(n)}, {"SELECT", "0"}}
		for range 12 {
			commands = append(commands, grammar.MaybeScripted(random))
		}
		replies := session(c.cluster.Members()[random.IntN(3)].Listen, commands...)
		if len(replies) < 3 {
			continue
		}
		if length, _ := strconv.Atoi(replies[1].Text); replies[1].Type == ':' && (length < len(acknowledged) || length > n-len(refused)) {
			c.t.Errorf("%s was read with %d items, after %d were acknowledged of %d", ledger, length, len(acknowledged), n)
		}
		if replies[2].Type == ':' {
			acknowledged = append(acknowledged, strconv.Itoa(n))
			c.answered.Add(int64(len(replies)))
		} else if strings.HasPrefix(replies[2].Text, "NOTAPPLIED") {
			refused = append(refused, strconv.Itoa(n))
		}
	}
	return acknowledged, refused
}

func (c *chaos) awaitProgress() {
	goal := c.answered.Load() + 400
	storetest.Eventually(c.t, "the clients make progress", func() bool { return c.answered.Load() >= goal })
}

func (c *chaos) faults() []func(*local.Replica) {
	direct := func(commands ...[]string) func(*local.Replica) {
		return func(r *local.Replica) { session(r.Redis.Address, commands...) }
	}
	kill := func(r *local.Replica) { must(c.t, local.Kill(r)) }
	return []func(*local.Replica){
		kill,
		func(r *local.Replica) { r.Redis.Kill() },
		direct([]string{"FLUSHALL"}),
		direct([]string{"SELECT", ledgerDB}, []string{"RPUSH", "ledger0", "intruder"}, []string{"DEL", "ledger1"}),
		func(r *local.Replica) {
			kill(r)
			must(c.t, os.RemoveAll(r.Data))
		},
		func(r *local.Replica) { // it comes back with old data
			session(r.Redis.Address, []string{"SAVE"})
			kill(r)
			r.Redis.Kill()
		},
		func(*local.Replica) {
			for _, r := range c.cluster.Members() {
				r.Redis.Kill()
			}
			must(c.t, local.Kill(c.cluster.Members()...))
			must(c.t, c.cluster.Start(c.t.Context()))
		},
	}
}

// contents waits until a replica has applied all that was acknowledged, and then reads its back end.
func (c *chaos) contents(r *local.Replica) []string {
	must(c.t, local.Serving(c.t.Context(), r))
	address, err := net.ResolveTCPAddr("tcp", r.Redis.Address)
	must(c.t, err)
	return storetest.Contents(storetest.Dial(c.t, address))
}

func (c *chaos) checkLedger(id int, acknowledged, refused []string) {
	replies := session(c.cluster.Members()[0].Listen, []string{"SELECT", ledgerDB}, []string{"LRANGE", fmt.Sprint("ledger", id), "0", "-1"})
	stored := map[string]bool{}
	for _, item := range replies[1].Items {
		if _, err := strconv.Atoi(item.Text); err != nil || stored[item.Text] || slices.Contains(refused, item.Text) {
			c.t.Errorf("ledger%d has %q, which was refused, sent once, or never sent", id, item.Text)
		}
		stored[item.Text] = true
	}
	for _, n := range acknowledged {
		if !stored[n] {
			c.t.Errorf("ledger%d lacks %s, which was acknowledged", id, n)
		}
	}
}

func startChaos(t *testing.T, flags ...string) *chaos {
	cluster, err := local.New(3, local.Options{Binary: localtest.Binary(t), Dir: t.TempDir(), Redis: true, Prepare: func(r *local.Replica) error {
		r.Flags = append([]string{"--snapshot-after", "48KiB", "--request-timeout", "20s"}, flags...)
		return nil
	}})
	must(t, err)
	t.Cleanup(func() {
		cluster.Close()
		for _, r := range cluster.All() {
			if t.Failed() {
				t.Logf("the log of %v:\n%s", r, r.Output())
			}
		}
	})
	must(t, cluster.Start(t.Context()))
	return &chaos{t: t, cluster: cluster}
}

func TestChaosLeavesEveryBackEndWithTheSameData(t *testing.T) {
	c, random := startChaos(t), rand.New(rand.NewPCG(*chaosSeed, 99))
	ctx, stop := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop()
	var acknowledged, refused [4][]string
	for id := range acknowledged {
		clients.Go(func() { acknowledged[id], refused[id] = c.client(ctx, id) })
	}
	for range *chaosRounds {
		for _, i := range random.Perm(len(c.faults())) {
			c.awaitProgress()
			c.faults()[i](c.cluster.Members()[random.IntN(3)])
			c.awaitProgress()
			must(t, c.cluster.Start(ctx))
		}
	}
	stop()
	clients.Wait()
	// Keys go on expiring for a while, so the back ends are read until they are read at one point.
	var first []string
	must(t, local.Await(t.Context(), c.cluster.Members(), func() error {
		first = c.contents(c.cluster.Members()[0])
		for _, r := range c.cluster.Members()[1:] {
			if other := c.contents(r); !slices.Equal(first, other) {
				return fmt.Errorf("the back ends differ:\n%q\n%q", first, other)
			}
		}
		return nil
	}))
	for id := range acknowledged {
		c.checkLedger(id, acknowledged[id], refused[id])
	}
	logs := ""
	for _, r := range c.cluster.Members() {
		logs += r.Output()
	}
	if strings.Contains(logs, "differs from") || len(first) <= len(acknowledged) {
		t.Errorf("digests differed, or only the ledgers are left: %q", first)
	}
	t.Logf("%d faults, %d replies, %d rebuilds, %d snapshots, %d transfers; each back end ends with the same %d keys", *chaosRounds*len(c.faults()),
		c.answered.Load(), strings.Count(logs, "rebuilt the Redis"), strings.Count(logs, "took a snapshot"), strings.Count(logs, "installed a peer"), len(first))
}

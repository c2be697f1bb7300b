package experiment

import (
	"errors"
	"fmt"
	"time"

	"github.com/scarhw/scarhw/bench/internal/results"
)

// Experiment is one that can be asked for by name.
type Experiment struct {
	Name, About string
	run         func(*Lab)
}

// All is in the order of a whole run. Faults come after the other uses of their
// clusters, since a JVM that was restarted is cold.
var All = []Experiment{
	{"idle", "CPU and memory with no clients, as started and after a load", (*Lab).idle},
	{"writes", "60 blocking clients, 24 keys, 8-byte values", (*Lab).writes},
	{"reads", "linearizable reads by 60 clients", (*Lab).reads},
	{"lone", "writes by one client", (*Lab).lone},
	{"pipelined", "60 clients, each with 16 writes at a time", (*Lab).pipelined},
	{"large", "writes of 1 KiB by 60 clients", (*Lab).large},
	{"curve", "latency against throughput, from 1 to 240 clients", (*Lab).curve},
	{"modes", "one entry replica, behind HAProxy, and co-located clients", func(l *Lab) { l.modes(3, l.Repeats) }},
	{"degraded", "writes with one replica down or slow", (*Lab).degraded},
	{"timeline", "writes across a kill and a rejoin", (*Lab).timeline},
	{"gap", "the longest gap in writes when a replica is killed or frozen", (*Lab).gap},
	{"size5", "writes on 5 replicas", func(l *Lab) { l.atSize(5) }},
	{"size7", "writes on 7 replicas", func(l *Lab) { l.atSize(7) }},
	{"size9", "writes on 9 replicas", func(l *Lab) { l.atSize(9) }},
	{"size59", "the three modes on 59 replicas", func(l *Lab) { l.modes(59, 1) }},
	{"projection", "simulated writes with a host for each replica, up to 59", (*Lab).projection},
	{"trace", "TLC's verdict on traces of the same binary under the same load", (*Lab).trace},
}

var replicated = []string{results.Scarhw, results.Raft, results.Etcd, results.ZooKeeper}

func (l *Lab) withRedis() []*cluster {
	return append(l.start(3, replicated...), l.start(3, results.Redis)...)
}

// vary compares clusters under the paper's load, with one change.
func (l *Lab) vary(clusters []*cluster, change func(*trial)) {
	l.interleave(clusters, l.Repeats, func(c *cluster, _ int) error {
		t := l.trial(c, "")
		change(t)
		return t.run()
	})
}

// eitherPlacement also tries a peer whose followers take clients with the clients spread, in case that is faster.
func (l *Lab) eitherPlacement(c *cluster, read bool) error {
	t := l.trial(c, "")
	t.Read = read
	if err := t.run(); err != nil || c.Leader == nil || c.System == results.Raft {
		return err
	}
	t.variant, t.Spread = results.AllMembers, true
	return t.run()
}

func (l *Lab) writes() {
	l.interleave(l.start(3, results.Systems...), l.Repeats, func(c *cluster, _ int) error { return l.eitherPlacement(c, false) })
}

func (l *Lab) reads() {
	clusters := l.withRedis()
	l.each(clusters, l.seed)
	l.interleave(clusters, l.Repeats, func(c *cluster, _ int) error { return l.eitherPlacement(c, true) })
	// A count of no bytes means something only if the same meter sees writes.
	l.each(l.start(3, results.Scarhw), func(c *cluster) error {
		t := l.trial(c, results.Control)
		t.duration /= 4
		return t.run()
	})
}

func (l *Lab) lone() {
	l.vary(l.withRedis(), func(t *trial) { t.Clients, t.duration = 1, t.duration/2 })
}

func (l *Lab) pipelined() {
	l.vary(l.start(3, results.Scarhw, results.Raft, results.Redis, results.RedisVolatile), func(t *trial) { t.Depth = 16 })
}

func (l *Lab) large() {
	l.vary(l.withRedis(), func(t *trial) { t.ValueBytes = 1 << 10 })
}

func (l *Lab) curve() {
	clusters := l.withRedis()
	for _, clients := range []int{1, 4, 15, 60, 240} {
		l.interleave(clusters, 1, func(c *cluster, _ int) error {
			t := l.trial(c, fmt.Sprint("clients: ", clients))
			t.Clients, t.duration = clients, t.duration*2/3
			return t.run()
		})
	}
}

func (l *Lab) atSize(size int) {
	l.vary(l.start(size, replicated...), func(t *trial) { t.duration = t.duration * 2 / 3 })
}

// modes measures writes and reads in each of the paper's deployments.
func (l *Lab) modes(size, repeats int) {
	l.interleave(l.start(size, results.Scarhw), repeats, func(c *cluster, _ int) error {
		balancer, err := c.Balancer(l.ctx)
		if err = errors.Join(err, l.seed(c)); err != nil {
			return err
		}
		addresses := [][]string{c.Addresses(nil)[:1], {balancer}, c.Addresses(nil)}
		for _, kind := range []string{"writes", "reads"} {
			for i, mode := range results.Modes {
				t := l.trial(c, mode+", "+kind)
				if t.Addresses, t.Read = addresses[i], kind == "reads"; size == 3 {
					t.duration = t.duration * 2 / 3
				} else {
					t.duration *= 2 // a large cluster runs few instances in a second
				}
				if err := t.run(); err != nil {
					return err
				}
			}
		}
		return nil
	})
	// HAProxy's checks would disturb the experiments that follow.
	l.fail(results.Scarhw, l.drop(results.Scarhw))
}

// idle measures all the clusters at once, since they hardly compete.
func (l *Lab) idle() {
	l.fail("cleaning up", l.Close())
	clusters := l.start(3, replicated...)
	l.watch(clusters, results.Fresh)
	l.each(clusters, l.warmUp)
	l.watch(clusters, results.AfterLoad)
}

func (l *Lab) watch(clusters []*cluster, variant string) {
	if l.sleep(l.Duration) != nil {
		return
	}
	finish := map[*cluster]func() error{}
	for _, c := range clusters {
		began, meter := time.Now(), c.Meter()
		finish[c] = func() error {
			usage, err := meter.Usage()
			if err == nil {
				tally := results.Tally{Seconds: time.Since(began).Seconds()}
				l.record(results.Sample{System: c.System, Variant: variant, Replicas: len(c.Nodes), Tally: tally, Usage: usage})
			}
			return err
		}
	}
	if l.sleep(3*l.Duration) != nil {
		return
	}
	// Not by each, whose probes would count.
	for _, c := range clusters {
		if l.clusters[c.System] == c {
			l.fail(c.System, finish[c]())
		}
	}
}

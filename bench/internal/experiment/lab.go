// Package experiment holds the measurements, and the clusters that they share.
package experiment

import (
	"context"
	"errors"
	"fmt"
	"log"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/bench/internal/load"
	"github.com/scarhw/scarhw/bench/internal/results"
	"github.com/scarhw/scarhw/bench/internal/systems"
	"github.com/scarhw/scarhw/internal/local"
)

// The paper's load.
const paperClients, paperValue = 60, 8

// Settings are a run's flags.
type Settings struct {
	Options systems.Options
	Machine string
	Systems []string
	// Duration is that of one sample. JVMWarmUp is for each JVM of a cluster, since they share the cores.
	Duration, JVMWarmUp time.Duration
	Repeats             int
	// ProfileDir, if set, receives CPU profiles.
	ProfileDir string
	Log        *log.Logger
}

// Lab runs experiments, and keeps their clusters up from one to the next.
type Lab struct {
	Settings
	ctx      context.Context
	clusters map[string]*cluster // by system; all are of one size
	size     int
	current  *results.Experiment
}

type cluster struct {
	*systems.Cluster
	warm bool
}

// NewLab returns one that stops measuring when ctx ends. The caller must call Close.
func NewLab(ctx context.Context, settings Settings) *Lab {
	return &Lab{Settings: settings, ctx: ctx, clusters: map[string]*cluster{}}
}

// Close ends the clusters.
func (l *Lab) Close() (err error) {
	for system := range l.clusters {
		err = errors.Join(err, l.drop(system))
	}
	return err
}

func (l *Lab) drop(system string) error {
	c := l.clusters[system]
	if delete(l.clusters, system); c == nil {
		return nil
	}
	return c.Close()
}

// Run runs one experiment. What goes wrong is in its Failures.
func (l *Lab) Run(e Experiment) *results.Experiment {
	began := time.Now()
	l.current = &results.Experiment{Name: e.Name, Began: began.UTC().Truncate(time.Second), Machine: l.Machine, Versions: map[string]string{}}
	l.Log.Printf("== %s: %s", e.Name, e.About)
	e.run(l)
	l.current.Seconds = time.Since(began).Seconds()
	return l.current
}

func (l *Lab) fail(system string, err error) {
	if err != nil && l.ctx.Err() == nil {
		l.Log.Printf("%s FAILED: %v", system, err)
		l.current.Failures = append(l.current.Failures, fmt.Sprintf("%s: %v", system, err))
	}
}

func (l *Lab) sleep(d time.Duration) error { return local.Sleep(l.ctx, d) }

// start returns the clusters of those of the systems that were selected and can be had.
func (l *Lab) start(size int, names ...string) (clusters []*cluster) {
	if size != l.size {
		l.fail("cleaning up", l.Close())
		l.size = size
	}
	for _, system := range names {
		if !slices.Contains(l.Systems, system) || l.ctx.Err() != nil {
			continue
		}
		if l.clusters[system] == nil {
			options := l.Options
			options.Dir = filepath.Join(options.Dir, system)
			c, err := systems.Start(l.ctx, system, size, options)
			if l.fail(system, err); err != nil {
				continue
			}
			l.clusters[system] = &cluster{Cluster: c}
		}
		clusters, l.current.Versions[system] = append(clusters, l.clusters[system]), l.clusters[system].Version
	}
	return clusters
}

// each measures the clusters in turn, and discards one that fails.
func (l *Lab) each(clusters []*cluster, measure func(*cluster) error) {
	for _, c := range clusters {
		if l.clusters[c.System] != c {
			continue
		}
		err := c.Await(l.ctx)
		if err == nil {
			err = measure(c)
		}
		if err != nil {
			l.fail(c.System, errors.Join(err, l.drop(c.System)))
		}
	}
}

// interleave warms the clusters up. It then measures each once in every repeat, with another going first.
func (l *Lab) interleave(clusters []*cluster, repeats int, measure func(c *cluster, repeat int) error) {
	l.each(clusters, l.warmUp)
	for repeat := 0; repeat < repeats && len(clusters) > 0; repeat++ {
		first := repeat % len(clusters)
		l.each(slices.Concat(clusters[first:], clusters[:first]), func(c *cluster) error { return measure(c, repeat) })
	}
}

func (l *Lab) warmUp(c *cluster) error {
	if c.warm {
		return nil
	}
	t := l.trial(c, results.WarmUp)
	if t.duration = t.duration * 2 / 3; c.System == results.ZooKeeper {
		t.duration = max(t.duration, l.JVMWarmUp*time.Duration(len(c.Nodes)))
	}
	if err := l.seed(c); err != nil {
		return err
	}
	c.warm = true
	return t.run()
}

func (l *Lab) seed(c *cluster) error {
	return load.Seed(l.ctx, c.Protocol, c.Addresses(nil)[0], paperValue)
}

// trial is a sample that is yet to be taken.
type trial struct {
	load.Spec
	lab      *Lab
	cluster  *cluster
	variant  string
	duration time.Duration
	// leadIn runs under load before the measurement. script, if set, runs in place of waiting for duration.
	leadIn func() error
	script func(*load.Run) error

	began time.Time
	marks []results.Mark
}

// trial is the paper's write load, at the leader if there is one and otherwise over all replicas.
func (l *Lab) trial(c *cluster, variant string) *trial {
	return &trial{
		lab: l, cluster: c, variant: variant, duration: l.Duration, leadIn: func() error { return l.sleep(l.Duration / 8) },
		Spec: load.Spec{
			Protocol: c.Protocol, Addresses: c.Addresses(nil), Spread: c.Leader == nil,
			Clients: paperClients, Depth: 1, ValueBytes: paperValue, Timeout: 10 * time.Second,
		},
	}
}

func (t *trial) mark(what string) {
	t.marks = append(t.marks, results.Mark{At: time.Since(t.began).Seconds(), What: what})
}

func (t *trial) run() error {
	l, c := t.lab, t.cluster
	if l.ProfileDir == "" || t.script != nil || t.variant == results.WarmUp ||
		c.System != results.Raft && !strings.HasPrefix(c.System, results.Scarhw) ||
		slices.ContainsFunc(c.Nodes, func(n *systems.Node) bool { return !n.Running() }) {
		return t.measure()
	}
	name := strings.Join(strings.Fields(strings.ReplaceAll(fmt.Sprint(l.current.Name, " ", c.System, " ", t.variant), ",", "")), "-")
	return c.Profile(l.ctx, filepath.Join(l.ProfileDir, name), t.measure)
}

func (t *trial) measure() error {
	run := load.Start(t.Spec)
	if err := t.leadIn(); err != nil {
		run.Stop()
		return err
	}
	meter := t.cluster.Meter()
	run.Measure()
	t.began = time.Now()
	var err error
	if t.script != nil {
		err = t.script(run)
	} else {
		err = t.lab.sleep(t.duration)
	}
	usage, unmetered := meter.Usage()
	tally := run.Stop()
	if err = errors.Join(err, unmetered); err != nil {
		return err
	}
	t.lab.record(results.Sample{
		System: t.cluster.System, Variant: t.variant, Replicas: len(t.cluster.Nodes),
		Clients: t.Clients, Depth: t.Depth, ValueBytes: t.ValueBytes, Tally: tally, Usage: usage, Marks: t.marks,
	})
	if t.variant != results.WarmUp && tally.Latency.Total() == 0 {
		return fmt.Errorf("no operation succeeded in %.1f s; errors: %v", tally.Seconds, tally.Errors)
	}
	return nil
}

func (l *Lab) record(s results.Sample) {
	l.current.Samples = append(l.current.Samples, s)
	t, u := s.Tally, s.Usage
	line := fmt.Sprintf("%-16s x%-2d %-33s", s.System, s.Replicas, s.Variant)
	if s.Clients > 0 {
		line += fmt.Sprintf(" %7.0f/s  median %6.3f ms", t.Rate(), 1e3*t.Latency.Quantile(0.5))
	}
	if t.LongestGap > 0 {
		line += fmt.Sprintf("  gap %6.1f ms  errors %d", 1e3*t.LongestGap, t.Failed())
	}
	if u.ReplicaBytes > 0 {
		line += fmt.Sprintf("  cores: servers %.3f, load %.2f, other %.2f  %3.0f MB",
			u.ServerCPU/t.Seconds, u.LoadCPU/t.Seconds, u.OtherCPU/t.Seconds, float64(u.ReplicaBytes)/1e6)
	}
	l.Log.Print(line)
}

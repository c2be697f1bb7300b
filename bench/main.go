// Bench measures scarHW beside etcd, ZooKeeper, hashicorp/raft and Redis, on Linux. See docs/performance.md.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/scarhw/scarhw/bench/internal/experiment"
	"github.com/scarhw/scarhw/bench/internal/report"
	"github.com/scarhw/scarhw/bench/internal/results"
	"github.com/scarhw/scarhw/bench/internal/systems"
)

var errRejected = errors.New("TLC rejected the traces")

type options struct {
	experiment.Settings
	out, data, systems, serveFlags string
	render, profile                bool
	threads                        int
}

func main() {
	log.SetFlags(0)
	o := defineFlags()
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err := o.run(ctx, flag.Args())
	if stop(); err == nil {
		return
	}
	if log.Print("bench: ", err); errors.Is(err, errRejected) {
		os.Exit(1)
	}
	os.Exit(2)
}

func defineFlags() *options {
	o := new(options)
	flag.DurationVar(&o.Duration, "duration", 1500*time.Millisecond, "the length of a sample; other times scale with it")
	flag.IntVar(&o.Repeats, "repeats", 3, "samples of each measurement")
	flag.DurationVar(&o.JVMWarmUp, "jvm-warm-up", 7*time.Second, "the load before ZooKeeper is measured, for each of its servers")
	flag.StringVar(&o.systems, "systems", strings.Join(results.Systems, ","), "which to measure")
	flag.StringVar(&o.out, "out", "bench/results", "the `DIR` for results; experiments that are not run again stay in it")
	flag.BoolVar(&o.render, "render", false, "measure nothing, and make the tables and plots again from --out")
	flag.BoolVar(&o.profile, "profile", false, "save the replicas' CPU profiles in --out; use make bench-profile")
	flag.StringVar(&o.data, "data", "/var/tmp", "a `DIR` on the disk that the clusters are to use")
	flag.IntVar(&o.threads, "load-threads", 1, "how many threads the clients share")
	flag.StringVar(&o.serveFlags, "serve-flags", "", "more flags for scarhw serve")
	flag.StringVar(&o.Options.Scarhw, "scarhw", "bin/scarhw", "the `BINARY` to measure")
	flag.StringVar(&o.Options.Raftstore, "raftstore", "bin/raftstore", "the `BINARY` of bench/raftstore")
	flag.StringVar(&o.Options.ZooKeeperClasspath, "zookeeper-classpath", "/usr/share/java/zookeeper.jar:/usr/share/java/slf4j-simple.jar", "where Java finds ZooKeeper")
	flag.Usage = func() {
		log.Print("usage: bench [FLAG...] [EXPERIMENT...]\n\nExperiments, of which all run by default:")
		for _, e := range experiment.All {
			log.Printf("  %-11s %s", e.Name, e.About)
		}
		log.Print("\nFlags:")
		flag.PrintDefaults()
	}
	return o
}

func (o *options) run(ctx context.Context, names []string) error {
	chosen, err := choose(names)
	if err = errors.Join(err, o.complete()); err != nil {
		return err
	}
	if o.render && len(names) > 0 {
		return errors.New("--render takes no experiments")
	}
	if !o.render {
		err = o.measure(ctx, chosen)
	}
	all, unread := results.Load(o.out)
	if unread != nil {
		if err != nil {
			return err
		}
		return unread
	}
	fmt.Print("\n", report.Targets(all))
	if unwritten := report.Write(o.out, all); unwritten != nil {
		return errors.Join(err, unwritten)
	}
	log.Printf("\nSee %s.", filepath.Join(o.out, report.Page))
	return err
}

func choose(names []string) ([]experiment.Experiment, error) {
	for _, name := range names {
		if !slices.ContainsFunc(experiment.All, func(e experiment.Experiment) bool { return e.Name == name }) {
			return nil, fmt.Errorf("there is no experiment %q; flags go first, and --help lists both", name)
		}
	}
	return slices.DeleteFunc(slices.Clone(experiment.All), func(e experiment.Experiment) bool {
		return len(names) > 0 && !slices.Contains(names, e.Name)
	}), nil
}

func (o *options) complete() (err error) {
	if o.Duration < 50*time.Millisecond || o.Repeats < 1 || o.threads < 1 || o.JVMWarmUp < 0 {
		return errors.New("--duration must be at least 50ms, --repeats and --load-threads at least 1, and --jvm-warm-up not negative")
	}
	o.Systems, o.Options.ServeFlags, o.Log = strings.Split(o.systems, ","), strings.Fields(o.serveFlags), log.Default()
	for _, system := range o.Systems {
		if !slices.Contains(results.Systems, system) {
			return fmt.Errorf("there is no system %q; choose from %s", system, strings.Join(results.Systems, ","))
		}
	}
	if o.profile {
		o.ProfileDir = o.out
	}
	// The servers run in directories of their own.
	for _, path := range []*string{&o.Options.Scarhw, &o.Options.Raftstore, &o.data} {
		if *path, err = filepath.Abs(*path); err != nil {
			return err
		}
	}
	return nil
}

// measure saves each experiment as it ends, unless it was interrupted or measured nothing.
func (o *options) measure(ctx context.Context, chosen []experiment.Experiment) (err error) {
	runtime.GOMAXPROCS(o.threads)
	if o.Machine, err = systems.Machine(o.data); err != nil {
		return err
	}
	if err := os.MkdirAll(o.out, 0o755); err != nil {
		return err
	}
	if o.Options.Dir, err = os.MkdirTemp(o.data, "scarhw-bench-"); err != nil {
		return err
	}
	lab := experiment.NewLab(ctx, o.Settings)
	defer func() { err = errors.Join(err, lab.Close(), os.RemoveAll(o.Options.Dir)) }()
	for _, e := range chosen {
		result := lab.Run(e)
		if ctx.Err() != nil {
			return errors.Join(err, fmt.Errorf("interrupted; %s was not saved", e.Name))
		}
		if len(result.Samples)+len(result.Failures) > 0 {
			err = errors.Join(err, result.Save(o.out))
		}
		if result.Trace != nil && !result.Trace.Accepted {
			err = errors.Join(err, errRejected)
		}
		for _, failure := range result.Failures {
			err = errors.Join(err, fmt.Errorf("%s: %s", e.Name, failure))
		}
	}
	return err
}

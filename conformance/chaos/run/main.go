// Command run is `make chaos` and `make soak`. Its operands are stages: chaos, join, overwrite.
package main

import (
	"context"
	"flag"
	"math/rand/v2"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/scarhw/scarhw/conformance/chaos"
	"github.com/scarhw/scarhw/conformance/check"
)

func main() {
	var options chaos.Options
	flag.StringVar(&options.Binary, "binary", "bin/scarhw", "the scarhw to run")
	flag.Uint64Var(&options.Seed, "seed", rand.Uint64N(1e9), "draws the faults; by default a new one")
	flag.IntVar(&options.Replicas, "replicas", 5, "3 to 9; from 5 on, faults overlap")
	flag.DurationVar(&options.Duration, "duration", 10*time.Minute, "how long to inject faults")
	flag.DurationVar(&options.Hold, "hold", 4*time.Second, "the longest that a fault is held once it has bitten")
	report := flag.String("report", "", "also write the table, diagrams and the history to this .html `file`")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	stages := append(chaos.SoakStages(options.Binary), chaos.Stage(options))
	status := check.Run(ctx, stages, check.Options{Stages: flag.Args(), Out: os.Stdout, Progress: os.Stderr, Report: *report})
	// A run that left faults out has not shown what `make chaos` promises.
	if status == check.ExitHolds && slices.Contains(flag.Args(), "chaos") && chaos.Unavailable() != nil {
		status = check.ExitNoVerdict
	}
	os.Exit(status)
}

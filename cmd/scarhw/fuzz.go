package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"time"

	"github.com/scarhw/scarhw/conformance/fuzz"
	"github.com/scarhw/scarhw/conformance/sim"
	"github.com/scarhw/scarhw/trace"
)

func init() {
	register(command{name: "fuzz", summary: "play seeded fault schedules on whole replicas, and shrink one that fails", define: defineFuzz})
}

func defineFuzz(flags *flag.FlagSet) runFunc {
	var campaign fuzz.Campaign
	flags.Uint64Var(&campaign.FirstSeed, "seed", 1, "the first seed; each run takes the next")
	flags.IntVar(&campaign.Runs, "runs", 1000, "how many schedules to play")
	flags.IntVar(&campaign.Replicas, "replicas", 0, "the cluster's size, 1 to 140 (default: 1 to 9, by seed)")
	flags.BoolVar(&campaign.LyingDisks, "lying-disks", false, "make disks ignore syncs, to see what a failure looks like")
	shrink := flags.Duration("shrink", 20*time.Second, "how long to shrink a failure")
	replay := flags.String("replay", "", "play the schedule in this `file` instead")
	traceFile := flags.String("trace", "", "with --replay or --runs 1: write the run's trace to this `file`")
	return func(ctx context.Context, _ []string, stdout, stderr io.Writer) error {
		if *replay != "" {
			schedule, err := fuzz.ReadSchedule(*replay)
			if err != nil {
				return err
			}
			return playSchedule(schedule, *traceFile, stdout)
		}
		if *traceFile != "" && campaign.Runs != 1 {
			return errors.New("--trace needs --replay or --runs 1")
		}
		debug.SetGCPercent(1000) // runs keep little and make much garbage
		shown := time.Now()
		campaign.Progress = func(done int) {
			if time.Since(shown) > 10*time.Second {
				shown = time.Now()
				_, _ = fmt.Fprintf(stderr, "%d of %d runs\n", done, campaign.Runs)
			}
		}
		outcome, err := campaign.Run(ctx)
		switch {
		case err != nil:
			return err
		case *traceFile != "":
			return playSchedule(campaign.Schedule(campaign.FirstSeed), *traceFile, stdout)
		case outcome.Failure != nil:
			return reportFailure(campaign, *outcome.Failure, *shrink, stdout)
		}
		_, err = fmt.Fprintf(stdout, "holds: %v\n", outcome)
		return err
	}
}

func reportFailure(campaign fuzz.Campaign, failure fuzz.Failure, shrink time.Duration, stdout io.Writer) error {
	_, _ = fmt.Fprintf(stdout, "VIOLATED at seed %d, with %d faults: %s\n", failure.Seed, len(failure.Schedule.Faults), failure.Violation)
	failure = campaign.Shrink(failure, shrink)
	_, _ = fmt.Fprintf(stdout, "\nShrunk to %v\n%s\n\n", failure.Schedule, failure.Violation)
	path := fmt.Sprintf("schedule-%d.json", failure.Seed)
	if err := fuzz.WriteSchedule(path, failure.Schedule); err != nil {
		_, _ = fmt.Fprintf(stdout, "The schedule was not saved: %v\n", err)
	} else {
		_, _ = fmt.Fprintf(stdout, "Replay it: scarhw fuzz --replay %s\n", path)
	}
	return exitStatus(exitViolation)
}

func playSchedule(schedule sim.Schedule, traceFile string, stdout io.Writer) error {
	result, err := fuzz.Play(schedule, traceFile != "")
	if err == nil && traceFile != "" {
		err = writeTrace(traceFile, result.Trace)
	}
	if err != nil {
		return err
	}
	if result.Violation != "" {
		_, _ = fmt.Fprintf(stdout, "%v\nVIOLATED %s\n", schedule, result.Violation)
		return exitStatus(exitViolation)
	}
	_, err = fmt.Fprintf(stdout, "%v\nholds: %v\n", schedule, fuzz.Outcome{Runs: 1, Tally: result.Tally})
	return err
}

func writeTrace(path string, events []trace.Event) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	writer := trace.NewWriter(file)
	for i := 0; i < len(events) && err == nil; i++ {
		err = writer.Write(&events[i])
	}
	return errors.Join(err, writer.Flush(), file.Close())
}

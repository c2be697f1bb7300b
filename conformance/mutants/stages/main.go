// Command stages is `scarhw check` with only the stages that need no store and
// no card, so that it is quick to build again for each mutant.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/conformance/explore"
	"github.com/scarhw/scarhw/conformance/fuzz"
)

// schedules plays the seeds of fuzz.Stage, and spends no time on shrinking a failure.
var schedules = check.Stage{Name: fuzz.Stage.Name, Run: func(ctx context.Context, env *check.Env) error {
	debug.SetGCPercent(1000) // runs keep little and make much garbage
	outcome, err := fuzz.Campaign{FirstSeed: 1, Runs: 4000}.Run(ctx)
	switch {
	case err != nil:
		return err
	case outcome.Failure != nil:
		env.Report(check.Row{Verdict: check.Violated, Note: fmt.Sprint("seed ", outcome.Failure.Seed), Detail: outcome.Failure.Violation})
	default:
		env.Report(check.Row{Verdict: check.Holds})
	}
	return nil
}}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	context.AfterFunc(ctx, stop)
	stages := []check.Stage{check.Models, explore.Stage, schedules, fuzz.TraceStage}
	os.Exit(check.Run(ctx, stages, check.Options{Stages: os.Args[1:], Out: os.Stdout, Progress: os.Stderr}))
}

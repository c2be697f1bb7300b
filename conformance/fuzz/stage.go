package fuzz

import (
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/conformance/report"
	"github.com/scarhw/scarhw/conformance/sim"
	"github.com/scarhw/scarhw/conformance/tracecheck"
	"github.com/scarhw/scarhw/trace"
)

const (
	stageRuns   = 4000
	tracedRuns  = 40
	stageShrink = 20 * time.Second
	// A longer trace mostly repeats itself: it has heartbeats running.
	longestTrace = 6000
)

// The stages of `scarhw check` that use the simulator.
var (
	// Stage plays a campaign, and one with a planted fault that must be found.
	Stage = check.Stage{Name: "fuzz", Run: func(ctx context.Context, env *check.Env) error {
		defer debug.SetGCPercent(debug.SetGCPercent(1000)) // runs keep little and make much garbage
		if err := campaignRow(ctx, env, "whole replicas", Campaign{FirstSeed: 1, Runs: stageRuns}); err != nil {
			return err
		}
		return campaignRow(ctx, env, "disks that ignore syncs", Campaign{FirstSeed: 1, Runs: stageRuns, LyingDisks: true})
	}}
	// TraceStage has TLC judge simulated runs, which together must exercise every spec action.
	TraceStage = check.Stage{Name: "sim-traces", Run: traceRows}
)

func campaignRow(ctx context.Context, env *check.Env, name string, c Campaign) error {
	defer env.Busy(name)()
	outcome, err := c.Run(ctx)
	if err != nil {
		return err
	}
	row := check.Row{Name: name, Checker: "simulator, porcupine", Size: fmt.Sprintf("%d seeds, N=1..9", outcome.Runs)}
	switch found := outcome.Failure; {
	case c.LyingDisks && found != nil:
		row.Verdict, row.Size, row.Note = check.FailsAsRequired, fmt.Sprintf("%d seeds, N=1..9", found.Seed), "found"
	case c.LyingDisks:
		row.Verdict, row.Note = check.Violated, "the planted fault was not found"
	case found != nil:
		shrunk := c.Shrink(*found, stageShrink)
		row.Verdict, row.Note = check.Violated, fmt.Sprint("seed ", found.Seed)
		row.Detail = fmt.Sprintf("%v\n%s\nReplay it: scarhw fuzz --seed %d --runs 1", shrunk.Schedule, shrunk.Violation, found.Seed)
	default:
		row.Verdict, row.Note = check.Holds, fmt.Sprintf("%d recoveries, %d restarts", outcome.Recoveries, outcome.Restarts)
	}
	env.Report(row)
	return nil
}

// Traces plays seeds from 1 on, and returns the first count traces that have a cluster and are not overlong.
func Traces(count int) (traces []tracecheck.Trace) {
	for seed := uint64(1); len(traces) < count; seed++ {
		events := sim.Run(Campaign{}.Schedule(seed), true).Trace
		if len(events) <= longestTrace && slices.ContainsFunc(events, func(e trace.Event) bool { return e.Kind == trace.Install }) {
			traces = append(traces, tracecheck.Events(fmt.Sprint("seed ", seed), events))
		}
	}
	return traces
}

func traceRows(ctx context.Context, env *check.Env) error {
	tlc, err := env.TLC(ctx)
	if err != nil {
		return err
	}
	defer env.Busy("simulated traces")()
	row, err := traceRow(tracecheck.Checker{TLC: tlc}.ValidateAll(ctx, Traces(tracedRuns)))
	if err == nil {
		env.Report(row)
	}
	return err
}

func traceRow(reports []tracecheck.Report) (check.Row, error) {
	row := check.Row{Name: "simulated traces", Checker: "TLC", Verdict: check.Holds, Note: "every spec action exercised"}
	events := 0
	for _, r := range reports {
		events += r.Events
		if r.Verdict == tracecheck.Unknown {
			return row, r.Err()
		} else if r.Verdict == tracecheck.Rejected && row.Detail == "" {
			row.Verdict, row.Note, row.Figures = check.Violated, "rejected", []report.Figure{report.Trace(r)}
			row.Detail = fmt.Sprintf("%v\nWrite that trace: scarhw fuzz --runs 1 --seed SEED --trace FILE", r.Err())
		}
	}
	if idle := tracecheck.Unexercised(reports...); row.Verdict == check.Holds && len(idle) > 0 {
		row.Verdict, row.Note = check.Violated, "never exercised: "+strings.Join(idle, ", ")
	}
	row.Size = fmt.Sprintf("%d runs, %d events", len(reports), events)
	return row, nil
}

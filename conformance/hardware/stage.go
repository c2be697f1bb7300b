package hardware

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/conformance/report"
	"github.com/scarhw/scarhw/conformance/tracecheck"
	"github.com/scarhw/scarhw/fpga/cardsim"
)

// quickSchedules is how many schedules the stage compares.
const quickSchedules = 500

// Stage runs the RTL, has the specs judge its traces, and compares it with Go.
// Without Verilator it says that it did not run.
var Stage = check.Stage{Name: "hardware", Run: runStage}

// cardActions must all occur in the traces, or the scenarios have lost their bite.
var cardActions = []string{
	"Propose", "Receive", "Timeout", "CatchUp", "Decide", "Learn", "Prepare", "Promise", "Accept", "Acknowledge", "Choose",
}

func runStage(ctx context.Context, env *check.Env) error {
	if err := cardsim.Available(); err != nil {
		env.Report(check.Row{Checker: "Verilator", Verdict: check.NotRun, Note: err.Error()})
		return nil
	}
	defer env.Busy("simulated cards")()
	tlc, err := env.TLC(ctx)
	if err != nil {
		return err
	}
	checker := tracecheck.Checker{TLC: tlc}
	runs, err := validate(ctx, checker, scenarios())
	if err != nil {
		return err
	}
	env.Report(traceRow(runs))
	env.Report(compareRow(ctx))
	return reportBugs(ctx, env, checker)
}

func traceRow(runs []judged) check.Row {
	row := check.Row{Name: "RTL traces", Checker: "Verilator, TLC", Verdict: check.Holds, Note: "crashes, losses and recovery included"}
	events, actions := 0, map[string]int{}
	fail := func(verdict check.Verdict, err error) {
		if err != nil && row.Verdict != check.Violated {
			row.Verdict, row.Note, row.Detail = verdict, "", err.Error()
		}
	}
	for _, run := range runs {
		for _, r := range run.reports {
			if r.Verdict == tracecheck.Rejected {
				fail(check.Violated, r.Err())
			}
			if r.Verdict == tracecheck.Rejected || len(row.Figures) == 0 && r.Actions["Choose"] > 0 {
				row.Figures = append(row.Figures, report.Trace(r))
			}
			fail(check.NoVerdict, r.Err())
			events += r.Events
			for action, count := range r.Actions {
				actions[action] += count
			}
		}
		fail(check.Violated, run.fault)
	}
	for _, action := range cardActions {
		if actions[action] == 0 && row.Verdict == check.Holds {
			fail(check.NoVerdict, fmt.Errorf("no run took the step %s", action))
		}
	}
	row.Size = fmt.Sprintf("%d runs, %d events", len(runs), events)
	return row
}

func compareRow(ctx context.Context) check.Row {
	total, err := Compare(ctx, DefaultSetup(), quickSchedules)
	row := check.Row{Name: "RTL against Go", Checker: "Verilator", Size: fmt.Sprintf("%d schedules", total.Schedules)}
	switch {
	case err == nil:
		row.Verdict, row.Note = check.Holds, fmt.Sprintf("%d frames and %d decisions the same", total.Frames, total.Decisions)
	case errors.Is(err, ErrDiffers):
		row.Verdict, row.Detail = check.Violated, err.Error()
	default:
		row.Detail = err.Error()
	}
	return row
}

// reportBugs demands that the specs alone reject each planted bug.
func reportBugs(ctx context.Context, env *check.Env, checker tracecheck.Checker) error {
	var planted []scenario
	for _, bug := range Bugs {
		s := rough()
		if err := bug.Plant(&s.setup); err != nil {
			return err
		}
		planted = append(planted, s)
	}
	runs, err := validate(ctx, checker, planted)
	for i, run := range runs {
		row := check.Row{Name: "RTL that " + Bugs[i].Name, Checker: "Verilator, TLC"}
		switch r := run.reports[0]; r.Verdict {
		case tracecheck.Rejected:
			row.Verdict, row.Figures = check.FailsAsRequired, []report.Figure{report.Trace(r)}
			row.Note = fmt.Sprintf("rejected at a %s in instance %d", strings.ToLower(r.Rejection.Action), r.Rejection.Instance)
		case tracecheck.Accepted:
			row.Verdict, row.Detail = check.Violated, "the specs accepted the trace of a card with a planted bug"
		default:
			row.Detail = r.Err().Error()
		}
		env.Report(row)
	}
	return err
}

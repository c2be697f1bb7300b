package replay

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/scarhw/scarhw/apalache"
	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/conformance/explore"
	"github.com/scarhw/scarhw/conformance/hardware"
	"github.com/scarhw/scarhw/fpga/cardsim"
	"github.com/scarhw/scarhw/internal/itf"
)

var allActions = []string{
	"Propose", "Receive", "Timeout", "CatchUp", "Decide", "Learn", "Prepare", "Promise", "Accept", "Acknowledge", "Choose", "Restart",
}

// The stages of `scarhw check` that go from the specs to the code.
var (
	// Stage replays random behaviours, and counterexamples that Apalache once gave.
	Stage = stageOf("replay", false,
		trial{"recovery/one-ballot", drawn(50, 32, "Ballots = {1, 2}"), follows(allActions...)},
		trial{"rounds/last-round", kept, reproduces(explore.Recoverable)},
		// Nobody has a suspect before round 2, which is the last.
		trial{"rounds/multicast", kept, partsAt(2)},
	)
	// LongStage replays more behaviours, and counterexamples that it has the checkers find.
	LongStage = stageOf("long-replay", true,
		trial{"recovery/one-ballot", drawn(500, 50, "Ballots = {1, 2, 3}"), follows(allActions...)},
		trial{"recovery/paper-rule", drawn(500, 40, "Proposers = {1, 2, 3}"), follows(allActions...)},
		trial{"rounds/paper-n5", lateDecisions, follows()},
		trial{"rounds/recoverable-n5", lateDecisions, follows()},
		trial{"rounds/last-round", found, reproduces(explore.Recoverable)},
		trial{"recovery/paper-rule", found, reproduces(explore.UniformAgreement)},
		trial{"rounds/fill-gaps", found, partsFrom(`Flaw = "none"`)},
		trial{"rounds/multicast", found, partsFrom(`Flaw = "none"`)},
		trial{"rounds/late-lock", found, partsFrom(`Flaw = "none"`)},
		trial{"rounds/main-text", kept, partsFrom(`Flaw = "none"`)},
		trial{"popuc/presuming", found, partsFrom("Started")},
		trial{"popuc/multicast", found, partsFrom("Recipients")},
		trial{"recovery/any-value", found, partsFrom("SafeAt")},
		trial{"recovery/any-lock", found, partsFrom("Outranks")},
	)
)

// A trial gets behaviours of a model from a source, replays them, and judges the runs.
type trial struct {
	model  string
	source source
	judge  judge
}

type (
	source func(ctx context.Context, t *trying) ([]*itf.Trace, error)
	// A judge gives the row its verdict.
	judge func(ctx context.Context, t *trying) error
)

// trying is a trial under way.
type trying struct {
	env        *check.Env
	model      apalache.Model
	behaviours []*itf.Trace
	runs       []*Run
	row        check.Row
}

func stageOf(name string, optional bool, trials ...trial) check.Stage {
	return check.Stage{Name: name, Optional: optional, Run: func(ctx context.Context, env *check.Env) error {
		var runs []*Run
		for _, trial := range trials {
			if strings.HasPrefix(trial.model, env.Prefix) {
				t := &trying{env: env, row: check.Row{Name: "replay/" + trial.model}}
				env.Report(failed(&t.row, trial.run(ctx, t)))
				runs = append(runs, t.runs...)
			}
		}
		if len(runs) > 0 {
			row := check.Row{Name: "replay/on-rtl", Checker: "Verilator", Size: sizeOf(runs), Verdict: check.Holds, Note: "Go's state after every move"}
			env.Report(failed(&row, onCards(ctx, runs)))
		}
		return nil
	}}
}

// failed lets an error decide the row.
func failed(row *check.Row, err error) check.Row {
	if err == nil {
		return *row
	}
	row.Note, _, _ = strings.Cut(err.Error(), "\n")
	switch row.Detail = err.Error(); {
	case errors.Is(err, apalache.ErrUnavailable), errors.Is(err, cardsim.ErrNoTools):
		row.Verdict = check.NotRun
	case errors.Is(err, hardware.ErrDiffers):
		row.Verdict, row.Note = check.Violated, hardware.ErrDiffers.Error()
	default:
		row.Verdict = check.NoVerdict
	}
	return *row
}

func (trial trial) run(ctx context.Context, t *trying) (err error) {
	defer t.env.Busy(t.row.Name)()
	if t.model, err = apalache.ModelNamed(trial.model); err != nil {
		return err
	}
	if t.behaviours, err = trial.source(ctx, t); err != nil {
		return err
	}
	for _, behaviour := range t.behaviours {
		run, err := OnGo(behaviour, ruleOf(t.model))
		if err != nil {
			return err
		}
		t.runs = append(t.runs, run)
	}
	t.row.Size = fmt.Sprintf("N=%d, %s", t.runs[0].Replicas, sizeOf(t.runs))
	return trial.judge(ctx, t)
}

func sizeOf(runs []*Run) string {
	steps := 0
	for _, run := range runs {
		steps += run.Length
	}
	if len(runs) == 1 {
		return fmt.Sprintf("%d steps", steps)
	}
	return fmt.Sprintf("%d runs, %d steps", len(runs), steps)
}

func onCards(ctx context.Context, runs []*Run) (err error) {
	cards := Cards{Setup: hardware.DefaultSetup()}
	defer func() { err = errors.Join(err, cards.Close()) }()
	for _, run := range runs {
		if err := cards.Replay(ctx, run); err != nil {
			return fmt.Errorf("%w\n%v", err, run)
		}
	}
	return nil
}

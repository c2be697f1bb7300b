package replay

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/scarhw/scarhw/apalache"
	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/internal/itf"
)

// drawn is TLC's random behaviours of the model, with some constants changed.
func drawn(count, depth int, constants ...string) source {
	return func(ctx context.Context, t *trying) ([]*itf.Trace, error) {
		t.row.Checker = "TLC, Go"
		tlc, err := t.env.TLC(ctx)
		if err != nil {
			return nil, err
		}
		return simulate(ctx, tlc, with(t.model, constants...), count, depth)
	}
}

// kept is the counterexample that comes with the model.
func kept(_ context.Context, t *trying) ([]*itf.Trace, error) {
	t.row.Checker = "kept ITF, Go"
	text, err := apalache.KeptCounterexample(t.model.Name)
	if err != nil {
		return nil, err
	}
	behaviour, err := itf.Read(t.model.Name, bytes.NewReader(text))
	return []*itf.Trace{behaviour}, err
}

// found is a new counterexample of the model, from TLC if Apalache is absent.
func found(ctx context.Context, t *trying) ([]*itf.Trace, error) {
	if t.model.Checker == apalache.ByApalache {
		if behaviours, err := byApalache(ctx, t, t.model.Job()); !errors.Is(err, apalache.ErrUnavailable) {
			return behaviours, err
		}
	}
	t.row.Checker = "TLC, Go"
	tlc, err := t.env.TLC(ctx)
	if err != nil {
		return nil, err
	}
	model, _ := t.model.WithoutApalache()
	result, err := tlc.Run(ctx, model.Job())
	if err != nil {
		return nil, err
	}
	return counterexamples(result)
}

// lateDecisions is runs of a round-level model, each ending in other statuses, in which someone decides after round 2.
func lateDecisions(ctx context.Context, t *trying) ([]*itf.Trace, error) {
	const module = `---- MODULE Witness ----
EXTENDS %s
NoLateDecision == round < 4 \/ \A p \in Procs: ~(Decided(p) /\ lockRound[p] >= 2)
Statuses == IF round < 4 THEN [p \in Procs |-> ""] ELSE status
====
`
	m := t.model
	m.Module, m.Invariants = "Witness", []string{"NoLateDecision"}
	job := m.Job()
	job.Files = map[string][]byte{"Witness.tla": fmt.Appendf(nil, module, t.model.Module)}
	job.Args = append(job.Args, "--max-error=10", "--view=Statuses")
	return byApalache(ctx, t, job)
}

func byApalache(ctx context.Context, t *trying, job apalache.Job) ([]*itf.Trace, error) {
	t.row.Checker = "Apalache, Go"
	checker, err := apalache.FindApalache(ctx, io.Discard)
	if err != nil {
		return nil, err
	}
	result, err := checker.Run(ctx, job)
	if err != nil {
		return nil, err
	}
	return counterexamples(result)
}

// follows demands that the code take every step, and that the steps include these actions.
func follows(actions ...string) judge {
	return func(_ context.Context, t *trying) error {
		unused := slices.Clone(actions)
		for _, run := range t.runs {
			if run.Parted() >= 0 {
				t.row.Verdict, t.row.Note, t.row.Detail = check.Violated, "the code cannot take a step of the spec", run.String()
				return nil
			}
			for _, step := range run.Steps {
				unused = slices.DeleteFunc(unused, func(action string) bool { return action == step.Action })
			}
		}
		if len(unused) > 0 {
			return fmt.Errorf("no behaviour has the step %s", strings.Join(unused, " or "))
		}
		t.row.Verdict, t.row.Note = check.Holds, "the code takes every step"
		return nil
	}
}

// reproduces demands that the code take every step, and so violate the property itself.
func reproduces(property string) judge {
	return func(ctx context.Context, t *trying) error {
		if err := follows()(ctx, t); err != nil || t.row.Verdict != check.Holds {
			return err
		}
		t.row.Verdict, t.row.Note, t.row.Detail = check.FailsAsRequired, property+", on the code too", t.runs[0].String()
		if !slices.Contains(t.runs[0].Broken, property) {
			t.row.Verdict, t.row.Note = check.Violated, property+" must fail on the code too, but holds"
		}
		return nil
	}
}

// partsAt demands that the code follow a faulty spec up to that step, and no further.
func partsAt(step int) judge {
	return func(_ context.Context, t *trying) error {
		run := t.runs[0]
		t.row.Verdict, t.row.Note, t.row.Detail = check.FailsAsRequired, fmt.Sprintf("the code parts at the faulty step, %d", step), run.String()
		if run.Parted() != step {
			t.row.Verdict, t.row.Note = check.Violated, fmt.Sprintf("the code must part at step %d, and does not", step)
		}
		return nil
	}
}

// partsFrom is partsAt the first step that TLC refuses, once the constant has mended the model.
func partsFrom(mending string) judge {
	return func(ctx context.Context, t *trying) error {
		tlc, err := t.env.TLC(ctx)
		if err != nil {
			return err
		}
		step, err := firstFaultyStep(ctx, tlc, with(t.model, mending), t.behaviours[0])
		if err != nil {
			return err
		}
		if step < 0 {
			return errors.New("the counterexample is also a behaviour of the spec without its fault")
		}
		return partsAt(step)(ctx, t)
	}
}

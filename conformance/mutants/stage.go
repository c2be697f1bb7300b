package mutants

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/conformance/check"
)

// Stage has a row for each of the mutants of the module at root. A check may run as long as timeout.
func Stage(root string, mutants []Mutant, timeout time.Duration) check.Stage {
	return check.Stage{Name: "mutants", Run: func(ctx context.Context, env *check.Env) error {
		scratch, err := os.MkdirTemp("", "scarhw-mutants-")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(scratch) }()
		sound, err := newTree(root, scratch, timeout, nil)
		if err != nil {
			return err
		}
		h := hunt{sound: sound, controls: map[Check]error{}}
		for _, m := range mutants {
			if ctx.Err() == nil {
				done := env.Busy(m.Name)
				env.Report(h.row(ctx, m))
				done()
			}
		}
		return context.Cause(ctx)
	}}
}

type hunt struct {
	sound *tree
	// controls says how each check went on the tree with no bug in it.
	controls map[Check]error
}

func (h hunt) row(ctx context.Context, m Mutant) check.Row {
	by, finding, err := h.catch(ctx, m)
	switch {
	case err != nil:
		note, _, _ := strings.Cut(err.Error(), "\n")
		return check.Row{Name: m.Name, Note: note, Detail: err.Error()}
	case finding == "":
		return check.Row{Name: m.Name, Verdict: check.Violated, Note: "survived", Detail: "No check catches this: " + m.Bug}
	}
	checker, _, _ := strings.Cut(string(by), " -")
	return check.Row{Name: m.Name, Checker: checker, Verdict: check.FailsAsRequired, Note: finding}
}

// catch tries checks until one fails. One that breaks or runs out of time has caught nothing.
func (h hunt) catch(ctx context.Context, m Mutant) (by Check, finding string, _ error) {
	source, err := m.Apply(h.sound.root)
	if err != nil {
		return "", "", fmt.Errorf("does not apply: %w", err)
	}
	mutated, err := newTree(h.sound.root, h.sound.scratch, h.sound.timeout, map[string][]byte{m.File: source})
	if err != nil {
		return "", "", err
	}
	defer func() { _ = os.RemoveAll(mutated.scratch) }()
	var broken error
	checks := m.Checks
	if !m.Strict {
		checks = slices.Concat(checks, fallbacks(m.File))
	}
	for i, c := range checks {
		if slices.Contains(checks[:i], c) {
			continue
		}
		switch finding, err := mutated.run(ctx, c); {
		case errors.Is(err, errBuild), ctx.Err() != nil:
			return "", "", errors.Join(err, context.Cause(ctx))
		case finding != "":
			return c, finding, h.control(ctx, c)
		default:
			broken = errors.Join(broken, err)
		}
	}
	return "", "", broken
}

func (h hunt) control(ctx context.Context, c Check) error {
	if _, tried := h.controls[c]; !tried {
		finding, err := h.sound.run(ctx, c)
		if finding != "" {
			err = errors.New(finding)
		}
		if h.controls[c] = nil; err != nil {
			h.controls[c] = fmt.Errorf("%s does not pass without the bug either: %w", c, err)
		}
	}
	return h.controls[c]
}

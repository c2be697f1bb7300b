package replay

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/scarhw/scarhw/apalache"
	"github.com/scarhw/scarhw/internal/itf"
	"github.com/scarhw/scarhw/popuc"
)

func ruleOf(m apalache.Model) popuc.Rule {
	if slices.Contains(m.Constants, `Rule = "paper"`) {
		return popuc.Paper
	}
	return popuc.Recoverable
}

// with puts each of the constants in the place of the model's own. A bare name takes one away.
func with(m apalache.Model, constants ...string) apalache.Model {
	for _, constant := range constants {
		name, _, isSet := strings.Cut(constant, " ")
		m.Constants = slices.DeleteFunc(slices.Clone(m.Constants), func(c string) bool { return strings.HasPrefix(c, name+" ") })
		if isSet {
			m.Constants = append(m.Constants, constant)
		}
	}
	return m
}

// forTLC keeps the model's size, where its fallback would shrink it, and drops its claims.
func forTLC(m apalache.Model) apalache.Model {
	m.Checker, m.Args, m.JVMFlags, m.Cost = apalache.ByTLC, nil, nil, 0
	m.Invariants, m.Properties, m.Spec, m.TLCConfig = nil, nil, "", ""
	return m
}

// lively keeps random runs in the rounds for a while. Left to chance, nearly all replicas stop before any decides.
const lively = `---- MODULE Lively ----
EXTENDS RecoverySystem, TLC
Stops == \E p \in members: state[p].phase # "stopped" /\ state'[p].phase = "stopped"
Lively == Next /\ vars' # vars /\ (Stops => TLCGet("level") > 14 \/ TLCGet("level") % 9 = 0)
====
`

// simulate has TLC draw random behaviours of a model of RecoverySystem, the same ones each time.
func simulate(ctx context.Context, tlc *apalache.TLC, m apalache.Model, count, depth int) (behaviours []*itf.Trace, _ error) {
	dir, err := os.MkdirTemp("", "scarhw-replay-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	m.Module, m.Next = "Lively", "Lively"
	job := forTLC(m).Job()
	job.Files = map[string][]byte{"Lively.tla": []byte(lively)}
	job.Args = append(job.Args, "-simulate", fmt.Sprintf("num=%d,file=%s", count, filepath.Join(dir, "run")), "-depth", fmt.Sprint(depth), "-seed", "1")
	result, err := tlc.Run(ctx, job)
	if err != nil {
		return nil, err
	}
	files, err := os.ReadDir(dir)
	if err != nil || result.ExitCode != 0 || len(files) == 0 {
		return nil, fmt.Errorf("TLC drew no behaviours\n%s", result.Output)
	}
	for _, file := range files {
		text, err := os.ReadFile(filepath.Join(dir, file.Name()))
		if err != nil {
			return nil, err
		}
		behaviour, err := itf.Read(file.Name(), bytes.NewReader(text))
		if err != nil {
			return nil, err
		}
		behaviours = append(behaviours, behaviour)
	}
	return behaviours, nil
}

// counterexamples reads those of a run that must have found some.
func counterexamples(result apalache.Result) (behaviours []*itf.Trace, _ error) {
	if result.Outcome != apalache.Violated {
		return nil, fmt.Errorf("the checker gave no counterexample: %v %s\n%s", result.Outcome, result.Reason, result.Output)
	}
	texts := result.ITF
	if len(texts) == 0 {
		texts = [][]byte{[]byte(result.Output)}
	}
	for _, text := range texts {
		behaviour, err := itf.Read("the counterexample", bytes.NewReader(text))
		if err != nil {
			return nil, err
		}
		behaviours = append(behaviours, behaviour)
	}
	return behaviours, nil
}

// firstFaultyStep has TLC find the first step of a behaviour that the model does not allow, or -1.
func firstFaultyStep(ctx context.Context, tlc *apalache.TLC, m apalache.Model, behaviour *itf.Trace) (int, error) {
	init, next := cmp.Or(m.Init, "Init"), cmp.Or(m.Next, "Next")
	text := fmt.Sprintf("---- MODULE Following ----\nEXTENDS %s, TLC\nVARIABLE taken\n", m.Module)
	text += fmt.Sprintf("First == taken = 0 %s /\\ %s\nFollowing ==\n", equations(behaviour.States[0], ""), init)
	for i, state := range behaviour.States[1:] {
		text += fmt.Sprintf("  \\/ taken = %d /\\ taken' = %d %s /\\ %s\n", i, i+1, equations(state, "'"), next)
	}
	m.Module, m.Init, m.Next = "Following", "First", "Following"
	job := forTLC(m).Job()
	job.Files = map[string][]byte{"Following.tla": []byte(text + "====\n")}
	result, err := tlc.Run(ctx, job)
	switch {
	case err != nil:
		return 0, err
	case !result.Complete:
		return 0, fmt.Errorf("TLC could not follow the counterexample: %s\n%s", result.Reason, result.Output)
	case int(result.States) == len(behaviour.States):
		return -1, nil
	}
	return int(result.States), nil
}

func equations(state itf.State, prime string) (text string) {
	for _, variable := range state.Vars {
		text += fmt.Sprintf(`/\ %s%s = %v `, string(variable.Key.(itf.Str)), prime, variable.Value)
	}
	return text
}

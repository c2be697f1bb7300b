package replay

import (
	"fmt"
	"slices"

	"github.com/scarhw/scarhw/conformance/explore"
	"github.com/scarhw/scarhw/internal/itf"
	"github.com/scarhw/scarhw/popuc"
)

// These bound the time of a replay, which tries every step that the code can take.
const maxSteps, maxFacts = 500, 200

// events follows Popuc and Recovery. ITF names no actions, so it tries each step.
type events struct {
	states [][]fact
	world  *world
}

func newEvents(behaviour *itf.Trace, run *Run) (*events, error) {
	if run.Length > maxSteps {
		return nil, fmt.Errorf("it has %d steps, and the most is %d", run.Length, maxSteps)
	}
	e, reader := new(events), new(factReader)
	for i, state := range behaviour.States {
		facts, err := reader.read(state.Vars)
		if err == nil && len(facts) > maxFacts {
			err = fmt.Errorf("it has more than %d replicas, values and messages in all", maxFacts)
		}
		if err != nil {
			return nil, fmt.Errorf("state %d: %w", i, err)
		}
		e.states = append(e.states, facts)
	}
	if run.Spec, run.Replicas = "Popuc", reader.n; reader.ballots {
		run.Spec = "Recovery"
	}
	e.world = newWorld(run.Rule, reader.n, reader.ballots)
	return e, nil
}

func (e *events) follow(i int) (Step, []string) {
	want := e.states[i]
	nearest, step := e.world, Step{Text: "nothing that the code can see"}
	fewest := distance(want, nearest.facts())
	if i == 0 {
		step.Text = "every replica is idle"
	} else if fewest > 0 {
		step.Text = "no step of the code comes nearer"
		e.world.steps(want, func(next *world, tried Step) {
			if fewest == 0 {
				return
			}
			if d := distance(want, next.facts()); d < fewest {
				nearest, step, fewest = next, tried, d
			}
		})
	}
	e.world = nearest
	got := nearest.facts()
	return step, append(only("the spec", want, got), only("the code", got, want)...)
}

// distance counts the facts that only one side has.
func distance(a, b []fact) int {
	shared := 0
	for _, f := range a {
		if slices.Contains(b, f) {
			shared++
		}
	}
	return len(a) + len(b) - 2*shared
}

func only(side string, facts, others []fact) (differences []string) {
	for _, f := range facts {
		if !slices.Contains(others, f) {
			differences = append(differences, fmt.Sprintf("only %s has %v", side, f))
		}
	}
	return differences
}

func (e *events) broken() (broken []string) {
	decisions := all[decision](e.world.past)
	if slices.ContainsFunc(decisions, func(d decision) bool { return !popuc.Set(d).Within(e.world.proposers()) }) {
		broken = append(broken, explore.Validity)
	}
	if len(decisions) > 1 {
		broken = append(broken, explore.UniformAgreement)
	}
	return broken
}

// all picks the facts of one kind.
func all[F fact](facts []fact) (picked []F) {
	for _, f := range facts {
		if f, ok := f.(F); ok {
			picked = append(picked, f)
		}
	}
	return picked
}

package explore

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/scarhw/scarhw/apalache"
	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/internal/itf"
	"github.com/scarhw/scarhw/popuc"
)

// The stages of `scarhw check` that use the explorer.
var (
	// Stage searches the sizes that take seconds, and compares N = 3 with the spec.
	Stage = stageOf("explore", false, func(rule popuc.Rule) []task {
		return []task{holds(rule, 3), holds(rule, 4), holds(rule, 5), losesNothing(rule, 3), equalsSpec(rule)}
	}, unrecoverable)
	// LongStage checks the reduction on a larger cluster.
	LongStage = stageOf("long-explore", true, func(rule popuc.Rule) []task { return []task{losesNothing(rule, 4)} })
)

// A task fills in its row, which has no verdict until then.
type task struct {
	name string
	run  func(ctx context.Context, env *check.Env, row *check.Row) error
}

func stageOf(name string, optional bool, underRule func(popuc.Rule) []task, more ...task) check.Stage {
	return check.Stage{Name: name, Optional: optional, Run: func(ctx context.Context, env *check.Env) error {
		for _, t := range slices.Concat(underRule(popuc.Paper), underRule(popuc.Recoverable), more) {
			if !strings.HasPrefix(t.name, env.Prefix) {
				continue
			}
			row := check.Row{Name: "explore/" + t.name, Checker: "explorer"}
			if err := t.run(ctx, env, &row); err != nil {
				row.Note, _, _ = strings.Cut(err.Error(), "\n")
				row.Detail = err.Error()
			}
			env.Report(row)
		}
		return nil
	}}
}

func holds(rule popuc.Rule, n int) task {
	return task{fmt.Sprintf("%v-n%d", rule, n), func(ctx context.Context, _ *check.Env, row *check.Row) error {
		s := reducedSearch(rule, n)
		if err := s.run(ctx); err != nil {
			return err
		}
		row.Size = fmt.Sprintf("N=%d, any f, %d transitions", n, s.transitions)
		if row.Verdict, row.Note = check.Holds, strings.Join(s.properties, ", "); s.broken != "" {
			row.Verdict, row.Note, row.Detail = check.Violated, "violated: "+s.broken, s.describe()
		}
		return nil
	}}
}

// unrecoverable must find the paper's last-round decision, which no ballot can recover.
var unrecoverable = task{"last-round", func(ctx context.Context, _ *check.Env, row *check.Row) error {
	s := reducedSearch(popuc.Paper, 3)
	s.properties, row.Size = []string{Recoverable}, "N=3, any f"
	if err := s.run(ctx); err != nil {
		return err
	}
	if row.Verdict, row.Note = check.FailsAsRequired, Recoverable; s.broken == "" {
		row.Verdict, row.Note = check.Violated, Recoverable+" must fail here, but holds"
	}
	return nil
}}

// describe prints the counterexample as TLC would, so that `scarhw replay` reads it.
func (s *search) describe() string {
	run, err := s.counterexample()
	text := fmt.Sprintf("The Go core violates %s under the %v rule.\n", s.broken, s.rule)
	for i, c := range run {
		text += fmt.Sprintf("\nState %d:\n%v", i+1, c.SpecState())
	}
	if err != nil {
		text += "\n" + err.Error()
	}
	return text
}

// losesNothing demands that the reduced search finds just the plain one's states, reduced.
func losesNothing(rule popuc.Rule, n int) task {
	return task{fmt.Sprintf("reduction/%v-n%d", rule, n), func(ctx context.Context, _ *check.Env, row *check.Row) error {
		plain, reduced := plainSearch(rule, n), reducedSearch(rule, n)
		return compareReduction(ctx, plain, reduced, row)
	}}
}

func compareReduction(ctx context.Context, plain, reduced *search, row *check.Row) error {
	var found [2]map[SpecState]bool
	for i, s := range []*search{plain, reduced} {
		if s.properties, found[i] = nil, map[SpecState]bool{}; s.run(ctx) != nil {
			return context.Cause(ctx)
		}
		for c := range s.states {
			key := reduced.key(c)
			kept := key.unpack(s.rule, s.n, c.Round)
			if !sameElements(c.Broken(), kept.Broken()) {
				row.Verdict, row.Note, row.Detail = check.Violated, "reducing a state changes what it breaks", c.SpecState().String()
				return nil
			}
			found[i][kept.SpecState()] = true
		}
	}
	row.Size = fmt.Sprintf("N=%d, %d states to %d", plain.n, plain.count(), reduced.count())
	compareStates(row, "the plain search", found[0], "the reduced search", found[1])
	return nil
}

func sameElements(a, b []string) bool {
	slices.Sort(a)
	slices.Sort(b)
	return slices.Equal(a, b)
}

// equalsSpec demands that the code and PopucRounds reach the same states at N = 3.
func equalsSpec(rule popuc.Rule) task {
	return task{fmt.Sprintf("spec/%v-n3", rule), func(ctx context.Context, env *check.Env, row *check.Row) error {
		row.Checker = "explorer, TLC"
		tlc, err := env.TLC(ctx)
		if err != nil {
			return err
		}
		spec, err := specStates(ctx, tlc, rule)
		if err != nil {
			return err
		}
		code, err := codeStates(ctx, rule)
		if err == nil {
			row.Size = fmt.Sprintf("N=3, any f, %d states", len(spec))
			compareStates(row, "the spec", spec, "the code", code)
		}
		return err
	}}
}

func codeStates(ctx context.Context, rule popuc.Rule) (map[SpecState]bool, error) {
	s, states := plainSearch(rule, 3), map[SpecState]bool{}
	s.properties = nil
	err := s.run(ctx)
	for c := range s.states {
		states[c.SpecState().Comparable(rule)] = true
	}
	return states, err
}

func specStates(ctx context.Context, tlc *apalache.TLC, rule popuc.Rule) (map[SpecState]bool, error) {
	dump, err := dumpOf(ctx, tlc, fmt.Sprintf("rounds/%v-n3", rule))
	if err != nil {
		return nil, err
	}
	states := map[SpecState]bool{}
	for _, dumped := range dump.States {
		state, err := ReadSpecState(dumped.Vars)
		if err != nil {
			return nil, err
		}
		states[state.Comparable(rule)] = true
	}
	return states, nil
}

// dumpOf has TLC list every state of a model.
func dumpOf(ctx context.Context, tlc *apalache.TLC, name string) (*itf.Trace, error) {
	model, err := apalache.ModelNamed(name)
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "scarhw-explore-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	model, _ = model.WithoutApalache()
	model.Invariants, model.Cost = nil, 0
	job, path := model.Job(), filepath.Join(dir, "states.dump")
	job.Args = append(job.Args, "-dump", path)
	result, err := tlc.Run(ctx, job)
	if err != nil {
		return nil, err
	}
	if !result.Complete {
		return nil, fmt.Errorf("TLC did not list the states: %s\n%s", result.Reason, result.Output)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return itf.Read("TLC's states", file)
}

func compareStates(row *check.Row, nameA string, a map[SpecState]bool, nameB string, b map[SpecState]bool) {
	if row.Verdict, row.Note = check.Holds, "the same states"; !maps.Equal(a, b) {
		row.Verdict, row.Note = check.Violated, "the states differ"
		row.Detail = onlyIn(nameA, a, b) + onlyIn(nameB, b, a)
	}
}

func onlyIn(name string, states, others map[SpecState]bool) string {
	var only []string
	for state := range states {
		if !others[state] {
			only = append(only, state.String())
		}
	}
	if len(only) == 0 {
		return ""
	}
	return fmt.Sprintf("%d states are reached only by %s. Among the earliest:\n%s\n", len(only), name, slices.Min(only))
}

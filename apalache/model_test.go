package apalache

import (
	"slices"
	"strings"
	"testing"
)

func TestTableIsSound(t *testing.T) {
	files, err := specFiles()
	must(t, err)
	names := map[string]bool{}
	for _, m := range Models() {
		if names[m.Name] {
			t.Errorf("two models are named %s", m.Name)
		}
		names[m.Name] = true
		fallback, _ := m.WithoutApalache()
		for _, m := range []Model{m, fallback} {
			if err := m.Validate(); err != nil || files[m.Module+".tla"] == nil {
				t.Errorf("%s of module %s: %v", m.Name, m.Module, err)
			}
		}
	}
}

func TestEveryRoundLevelPropertyCanFail(t *testing.T) {
	var claimed, failing []string
	for _, m := range Models() {
		if !strings.HasPrefix(m.Name, "rounds/") {
			continue
		}
		if m.MustFail {
			failing = append(failing, m.Claims()...)
		} else {
			claimed = append(claimed, m.Claims()...)
		}
	}
	unproven := slices.DeleteFunc(slices.Clone(claimed), func(claim string) bool { return slices.Contains(failing, claim) })
	if len(claimed) == 0 || len(unproven) > 0 {
		t.Errorf("of %v, no model must fail on %v", claimed, unproven)
	}
}

func TestMeaninglessModelIsRefused(t *testing.T) {
	for want, spoil := range map[string]func(*Model){
		"a size":         func(m *Model) { m.Size = "" },
		"no checker":     func(m *Model) { m.Checker = "" },
		"checks nothing": func(m *Model) { m.Invariants = nil },
		"exactly one":    func(m *Model) { m.MustFail = true },
		"temporal":       func(m *Model) { m.Properties = []string{"P"} },
		"option":         func(m *Model) { m.Checker, m.Args = ByTLC, []string{"--smt-encoding=arrays"} },
		"steps":          func(m *Model) { m.Steps = 0 },
	} {
		m := Model{Name: "m", Module: "M", Size: "N=1", Checker: ByApalache, Steps: 1, Invariants: []string{"A", "B"}}
		must(t, m.Validate())
		spoil(&m)
		wantError(t, m.Validate(), want)
	}
}

func TestJudge(t *testing.T) {
	holds := Model{Invariants: []string{"A"}, Complete: true}
	fails := Model{Invariants: []string{"A"}, MustFail: true}
	for _, c := range []struct {
		model  Model
		result Result
		want   Outcome
	}{
		{holds, Result{Outcome: Holds, Complete: true}, Holds},
		{holds, Result{Outcome: Holds}, Unknown},
		{Model{Invariants: []string{"A"}, EveryStep: true}, Result{Outcome: Holds, Disabled: true}, Unknown},
		{holds, Result{Outcome: Violated, Property: "A"}, Violated},
		{holds, Result{Reason: "timed out"}, Unknown},
		{fails, Result{Outcome: Violated, Property: "A"}, Holds},
		{fails, Result{Outcome: Violated, Property: Deadlock}, Violated},
		{fails, Result{Outcome: Violated, Property: Temporal}, Violated},
		{fails, Result{Outcome: Holds}, Violated},
		{fails, Result{Reason: "timed out"}, Unknown},
	} {
		if got, cause := c.model.Judge(c.result); got != c.want || (cause == "") != (got == Holds) {
			t.Errorf("must fail: %v, %+v: got %v (%s), want %v", c.model.MustFail, c.result, got, cause, c.want)
		}
	}
}

func TestCommentsDoNotHideAModuleFromTheTypeCheck(t *testing.T) {
	roots := rootsOf(map[string][]byte{
		"Top.tla":   []byte("EXTENDS Integers,\n  Base \\* INSTANCE Alone\n(* EXTENDS\nAlone *) I == INSTANCE Part WITH N <- 3"),
		"Base.tla":  nil,
		"Part.tla":  nil,
		"Alone.tla": nil,
	})
	if !slices.Equal(roots, []string{"Alone", "Top"}) {
		t.Errorf("roots are %v", roots)
	}
}

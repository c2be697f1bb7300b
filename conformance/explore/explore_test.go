package explore

import (
	"slices"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/internal/itf"
	"github.com/scarhw/scarhw/popuc"
)

func TestSmallClustersKeepWhatEachRulePromises(t *testing.T) {
	var out strings.Builder
	names := []string{"explore:paper-n3", "explore:paper-n4", "explore:recoverable-n3", "explore:recoverable-n4", "explore:reduction", "explore:last-round"}
	if status := check.Run(t.Context(), []check.Stage{Stage}, check.Options{Stages: names, Out: &out}); status != check.ExitHolds {
		t.Errorf("status %d\n%s", status, &out)
	}
}

func TestAReductionThatLosesStatesIsCaught(t *testing.T) {
	reduced, row := reducedSearch(popuc.Recoverable, 3), check.Row{}
	// This renames the replicas, and forgets to rename them within sets.
	for i := range reduced.renamings {
		reduced.renamings[i].set = reduced.renamings[0].set
	}
	if err := compareReduction(t.Context(), plainSearch(popuc.Recoverable, 3), reduced, &row); err != nil || row.Verdict != check.Violated {
		t.Errorf("%+v, %v", row, err)
	}
}

func TestACounterexampleIsOneRunWhoseStatesReadBack(t *testing.T) {
	s := reducedSearch(popuc.Paper, 3)
	s.properties = []string{Recoverable}
	if err := s.run(t.Context()); err != nil || s.broken != Recoverable {
		t.Fatalf("broke %q, %v", s.broken, err)
	}
	run, err := s.counterexample()
	if err != nil || !slices.Contains(run[len(run)-1].Broken(), Recoverable) {
		t.Fatalf("%v\n%s", err, s.describe())
	}
	printed, err := itf.Read("the row", strings.NewReader(s.describe()))
	if err != nil || len(printed.States) != len(run) {
		t.Fatalf("%v\n%s", err, s.describe())
	}
	for i, c := range run {
		if state, err := ReadSpecState(printed.States[i].Vars); err != nil || state != c.SpecState() {
			t.Errorf("state %d reads back as\n%v%v", i, state, err)
		}
	}
}

func TestEachPropertyCanFail(t *testing.T) {
	decide := func(r *Replica, values popuc.Set) { r.Status, r.Values = Decided, values }
	for property, spoil := range map[string]func(c *Cluster){
		Validity:         func(c *Cluster) { decide(&c.Replicas[1], popuc.SetOf(1, 2)) },
		UniformAgreement: func(c *Cluster) { decide(&c.Replicas[1], popuc.SetOf(2)); decide(&c.Replicas[2], popuc.SetOf(3)) },
		Recoverable:      func(c *Cluster) { decide(&c.Replicas[1], popuc.SetOf(2)) },
		Termination:      func(c *Cluster) { c.Round = 4 },
		RoundBound:       func(c *Cluster) { c.Replicas[1].Round = 4 },
	} {
		c := Start(popuc.Recoverable, 3, popuc.SetOf(1), popuc.SetOf(2, 3))
		before := c.Broken()
		if spoil(&c); before != nil || !slices.Contains(c.Broken(), property) {
			t.Errorf("%s: broken were %v, and are %v", property, before, c.Broken())
		}
	}
}

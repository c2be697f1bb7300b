package apalache

import (
	"fmt"
	"slices"
	"time"
)

// The models of tla/PopucRounds.tla.
func init() {
	const paper, recoverable = "paper", "recoverable"
	// At N = 3 TLC can do all that Apalache does. Above, it can do one fault.
	for _, rule := range []string{paper, recoverable} {
		for _, m := range []Model{
			roundsHold(rounds{3, rule, "{0, 1, 3}", "{1, 2, 3}", "none"}, "", 6*time.Second),
			roundsHold(rounds{4, rule, "{0, 1, 4}", "{1}", "none"}, "{1, 2, 3, 4}", 8*time.Second),
			roundsHold(rounds{5, rule, "{0, 1, 2, 5}", "{1}", "none"}, "{1, 2}", 20*time.Second),
		} {
			again := large(m) // a second opinion, by the default encoding
			again.Name, again.Args = m.Name+"-oopsla19", []string{tuned()}
			register(m, again)
		}
		register(
			large(roundsHold(rounds{6, rule, "{0, 1, 2, 6}", "{1}", "none"}, "", 30*time.Second)),
			large(roundsHold(rounds{7, rule, "{0, 1, 2, 3, 7}", "{1}", "none"}, "", 2*time.Minute)),
		)
	}
	oneFault := func(rule, flaw string) rounds { return rounds{3, rule, "{1}", "{1, 2, 3}", flaw} }
	anyFaults := rounds{3, paper, "{3}", "{1, 2, 3}", "none"}
	mainText := roundsFail("main-text", "Termination", "N=5, f=1", ByApalache, rounds{5, paper, "{1}", "{1}", "suspect-locked"})
	mainText.Cost = 15 * time.Second
	register(
		roundsFail("fill-gaps", "Validity", "N=3, f=1", ByApalache, oneFault(recoverable, "fill-gaps")),
		roundsFail("multicast", "UniformAgreement", "N=3, f=1", ByApalache, oneFault(paper, "multicast")),
		mainText,
		long(roundsFail("fill-locks", "LocksStand", "N=3, f=1", ByApalache, oneFault(recoverable, "fill-gaps"))),
		large(roundsFail("two-ahead", "NeverTwoAhead", "N=7, f=3", ByApalache, rounds{7, paper, "{3}", "{1}", "none"})),
		large(roundsFail("n7-multicast", "UniformAgreement", "N=7, any f", ByApalache, rounds{7, paper, "{7}", "{1}", "multicast"})),
		large(roundsFail("n6-main-text", "Termination", "N=6, f<=2", ByApalache, rounds{6, paper, "{1, 2}", "{1}", "suspect-locked"})),
		roundsFail("late-lock", "RoundBound", "N=3, f=0", ByApalache, rounds{3, recoverable, "{0}", "{1}", "late-lock"}),
		roundsFail("last-round", "Recoverable", "N=3, any f", ByApalache, anyFaults),
		roundsFail("doubt-two", "NoDoubtAboutTwo", "N=3, any f", ByTLC, anyFaults),
		roundsFail("doubt-three", "NoDoubtAboutThree", "N=3, any f", ByTLC, anyFaults),
	)
}

// rounds holds the constants of PopucRounds.
type rounds struct {
	n                            int
	rule, faults, followed, flaw string
}

func (r rounds) model(name string) Model {
	t := (r.n - 1) / 2
	lastRound := t + 1
	if r.rule == "recoverable" {
		lastRound++
	}
	return Model{
		Name:    "rounds/" + name,
		Module:  fmt.Sprintf("MC_rounds_n%dt%d", r.n, t),
		Checker: ByApalache,
		Constants: []string{
			fmt.Sprintf("Rule = %q", r.rule), "Faults = " + r.faults,
			"Followed = " + r.followed, fmt.Sprintf("Flaw = %q", r.flaw),
		},
		Steps:    lastRound + 1, // one more than there are, to show that there are no more
		Complete: true,
		Fallback: &Fallback{},
		Args:     []string{funArrays, tuned()},
	}
}

// roundsHold checks all that a rule promises in one run, which unrolls the rounds only once.
// If tlcFollows is set, the fallback has at most one fault, and follows those proposals:
// that of the faulty process, and that of at least one correct one.
func roundsHold(r rounds, tlcFollows string, cost time.Duration) Model {
	m := r.model(fmt.Sprintf("%s-n%d", r.rule, r.n))
	m.Size, m.Cost = fmt.Sprintf("N=%d, any f", r.n), cost
	m.Invariants = []string{"Validity", "UniformAgreement", "Termination", "RoundBound"}
	if r.rule == "recoverable" {
		m.Invariants = append(m.Invariants, "Recoverable", "LocksStand")
	}
	if tlcFollows != "" {
		r.faults, r.followed = "{0, 1}", tlcFollows
		m.Fallback = &Fallback{Size: fmt.Sprintf("N=%d, f<=1", r.n), Constants: r.model("").Constants}
	}
	return m
}

// large makes a model for Apalache alone, which leans on symmetry as the spec says at Judged.
func large(m Model) Model {
	m.Constants = slices.Concat(m.Constants, []string{"Judged <- FirstThree", "JudgedIfCorrect <- Last"})
	m.Fallback, m.Long = nil, true
	return m
}

func roundsFail(name, invariant, size string, checker Checker, r rounds) Model {
	m := r.model(name)
	m.Size, m.Invariants, m.MustFail = size, []string{invariant}, true
	if checker == ByTLC {
		m, _ = m.WithoutApalache() // every round-level model has a fallback
	}
	return m
}

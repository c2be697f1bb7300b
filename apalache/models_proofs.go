package apalache

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// The lemmas, and the refinement that ties the two levels together. All are for `make check-deep`.
func init() {
	for _, m := range slices.Concat(recoveryLemmas(), poptobLemmas(), refinement()) {
		register(long(m))
	}
}

// Apalache's filters: the invariants are checked only after the step, or only before it.
const (
	afterOnly  = "search.invariantFilter=1->.*"
	beforeOnly = "search.invariantFilter=0->.*"
)

// replicas writes out the set 1..n.
func replicas(n int) string {
	ids := make([]string, n)
	for i := range ids {
		ids[i] = strconv.Itoa(i + 1)
	}
	return "{" + strings.Join(ids, ", ") + "}"
}

func (s system) stepping(next string) system {
	s.next = next
	return s
}

// kept checks that each step keeps the model's lemmas.
func kept(m Model, options ...string) Model {
	m = inductive(m, tuned(append(options, afterOnly)...))
	m.EveryStep = true
	return m
}

func recoveryLemmas() []Model {
	of := func(n int) system {
		s := system{group: "lemmas", module: "RecoveryLemmas", init: "AnyState", next: "Step", constants: recoverableRule}
		return s.sized(fmt.Sprintf("N=%d, any ballots, inductive", n), settings{"Replicas": replicas(n)})
	}
	models := []Model{
		inductive(of(3).stepping("SilentPromise").breaks("recovery-silent-promise", "PromisesAreTrue"), tuned(afterOnly)),
		inductive(of(5).breaks("recovery-reaches-a-recovery", "NoRecovery"), tuned()),
	}
	for n := 3; n <= 5; n++ {
		name := fmt.Sprintf("recovery-n%d", n)
		models = append(models,
			kept(of(n).costing(20*n).holds(name, "BallotsArePositive", "OneValuePerBallot", "OnlyProposals", "VotesAreKept",
				"PromisesAreTrue", "LaterVotesRepeat", "DecisionsRepeat", "Validity", "Agreement"), "search.invariant.mode=after"),
			inductive(of(n).stepping("HastyAccept").breaks(name+"-hasty", "LaterVotesRepeat"), tuned(afterOnly)),
		)
	}
	return models
}

func poptobLemmas() []Model {
	// Of PoptobSystem's bounds the steps read only MaxFaults, against a count that starts at 0 each time.
	of := func(n int) system {
		s := system{group: "lemmas", module: "PoptobLemmas", init: "AnyState", next: "Step"}
		return s.sized(fmt.Sprintf("N=%d, any instances, inductive", n), settings{
			"Replicas": replicas(n), "Founders": replicas(n), "Ops": `{"remove"}`, "Movers": "{1}", "MaxFaults": "1",
			"Senders": "{1}", "Offerers": "{1}", "Restarting": "{1}", "Wiped": "{1}", "LastInstance": "0", "MaxBatches": "0",
		})
	}
	models := []Model{
		inductive(of(3).stepping("InstallNothing").breaks("order-skipping", "NothingIsSkipped"), tuned(afterOnly)),
		inductive(of(5).stepping("Stay").breaks("order-reaches-a-long-log", "NoLongLog"), tuned(beforeOnly)),
	}
	for n := 3; n <= 5; n++ {
		name := fmt.Sprintf("order-n%d", n)
		models = append(models,
			kept(of(n).costing(20*n).holds(name, "OneOpenInstance", "OnlyWhatWasSent", "MarksNameBatches", "MarksCoverTheLog",
				"LogFollowsSenders", "AppliedIsFromTheLog", "NothingIsSkipped")),
			inductive(of(n).stepping("Stay").holds(name+"-follows",
				"NoDuplication", "NoCreation", "UniformAgreement", "UniformTotalOrder"), tuned(beforeOnly)),
			inductive(of(n).stepping("SettleIgnoringMarks").breaks(name+"-no-marks", "LogFollowsSenders"), tuned(afterOnly)),
		)
	}
	return models
}

func refinement() []Model {
	refines := func(m Model) Model {
		m.Properties = []string{"Refines"}
		return m
	}
	events := system{group: "refinement", module: "PopucRefinement", view: "View"}
	paper, recoverable := events.sized("N=3, any f", paperRule), events.sized("N=3, any f", recoverableRule)
	return []Model{
		refines(paper.costing(30).holds("paper", "EndsAlike")),
		refines(recoverable.costing(30).holds("recoverable", "EndsAlike")),
		mustFail(refines(paper.swap("Recipients", "Multicast").holds("multicast"))),
		mustFail(refines(recoverable.swap("Admits", "AdmitsLate").holds("late-messages"))),
		recoverable.swap("CanDecide", "OwnLockDecides").breaks("own-lock", "EndsAlike"),
	}
}

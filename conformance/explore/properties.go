package explore

import (
	"math/bits"
	"slices"

	"github.com/scarhw/scarhw/popuc"
)

// The properties, named as in PopucRounds.
const (
	Validity         = "Validity"
	UniformAgreement = "UniformAgreement"
	Recoverable      = "Recoverable"
	Termination      = "Termination"
	RoundBound       = "RoundBound"
)

// Promised lists the properties that a rule must keep.
func Promised(rule popuc.Rule) []string {
	properties := []string{Validity, UniformAgreement, Termination, RoundBound}
	if rule == popuc.Recoverable {
		properties = append(properties, Recoverable)
	}
	return properties
}

// tolerated is t.
func tolerated(n int) int { return (n - 1) / 2 }

func lastRound(rule popuc.Rule, n int) int {
	if rule == popuc.Paper {
		return tolerated(n) + 1
	}
	return tolerated(n) + 2
}

// Broken lists the properties that fail in c, promised or not.
func (c Cluster) Broken() (broken []string) {
	demand := func(property string, holds bool) {
		if !holds && !slices.Contains(broken, property) {
			broken = append(broken, property)
		}
	}
	faulty, proposers := c.roles()
	n, last := len(c.Replicas), lastRound(c.Replicas[0].Rule, len(c.Replicas))
	var decisions []popuc.Set
	for i := range c.Replicas {
		r := &c.Replicas[i]
		if r.Status == Decided && !slices.Contains(decisions, r.Values) {
			decisions = append(decisions, r.Values)
			demand(Validity, r.Values.Within(proposers))
			demand(UniformAgreement, len(decisions) == 1)
			demand(Recoverable, c.everyBallotFinds(r.Values))
		}
		// This holds for faulty replicas too, and so the search covers every run to its end.
		demand(RoundBound, r.Round <= last)
		if !r.Faulty && faulty.Len() <= tolerated(n) {
			demand(Termination, c.Round <= last || r.Status == Decided)
			demand(RoundBound, r.Round <= faulty.Len()+2)
		}
	}
	return broken
}

func (c Cluster) roles() (faulty, proposers popuc.Set) {
	for i := range c.Replicas {
		r := &c.Replicas[i]
		if r.Faulty {
			faulty = faulty.With(r.Self)
		}
		if r.Proposed {
			proposers = proposers.With(r.Self)
		}
	}
	return faulty, proposers
}

// everyBallotFinds runs a real coordinator on the locks of each quorum, with each of them first in turn.
func (c Cluster) everyBallotFinds(decision popuc.Set) bool {
	n := len(c.Replicas)
	for quorum := range uint(1) << n {
		if bits.OnesCount(quorum) != n-tolerated(n) {
			continue
		}
		for first := range n {
			if quorum>>first&1 == 1 && c.ballot(quorum, first) != decision {
				return false
			}
		}
	}
	return true
}

func (c Cluster) ballot(quorum uint, first int) popuc.Set {
	coordinator := popuc.Coordinator{Members: c.Replicas[0].Members}
	for offset := range c.Replicas {
		if i := (first + offset) % len(c.Replicas); quorum>>i&1 == 1 {
			coordinator.OnPromise(c.Replicas[i].Self, c.Replicas[i].Lock(), popuc.Set{})
		}
	}
	return coordinator.Values()
}

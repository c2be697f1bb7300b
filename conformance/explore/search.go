package explore

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/scarhw/scarhw/popuc"
)

// search visits every state of one instance, a round at a time. The faulty
// replicas are the first f, for each f up to t and for f = N.
type search struct {
	rule       popuc.Rule
	n          int
	properties []string
	// renamings is set if the search is reduced: by symmetry, and to what remains of each replica.
	renamings []renaming

	// rounds[r-1] has the states of round r, in the order found.
	rounds      [][]visit
	transitions int
	// broken is the property that ended the search, in the last state of rounds.
	broken string
}

type visit struct {
	state  packed
	parent int32
}

func plainSearch(rule popuc.Rule, n int) *search {
	return &search{rule: rule, n: n, properties: Promised(rule)}
}

func reducedSearch(rule popuc.Rule, n int) *search {
	s := plainSearch(rule, n)
	s.renamings = renamings(n)
	return s
}

// run stops at the first state that breaks one of the properties.
func (s *search) run(ctx context.Context) error {
	for round := 1; round <= lastRound(s.rule, s.n)+1; round++ {
		s.rounds = append(s.rounds, nil)
		seen := map[packed]struct{}{}
		for next := range s.arrivals(ctx, round) {
			if _, known := seen[next.state]; known {
				continue
			}
			seen[next.state], s.rounds[round-1] = struct{}{}, append(s.rounds[round-1], next)
			for _, property := range next.state.unpack(s.rule, s.n, round).Broken() {
				if slices.Contains(s.properties, property) {
					s.broken = property
					return nil
				}
			}
		}
	}
	return context.Cause(ctx)
}

// arrivals yields the state after each transition into a round.
func (s *search) arrivals(ctx context.Context, round int) iter.Seq[visit] {
	return func(yield func(visit) bool) {
		if round == 1 {
			for _, c := range s.starts() {
				if !yield(visit{state: s.key(c)}) {
					return
				}
			}
			return
		}
		for i, from := range s.rounds[round-2] {
			if ctx.Err() != nil {
				return
			}
			for state := range s.successors(from.state.unpack(s.rule, s.n, round-1)) {
				if s.transitions++; !yield(visit{state, int32(i)}) {
					return
				}
			}
		}
	}
}

func (s *search) starts() (starts []Cluster) {
	for f := 0; f <= s.n; f++ {
		if f > tolerated(s.n) && f < s.n {
			continue // each of these runs is also one with f = N
		}
		for absent := range uint64(1) << f {
			starts = append(starts, Start(s.rule, s.n, popuc.FirstN(f), popuc.FirstN(s.n).Minus(popuc.Set{absent})))
		}
	}
	return starts
}

func (s *search) pack(r Replica) packedReplica {
	if s.renamings != nil {
		r = r.remains()
	}
	return r.pack()
}

func (s *search) named(p *packed) packed {
	if s.renamings != nil {
		return p.canonical(s.renamings)
	}
	return *p
}

// key is what the search keeps of c.
func (s *search) key(c Cluster) packed {
	var p packed
	for i, r := range c.Replicas {
		p[i] = s.pack(r)
	}
	return s.named(&p)
}

// successors yields each combination of the replicas' distinct endings: its key,
// and the replicas, which are valid until the next.
func (s *search) successors(c Cluster) iter.Seq2[packed, []*Replica] {
	keys, replicas := make([][]packedReplica, s.n), make([][]*Replica, s.n)
	for i := range s.n {
		endings := c.Endings(i)
		for j := range endings {
			if key := s.pack(endings[j].Replica); !slices.Contains(keys[i], key) {
				keys[i], replicas[i] = append(keys[i], key), append(replicas[i], &endings[j].Replica)
			}
		}
	}
	return func(yield func(packed, []*Replica) bool) {
		var state packed
		chosen := make([]*Replica, s.n)
		var choose func(i int) bool
		choose = func(i int) bool {
			if i == s.n {
				return yield(s.named(&state), chosen)
			}
			for j := range keys[i] {
				if state[i], chosen[i] = keys[i][j], replicas[i][j]; !choose(i + 1) {
					return false
				}
			}
			return true
		}
		choose(0)
	}
}

// states yields each state that was visited.
func (s *search) states(yield func(Cluster) bool) {
	for i, visits := range s.rounds {
		for _, v := range visits {
			if !yield(v.state.unpack(s.rule, s.n, i+1)) {
				return
			}
		}
	}
}

func (s *search) count() (states int) {
	for _, visits := range s.rounds {
		states += len(visits)
	}
	return states
}

// counterexample plays the way to the broken state again, with whole replicas that keep their ids.
func (s *search) counterexample() (run []Cluster, _ error) {
	way := make([]packed, len(s.rounds))
	for i, at := len(way)-1, len(s.rounds[len(way)-1])-1; i >= 0; i-- {
		way[i], at = s.rounds[i][at].state, int(s.rounds[i][at].parent)
	}
	starts := s.starts()
	run = append(run, starts[slices.IndexFunc(starts, func(c Cluster) bool { return s.key(c) == way[0] })])
	for i := 1; i < len(way); i++ {
		next := Cluster{Round: i + 1}
		for state, replicas := range s.successors(run[i-1]) {
			if state == way[i] {
				for _, r := range replicas {
					next.Replicas = append(next.Replicas, *r)
				}
				break
			}
		}
		if next.Replicas == nil {
			return run, fmt.Errorf("round %d does not play again under other ids, so the code is not symmetric", i)
		}
		run = append(run, next)
	}
	return run, nil
}

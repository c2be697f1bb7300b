package popuc

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// lockstep runs one instance round by round. lost says which messages are omitted.
type lockstep struct {
	replicas  []Instance
	decisions map[ID]Set
	decidedIn map[ID]int
}

func runLockstep(n int, rule Rule, lost func(round int, from, to ID) bool) *lockstep {
	l := &lockstep{decisions: map[ID]Set{}, decidedIn: map[ID]int{}}
	var sent []Step
	for id := range FirstN(n).All() {
		in := Instance{Self: id, Members: FirstN(n), Rule: rule}
		sent = append(sent, in.Propose())
		l.replicas = append(l.replicas, in)
	}
	for round := 1; len(sent) > 0; round++ {
		var next []Step
		for i := range l.replicas {
			in := &l.replicas[i]
			for _, step := range sent {
				if !l.over(in) && step.To.Has(in.Self) && !lost(round, step.Message.From, in.Self) {
					in.Receive(step.Message)
				}
			}
			if l.over(in) {
				continue
			}
			if step := in.Timeout(); in.Phase == Running {
				next = append(next, step)
			}
			l.over(in)
		}
		sent = next
	}
	return l
}

func (l *lockstep) over(in *Instance) bool {
	if _, known := l.decisions[in.Self]; !known && in.Decided() {
		l.decisions[in.Self], l.decidedIn[in.Self] = in.Values, in.Round
	}
	return in.Decided() || in.Phase == Stopped
}

func eachRule(t *testing.T, test func(*testing.T, Rule)) {
	for _, rule := range []Rule{Paper, Recoverable} {
		t.Run(rule.String(), func(t *testing.T) { test(t, rule) })
	}
}

func TestWithoutFaultsAllProposalsAreDecidedInTwoRounds(t *testing.T) {
	eachRule(t, func(t *testing.T, rule Rule) {
		for _, n := range []int{3, 4, 5, MaxReplicas} {
			l := runLockstep(n, rule, func(int, ID, ID) bool { return false })
			for id := range FirstN(n).All() {
				if l.decisions[id] != FirstN(n) || l.decidedIn[id] != 2 {
					t.Fatalf("N=%d: %d decided %v in round %d", n, id, l.decisions[id], l.decidedIn[id])
				}
			}
		}
	})
}

func TestCorrectReplicasDecideWithinTheRoundBound(t *testing.T) {
	eachRule(t, func(t *testing.T, rule Rule) {
		random := rand.New(rand.NewPCG(1, 1))
		for range 5000 {
			n := 3 + random.IntN(5)
			tolerated := (n - 1) / 2
			f := random.IntN(tolerated + 1)
			l := runLockstep(n, rule, func(_ int, from, to ID) bool { return int(min(from, to)) <= f && random.IntN(4) == 0 })
			bound := min(f+2, tolerated+2)
			if rule == Paper {
				bound = min(f+2, tolerated+1)
			}
			for id := range FirstN(n).Minus(FirstN(f)).All() {
				if round := l.decidedIn[id]; round == 0 || round > bound {
					t.Fatalf("N=%d, f=%d: %d decided in round %d", n, f, id, round)
				}
			}
		}
	})
}

func TestAnyQuorumOfLocksRecoversTheOneDecision(t *testing.T) {
	eachRule(t, func(t *testing.T, rule Rule) {
		random := rand.New(rand.NewPCG(2, 2))
		for range 20000 {
			n, rate := 3+random.IntN(5), 3+random.IntN(8)
			l := runLockstep(n, rule, func(int, ID, ID) bool { return random.IntN(rate) == 0 })
			found := map[Set]bool{}
			for _, decision := range l.decisions {
				found[decision] = true
			}
			if c := (Coordinator{Members: FirstN(n)}); rule == Recoverable && len(found) > 0 {
				for _, i := range random.Perm(n) {
					c.OnPromise(l.replicas[i].Self, l.replicas[i].Stop(), l.replicas[i].Values)
				}
				found[c.Values()] = true
			}
			if len(found) > 1 {
				t.Fatalf("N=%d: %v", n, found)
			}
		}
	})
}

func TestASuspectIsNeitherSentToNorHeard(t *testing.T) {
	in := Instance{Self: 1, Members: FirstN(3)}
	in.Propose()
	in.Receive(Message{From: 2, Round: 1, Values: SetOf(2)})
	if step := in.Timeout(); step.To != SetOf(2) || step.Locked {
		t.Errorf("round 2 opened with %+v", step)
	}
	for round := 1; round <= 2; round++ {
		if in.Receive(Message{From: 3, Round: round, Values: SetOf(3)}) {
			t.Errorf("merged round %d of a suspect", round)
		}
	}
}

func TestAReplicaKnownToBeLockedIsNotSuspected(t *testing.T) {
	in := Instance{Self: 1, Members: FirstN(5), State: State{Phase: Running, Round: 2, Live: SetOf(1)}}
	in.Receive(Message{From: 2, Round: 2, Values: SetOf(2), Locked: SetOf(3)})
	if in.Timeout(); in.Suspect != SetOf(4, 5) {
		t.Errorf("suspects %v", in.Suspect)
	}
}

func TestCatchUpSendsBeforeItMerges(t *testing.T) {
	in := Instance{Self: 1, Members: FirstN(3)}
	in.Propose()
	in.Receive(Message{From: 2, Round: 1, Values: SetOf(2)})
	step := in.CatchUp(Message{From: 2, Round: 2, Values: FirstN(3), Locked: SetOf(2)})
	if step.Message.Values != SetOf(1, 2) || in.Values != FirstN(3) || in.Decided() {
		t.Errorf("sent %+v, and holds %+v", step.Message, in.State)
	}
}

func TestABallotTakesTheHighestVote(t *testing.T) {
	early, late := Vote{Round: 1, Values: SetOf(1, 2, 3)}, Vote{Round: 2, Values: SetOf(1, 2)}
	accepted := Vote{Ballot: Ballot(0).Next(3), Values: SetOf(3)}
	for _, test := range []struct {
		first, second Vote
		want          Set
	}{
		{early, late, late.Values}, {late, early, late.Values}, {late, accepted, accepted.Values},
		{Vote{}, early, early.Values}, {Vote{}, Vote{}, SetOf(2, 3)},
	} {
		c := Coordinator{Members: FirstN(3)}
		quorum := []bool{
			c.OnPromise(2, test.first, SetOf(2)), c.OnPromise(2, accepted, SetOf(1)), c.OnPromise(9, accepted, SetOf(1)),
			c.OnPromise(3, test.second, SetOf(3)), c.OnPromise(1, accepted, SetOf(1)),
		}
		if !slices.Equal(quorum, []bool{false, false, false, true, false}) || c.Values() != test.want {
			t.Errorf("%+v: quorum at %v, values %v", test, quorum, c.Values())
		}
	}
}

func TestAnAcceptorKeepsItsPromise(t *testing.T) {
	var a Acceptor
	low := Ballot(0).Next(MaxReplicas)
	high := low.Next(1)
	if !a.Promise(high) || a.Promise(high) || a.Promise(low) || a.Accept(low, SetOf(1)) || !a.Accept(high, SetOf(2)) {
		t.Errorf("ended as %+v", a)
	}
}

func TestSetAgreesWithAList(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	draw := func() (s Set, list []int) {
		for id := 1; id <= MaxReplicas; id++ {
			if random.IntN(2) == 0 {
				s, list = s.With(ID(id)), append(list, id)
			}
		}
		return s, list
	}
	for range 100 {
		a, listA := draw()
		b, listB := draw()
		inB := func(id int) bool { return slices.Contains(listB, id) }
		minus := slices.DeleteFunc(slices.Clone(listA), inB)
		union := slices.Sorted(slices.Values(slices.Concat(minus, listB)))
		got := fmt.Sprint(a.Minus(b), a.Union(b), a.Intersect(b).Len(), a.Has(0), a.Has(MaxReplicas+1))
		if want := fmt.Sprint(minus, union, len(listA)-len(minus), false, false); got != want {
			t.Fatalf("got %s\nwant %s", got, want)
		}
	}
}

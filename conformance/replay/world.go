package replay

import (
	"fmt"
	"slices"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/trace"
)

// world is one instance on the state machines of package popuc, which take every
// decision. Like any driver of theirs, it stops the rounds of a replica that
// answers a ballot, restarts or learns the decision.
type world struct {
	ballots      bool
	replicas     []replica
	coordinators []popuc.Coordinator
	// past is all that was proposed, sent or decided.
	past []fact
}

type replica struct {
	popuc.Instance
	acceptor popuc.Acceptor
	decided  bool
}

func newWorld(rule popuc.Rule, n int, ballots bool) *world {
	w, members := &world{ballots: ballots}, popuc.FirstN(n)
	for id := range members.All() {
		w.replicas = append(w.replicas, replica{Instance: popuc.Instance{Self: id, Members: members, Rule: rule}})
	}
	return w
}

func (w *world) clone() *world {
	return &world{w.ballots, slices.Clone(w.replicas), slices.Clip(w.coordinators), slices.Clip(w.past)}
}

func (w *world) add(f fact) {
	if !slices.Contains(w.past, f) {
		w.past = append(w.past, f)
	}
}

func (w *world) facts() []fact {
	facts := slices.Clone(w.past)
	for _, r := range w.replicas {
		state := stateOf{r.Self, r.Phase.String(), r.State}
		if state.Phase = 0; r.decided {
			state.phase = "decided"
		}
		acceptor := acceptorOf{r.Self, r.acceptor}
		if acceptor.Vote.Ballot == 0 {
			acceptor.Vote = popuc.Vote{} // the spec keeps a lock only in the state
		}
		if facts = append(facts, state); w.ballots {
			facts = append(facts, acceptor)
		}
	}
	return facts
}

func (w *world) proposers() (proposers popuc.Set) {
	for _, p := range all[proposal](w.past) {
		proposers = proposers.With(popuc.ID(p))
	}
	return proposers
}

// An offer is told of a step that the code can take, and of the world after it.
type offer func(next *world, step Step)

// steps offers every step. The number of a new ballot is free, and so is taken from want.
func (w *world) steps(want []fact, offer offer) {
	for _, r := range w.replicas {
		w.roundSteps(r, offer)
		if w.ballots {
			w.acceptorSteps(r, offer)
		}
	}
	for _, b := range all[prepare](want) {
		if next := w.clone(); b > 0 && !slices.Contains(w.past, fact(b)) {
			next.add(b)
			offer(next, Step{Action: "Prepare", Text: fmt.Sprintf("Prepare of ballot %d", popuc.Ballot(b))})
		}
	}
	for _, b := range all[prepare](w.past) {
		if !slices.ContainsFunc(w.coordinators, func(c popuc.Coordinator) bool { return c.Ballot == popuc.Ballot(b) }) {
			w.acceptSteps(popuc.Ballot(b), offer)
		}
	}
}

// move has a replica take a step of its rounds, in a new world.
func (w *world) move(id popuc.ID, action string, kind trace.Kind, m popuc.Message) (*world, Step) {
	next, step := w.clone(), Step{Action: action, Text: fmt.Sprintf("%s by %d", action, id)}
	r := &next.replicas[id-1]
	move, result := makeMove(&r.Instance, kind, m)
	if step.moves = append(step.moves, move); result.Message.Round > 0 {
		next.add(message{result.Message, result.To})
	}
	if result.Locked {
		r.acceptor.Vote = r.Lock()
	}
	if m.From != 0 {
		step.Text += fmt.Sprintf(", of round %d from %d", m.Round, m.From)
	}
	return next, step
}

// leave takes a replica out of the rounds, in a new world.
func (w *world) leave(id popuc.ID, action string) (*world, Step) {
	next, step := w.move(id, action, trace.Restart, popuc.Message{})
	next.replicas[id-1].decided = false
	return next, step
}

func (w *world) decide(id popuc.ID, action string, values popuc.Set) (*world, Step) {
	next, step := w.leave(id, action)
	next.replicas[id-1].decided, step.Text = true, fmt.Sprintf("%s, of %v", step.Text, show(values))
	next.add(decision(values))
	return next, step
}

func (w *world) roundSteps(r replica, offer offer) {
	switch {
	case r.Phase == popuc.Idle:
		next, step := w.move(r.Self, "Propose", trace.Propose, popuc.Message{})
		next.add(proposal(r.Self))
		offer(next, step)
	case r.Decided():
		offer(w.decide(r.Self, "Decide", r.Values))
	case r.Phase == popuc.Running:
		offer(w.move(r.Self, "Timeout", trace.Timeout, popuc.Message{}))
		for _, m := range all[message](w.past) {
			if m.to.Has(r.Self) && m.Round == r.Round {
				offer(w.move(r.Self, "Receive", trace.Receive, m.Message))
			} else if m.to.Has(r.Self) && m.Round == r.Round+1 {
				offer(w.move(r.Self, "CatchUp", trace.CatchUp, m.Message))
			}
		}
	}
	for _, c := range w.coordinators {
		if w.chooses(c) {
			offer(w.decide(r.Self, "Choose", c.Values()))
		}
	}
	for _, d := range all[decision](w.past) {
		offer(w.decide(r.Self, "Learn", popuc.Set(d)))
	}
}

func (w *world) chooses(c popuc.Coordinator) bool {
	return slices.ContainsFunc(all[ack](w.past), func(a ack) bool { return a.ballot == c.Ballot && c.OnAccepted(a.from) })
}

func (w *world) acceptorSteps(r replica, offer offer) {
	offer(w.leave(r.Self, "Restart"))
	answer := func(action string, acceptor popuc.Acceptor, sent fact) {
		next, step := w.leave(r.Self, action)
		next.replicas[r.Self-1].acceptor, step.Text = acceptor, fmt.Sprintf("%s, of ballot %d", step.Text, acceptor.Promised)
		next.add(sent)
		offer(next, step)
	}
	for _, b := range all[prepare](w.past) {
		if a := r.acceptor; a.Promise(popuc.Ballot(b)) {
			answer("Promise", a, promise{r.Self, popuc.Ballot(b), a.Vote})
		}
	}
	for _, m := range all[accept](w.past) {
		if a := r.acceptor; a.Accept(m.ballot, m.values) {
			answer("Acknowledge", a, ack{r.Self, m.ballot})
		}
	}
}

// acceptSteps gives a coordinator the promises of any replicas, which may have seen any proposals.
func (w *world) acceptSteps(b popuc.Ballot, offer offer) {
	promises, members := all[promise](w.past), w.replicas[0].Members
	offered := map[popuc.Set]bool{}
	for _, heard := range subsets(members) {
		for _, seen := range subsets(w.proposers()) {
			c := popuc.Coordinator{Members: members, Ballot: b}
			ready := slices.ContainsFunc(promises, func(p promise) bool {
				return p.ballot == b && heard.Has(p.from) && c.OnPromise(p.from, p.vote, seen)
			})
			if !ready || offered[c.Values()] {
				continue
			}
			next := w.clone()
			next.coordinators, offered[c.Values()] = append(next.coordinators, c), true
			next.add(accept{b, c.Values()})
			offer(next, Step{Action: "Accept", Text: fmt.Sprintf("Accept of %v in ballot %d, on the promises of %v", show(c.Values()), b, show(c.Promised))})
		}
	}
}

func subsets(of popuc.Set) []popuc.Set {
	sets := []popuc.Set{{}}
	for id := range of.All() {
		for _, set := range sets {
			sets = append(sets, set.With(id))
		}
	}
	return sets
}

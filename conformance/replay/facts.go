package replay

import (
	"fmt"
	"slices"

	"github.com/scarhw/scarhw/conformance/explore"
	"github.com/scarhw/scarhw/internal/itf"
	"github.com/scarhw/scarhw/popuc"
)

// A fact is one part of a state of Popuc or Recovery, with each value named by its proposer. Facts can be compared.
type fact interface{ String() string }

type (
	stateOf struct {
		id    popuc.ID
		phase string
		// State has no Phase, since the spec has one more than the code.
		popuc.State
	}
	acceptorOf struct {
		id popuc.ID
		popuc.Acceptor
	}
	message struct {
		popuc.Message
		to popuc.Set
	}
	proposal popuc.ID
	decision popuc.Set
	prepare  popuc.Ballot
	promise  struct {
		from   popuc.ID
		ballot popuc.Ballot
		vote   popuc.Vote
	}
	accept struct {
		ballot popuc.Ballot
		values popuc.Set
	}
	ack struct {
		from   popuc.ID
		ballot popuc.Ballot
	}
)

var show = explore.SetValue

func showVote(v popuc.Vote) string {
	return fmt.Sprintf("(ballot %d, round %d, values %v)", v.Ballot, v.Round, show(v.Values))
}

func (s stateOf) String() string {
	return fmt.Sprintf("state[%d] %s, round %d, values %v, suspect %v, locked %v, live %v, lockRound %d",
		s.id, s.phase, s.Round, show(s.Values), show(s.Suspect), show(s.Locked), show(s.Live), s.LockRound)
}

func (a acceptorOf) String() string {
	return fmt.Sprintf("promised[%d] %d, accepted %s", a.id, a.Promised, showVote(a.Vote))
}

func (m message) String() string {
	return fmt.Sprintf("a message from %d to %v, round %d, values %v, locked %v", m.From, show(m.to), m.Round, show(m.Values), show(m.Locked))
}

func (p proposal) String() string { return fmt.Sprintf("the proposal of %d", popuc.ID(p)) }
func (d decision) String() string { return fmt.Sprint("the decision ", show(popuc.Set(d))) }
func (p prepare) String() string  { return fmt.Sprintf("a prepare of ballot %d", popuc.Ballot(p)) }
func (a ack) String() string      { return fmt.Sprintf("an ack of ballot %d from %d", a.ballot, a.from) }

func (a accept) String() string {
	return fmt.Sprintf("an accept of %v in ballot %d", show(a.values), a.ballot)
}

func (p promise) String() string {
	return fmt.Sprintf("a promise of ballot %d from %d, with the vote %s", p.ballot, p.from, showVote(p.vote))
}

// roundVars are the variables of Popuc.
type roundVars struct {
	Members []int
	State   []struct {
		Phase                 string
		Round, LockRound      int
		Values                []string
		Suspect, Locked, Live []int
	}
	Messages []struct {
		From, Round int
		Values      []string
		Locked, To  []int
	}
	Proposed  []string
	Decisions [][]string
}

// ballotVars are those that Recovery adds.
type ballotVars struct {
	Promised, Prepares []int
	Accepted           []specVote
	Promises           []struct {
		From, Ballot int
		Vote         specVote
	}
	Accepts []struct {
		Ballot int
		Values []string
	}
	Acks []struct{ From, Ballot int }
}

type specVote struct {
	Ballot, Round int
	Values        []string
}

// factReader reads the states of one behaviour, in order.
type factReader struct {
	n       int
	ballots bool
	// proposers has each value so far. One that nobody proposed gets an id above n.
	proposers map[string]popuc.ID
	strangers int
	err       error
}

func (r *factReader) read(vars itf.Func) (facts []fact, _ error) {
	var rounds roundVars
	if err := itf.Decode(vars, &rounds); err != nil {
		return nil, err
	}
	if r.n == 0 {
		r.n, r.ballots, r.proposers = len(rounds.State), vars.Field("promised") != nil, map[string]popuc.ID{}
	}
	if r.n < 3 || r.n > explore.MaxSpecReplicas || len(rounds.State) != r.n || r.set(rounds.Members) != popuc.FirstN(r.n) {
		return nil, fmt.Errorf("the members must be 1 to N throughout, for an N from 3 to %d", explore.MaxSpecReplicas)
	}
	r.nameProposals(&rounds)
	if facts = r.roundFacts(&rounds); r.ballots {
		var ballots ballotVars
		if err := itf.Decode(vars, &ballots); err != nil {
			return nil, err
		}
		if len(ballots.Promised) != r.n || len(ballots.Accepted) != r.n {
			return nil, fmt.Errorf("promised and accepted must have %d replicas", r.n)
		}
		facts = append(facts, r.ballotFacts(&ballots)...)
	}
	return facts, r.err
}

// nameProposals gives a new proposal to the replica that has just begun with it.
func (r *factReader) nameProposals(vars *roundVars) {
	for _, value := range vars.Proposed {
		for i, s := range vars.State {
			id := popuc.ID(i + 1)
			if r.proposers[value] == 0 && s.Round > 0 && slices.Contains(s.Values, value) && !r.hasProposed(id) {
				r.proposers[value] = id
			}
		}
	}
}

func (r *factReader) hasProposed(id popuc.ID) bool {
	for _, proposer := range r.proposers {
		if proposer == id {
			return true
		}
	}
	return false
}

func (r *factReader) roundFacts(vars *roundVars) (facts []fact) {
	for i, s := range vars.State {
		facts = append(facts, stateOf{popuc.ID(i + 1), r.phase(s.Phase), popuc.State{
			Round: s.Round, LockRound: s.LockRound, Values: r.values(s.Values), Suspect: r.set(s.Suspect), Locked: r.set(s.Locked), Live: r.set(s.Live),
		}})
	}
	for _, m := range vars.Messages {
		sent := popuc.Message{From: r.id(m.From), Round: m.Round, Values: r.values(m.Values), Locked: r.set(m.Locked)}
		facts = append(facts, message{sent, r.set(m.To)})
	}
	for id := range r.values(vars.Proposed).All() {
		facts = append(facts, proposal(id))
	}
	for _, values := range vars.Decisions {
		facts = append(facts, decision(r.values(values)))
	}
	return facts
}

func (r *factReader) ballotFacts(vars *ballotVars) (facts []fact) {
	for i, promised := range vars.Promised {
		facts = append(facts, acceptorOf{popuc.ID(i + 1), popuc.Acceptor{Promised: r.ballot(promised), Vote: r.vote(vars.Accepted[i])}})
	}
	for _, b := range vars.Prepares {
		facts = append(facts, prepare(r.ballot(b)))
	}
	for _, m := range vars.Promises {
		facts = append(facts, promise{r.id(m.From), r.ballot(m.Ballot), r.vote(m.Vote)})
	}
	for _, m := range vars.Accepts {
		facts = append(facts, accept{r.ballot(m.Ballot), r.values(m.Values)})
	}
	for _, m := range vars.Acks {
		facts = append(facts, ack{r.id(m.From), r.ballot(m.Ballot)})
	}
	return facts
}

func (r *factReader) phase(phase string) string {
	if !slices.Contains([]string{"idle", "running", "deciding", "decided", "stopped"}, phase) {
		r.err = fmt.Errorf("there is no phase %.40q", phase)
	}
	return phase
}

func (r *factReader) id(id int) popuc.ID {
	if id < 1 || id > r.n {
		r.err = fmt.Errorf("there is no replica %d among %d", id, r.n)
		return 1
	}
	return popuc.ID(id)
}

func (r *factReader) set(ids []int) (set popuc.Set) {
	for _, id := range ids {
		set = set.With(r.id(id))
	}
	return set
}

func (r *factReader) values(values []string) (set popuc.Set) {
	for _, value := range values {
		if r.proposers[value] == 0 {
			r.strangers++
			r.proposers[value] = popuc.ID(min(r.n+r.strangers, popuc.MaxReplicas))
		}
		set = set.With(r.proposers[value])
	}
	return set
}

func (r *factReader) ballot(b int) popuc.Ballot {
	if b != int(popuc.Ballot(b)) {
		r.err = fmt.Errorf("ballot %d is out of range", b)
	}
	return popuc.Ballot(b)
}

func (r *factReader) vote(v specVote) popuc.Vote {
	return popuc.Vote{Ballot: r.ballot(v.Ballot), Round: v.Round, Values: r.values(v.Values)}
}

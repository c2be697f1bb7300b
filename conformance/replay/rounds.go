package replay

import (
	"fmt"
	"strings"

	"github.com/scarhw/scarhw/conformance/explore"
	"github.com/scarhw/scarhw/conformance/hardware"
	"github.com/scarhw/scarhw/internal/itf"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/trace"
)

// rounds follows PopucRounds. Its states do not say which messages were lost,
// so each replica tries every way that the faults allow.
type rounds struct {
	rule    popuc.Rule
	states  []explore.SpecState
	cluster explore.Cluster
	// unfollowed are the proposals that the spec's V leaves out.
	unfollowed popuc.Set
}

func newRounds(behaviour *itf.Trace, run *Run) (*rounds, error) {
	r := &rounds{rule: run.Rule}
	for i, state := range behaviour.States {
		read, err := explore.ReadSpecState(state.Vars)
		if err == nil && i > 0 && read.N != r.states[0].N {
			err = fmt.Errorf("it has %d processes, and the first state %d", read.N, r.states[0].N)
		}
		if err != nil {
			return nil, fmt.Errorf("state %d: %w", i, err)
		}
		r.states = append(r.states, read)
	}
	first := r.states[0]
	run.Spec, run.Replicas, r.unfollowed = "PopucRounds", first.N, first.Proposed
	for _, p := range first.Processes {
		r.unfollowed = r.unfollowed.Minus(p.V)
	}
	return r, nil
}

func (r *rounds) broken() []string { return r.cluster.Broken() }

func (r *rounds) follow(i int) (step Step, differences []string) {
	want := r.states[i].Comparable(r.rule)
	if i == 0 {
		step = r.start(want)
	} else {
		step = r.playRound(want)
	}
	got := r.cluster.SpecState()
	if got.Round != want.Round || got.Faulty != want.Faulty || got.Proposed != want.Proposed {
		const format = "round %d, faulty %v, proposed %v"
		differences = append(differences, fmt.Sprintf("the spec has "+format+", and the code "+format,
			want.Round, want.Faulty, want.Proposed, got.Round, got.Faulty, got.Proposed))
	}
	for _, replica := range r.cluster.Replicas {
		differences = append(differences, r.differences(want, replica)...)
	}
	return step, differences
}

func (r *rounds) start(want explore.SpecState) Step {
	r.cluster = explore.Start(r.rule, want.N, want.Faulty, want.Proposed)
	step := Step{Text: fmt.Sprintf("%v propose, and %v are faulty", explore.SetValue(want.Proposed), explore.SetValue(want.Faulty))}
	for _, replica := range r.cluster.Replicas {
		if replica.Proposed {
			step.moves = append(step.moves, hardware.Move{Kind: trace.Propose, Replica: replica.Self, After: replica.State})
		}
	}
	return step
}

func (r *rounds) playRound(want explore.SpecState) (step Step) {
	next := explore.Cluster{Round: r.cluster.Round + 1}
	var told []string
	for i, before := range r.cluster.Replicas {
		ending := r.nearest(want, r.cluster.Endings(i))
		next.Replicas = append(next.Replicas, ending.Replica)
		var heard popuc.Set
		for _, m := range ending.Heard {
			move, _ := makeMove(&before.Instance, trace.Receive, m)
			step.moves, heard = append(step.moves, move), heard.With(m.From)
		}
		if ending.Closed {
			move, _ := makeMove(&before.Instance, trace.Timeout, popuc.Message{})
			step.moves = append(step.moves, move)
		}
		if before.Status == explore.Running {
			told = append(told, fmt.Sprintf("%d hears %v%s", before.Self, explore.SetValue(heard), fateOf(before, ending)))
		}
	}
	if step.Text = strings.Join(told, "; "); told == nil {
		step.Text = "nobody is running"
	}
	r.cluster = next
	return step
}

func fateOf(before explore.Replica, e explore.Ending) (fate string) {
	if e.LockRound == before.Sent.Round {
		fate = fmt.Sprint(", locks ", explore.SetValue(e.Lock().Values))
	}
	return fate + map[explore.Status]string{
		explore.Decided: fmt.Sprint(", decides ", explore.SetValue(e.Values)), explore.Crashed: ", crashes", explore.Quit: ", quits",
	}[e.Status]
}

func (r *rounds) nearest(want explore.SpecState, endings []explore.Ending) (nearest explore.Ending) {
	fewest := 0
	for i, ending := range endings {
		if count := len(r.differences(want, ending.Replica)); i == 0 || count < fewest {
			nearest, fewest = ending, count
		}
	}
	return nearest
}

func (r *rounds) differences(want explore.SpecState, replica explore.Replica) (differences []string) {
	i, got := replica.Self-1, want
	p := replica.Process()
	p.V, p.LockValue = p.V.Minus(r.unfollowed), p.LockValue.Minus(r.unfollowed)
	got.Processes[i] = p
	inSpec := want.Processes[i].Variables()
	for j, inCode := range got.Comparable(r.rule).Processes[i].Variables() {
		if inCode.Value.String() != inSpec[j].Value.String() {
			differences = append(differences,
				fmt.Sprintf("%s[%d] is %v in the spec, and %v in the code", inCode.Name, replica.Self, inSpec[j].Value, inCode.Value))
		}
	}
	return differences
}

package diagram

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/scarhw/scarhw/trace"
)

// roundState has the variables of PopucRounds.tla.
type roundState struct {
	Round           int
	Faulty          []int
	Status          map[int]string
	R, LockRound    map[int]int
	V               map[int][]int `itf:"V"`
	Suspect, Locked map[int][]int
}

// roundStep is one round of every process.
type roundStep struct {
	before, after roundState
	procs         []int
}

func checkStatuses(states []roundState) error {
	for i, s := range states {
		for p, status := range s.Status {
			if !slices.Contains([]string{"running", "decided", "crashed", "quit", "stalled"}, status) {
				return fmt.Errorf("%s gives process %d the unknown status %.40q", stateName(i), p, status)
			}
		}
	}
	return nil
}

// ofRounds spells each round out as events.
func ofRounds(states []roundState) *Diagram {
	procs := slices.Sorted(maps.Keys(states[0].Status))
	procs = procs[:min(len(procs), maxLanes)]
	var records []record
	add := func(index int, events ...trace.Event) {
		for _, e := range events {
			records = append(records, record{Event: &e, where: stateName(index)})
		}
	}
	for _, p := range procs {
		if first := states[0]; first.Status[p] == "running" {
			add(0, trace.Event{Kind: trace.Propose, Replica: p, State: first.stateOf(p), To: without(procs, []int{p})})
		} else if first.Status[p] == "crashed" {
			add(0, trace.Event{Kind: crash, Replica: p})
		}
	}
	for i := 1; i < len(states) && len(records) < maxEvents; i++ {
		for _, p := range procs {
			if states[i-1].Status[p] == "running" && states[i].Round > states[i-1].Round {
				add(i, roundStep{states[i-1], states[i], procs}.eventsOf(p)...)
			}
		}
	}
	return &Diagram{
		panels: []*panel{newPanel("Counterexample, round by round", procs, records)},
		Notes: []string{"The states do not record losses: drawn are as few as explain each round. " +
			"A set holds only the proposals that the model follows."},
	}
}

func (s roundState) stateOf(p int) *trace.State {
	state := &trace.State{Phase: "running", Round: s.R[p], Suspect: s.Suspect[p], Locked: s.Locked[p], LockRound: s.LockRound[p]}
	for _, value := range s.V[p] {
		state.Values = append(state.Values, strconv.Itoa(value))
	}
	return state
}

func (r roundStep) eventsOf(p int) (events []trace.Event) {
	heard, status, state := r.heardBy(p), r.after.Status[p], r.after.stateOf(p)
	merged := r.after.stateOf(p)
	merged.Round, merged.Suspect, merged.LockRound = r.before.R[p], r.before.Suspect[p], r.before.LockRound[p]
	for _, q := range heard {
		events = append(events, trace.Event{Kind: trace.Receive, Replica: p, From: q, Round: r.before.Round, State: merged})
	}
	closing := trace.Event{Kind: trace.Timeout, Replica: p, State: state}
	switch {
	case status == "crashed":
		return append(events, trace.Event{Kind: crash, Replica: p})
	case state.Round > r.before.R[p]:
		closing.To = without(r.procs, append([]int{p}, state.Suspect...))
	case status == "quit":
		state.Phase, state.Suspect = "stopped", r.suspectsOfQuitter(p, heard)
	default:
		state.Phase, state.Suspect = "deciding", r.silent(p, heard)
	}
	// One that decides with no new lock may have done so before the round's end.
	if status != "decided" || state.Phase == "running" || state.LockRound != r.before.LockRound[p] {
		events = append(events, closing)
	}
	if end, ends := map[string]trace.Kind{"decided": trace.Decide, "stalled": stall}[status]; ends {
		events = append(events, trace.Event{Kind: end, Replica: p, Values: state.Values})
	}
	return events
}

// heardBy returns as many senders as p's next state allows.
func (r roundStep) heardBy(p int) (heard []int) {
	var withheld []int
	for _, q := range r.procs {
		sent := r.before.Status[q] == "running" || r.before.Status[q] == "decided" && r.before.R[q] == r.before.Round
		switch {
		case q == p || !sent || slices.Contains(r.before.Suspect[p], q) || slices.Contains(r.after.Suspect[p], q):
		case !subset(r.before.V[q], r.after.V[p]) || !subset(r.before.Locked[q], r.after.Locked[p]):
		case slices.Contains(r.before.Suspect[q], p):
			withheld = append(withheld, q)
		default:
			heard = append(heard, q)
		}
	}
	// A spec that sends to suspects shows it in what they come to hold, or in their going on.
	for _, q := range withheld {
		if r.unexplained(p, append(slices.Clone(heard), q)) < r.unexplained(p, heard) {
			heard = append(heard, q)
		}
	}
	for _, q := range slices.Clone(heard) {
		fewer, losable := without(heard, []int{q}), slices.Contains(r.before.Faulty, q) || slices.Contains(r.before.Faulty, p)
		if losable && r.unexplained(p, fewer) < r.unexplained(p, heard) {
			heard = fewer
		}
	}
	return heard
}

// unexplained counts the facts of p's next state that do not follow from hearing just these senders.
func (r roundStep) unexplained(p int, heard []int) int {
	values, locks := r.before.V[p], append([]int{p}, r.before.Locked[p]...)
	for _, q := range heard {
		values, locks = slices.Concat(values, r.before.V[q]), slices.Concat(locks, r.before.Locked[q])
	}
	count, silent := len(without(r.after.V[p], values))+len(without(r.after.Locked[p], locks)), r.silent(p, heard)
	switch status := r.after.Status[p]; {
	case r.after.R[p] > r.before.R[p]:
		count += len(without(silent, r.after.Suspect[p]))
	case status == "quit":
		count += max(r.tolerated()+1-len(silent), 0)
	case status != "crashed" && 2*len(r.after.Locked[p]) <= len(r.procs):
		count += max(len(silent)-r.tolerated(), 0)
	}
	return count
}

func (r roundStep) tolerated() int { return (len(r.procs) - 1) / 2 }

func (r roundStep) silent(p int, heard []int) []int {
	return without(r.procs, slices.Concat([]int{p}, heard, r.after.Locked[p]))
}

// suspectsOfQuitter counts the locked too if it must, as the paper's main text does.
func (r roundStep) suspectsOfQuitter(p int, heard []int) []int {
	if silent := r.silent(p, heard); len(silent) > r.tolerated() {
		return silent
	}
	return without(r.procs, append([]int{p}, heard...))
}

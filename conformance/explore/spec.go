package explore

import (
	"fmt"
	"slices"
	"strings"

	"github.com/scarhw/scarhw/internal/itf"
	"github.com/scarhw/scarhw/popuc"
)

// MaxSpecReplicas is the largest cluster that a state of a spec may have.
const MaxSpecReplicas = 7

// SpecState is a state of PopucRounds. It can be compared.
type SpecState struct {
	N, Round         int
	Faulty, Proposed popuc.Set
	Processes        [MaxSpecReplicas]Process
}

// Process is one process's part of the spec's variables.
type Process struct {
	Status                        string
	R, LockRound                  int
	V, Suspect, Locked, LockValue popuc.Set
}

// ReadSpecState reads the variables of PopucRounds.
func ReadSpecState(vars itf.Func) (s SpecState, err error) {
	var v struct {
		Round                      int
		Faulty, Proposed           []int
		Status                     []string
		R, LockRound               []int
		V                          [][]int `itf:"V"`
		Suspect, Locked, LockValue [][]int
	}
	if err := itf.Decode(vars, &v); err != nil {
		return s, err
	}
	if s.N, s.Round = len(v.Status), v.Round; s.N < 3 || s.N > MaxSpecReplicas {
		return s, fmt.Errorf("it has %d processes, not 3 to %d", s.N, MaxSpecReplicas)
	}
	for _, length := range []int{len(v.R), len(v.LockRound), len(v.V), len(v.Suspect), len(v.Locked), len(v.LockValue)} {
		if length != s.N {
			return s, fmt.Errorf("status has %d processes, and another variable %d", s.N, length)
		}
	}
	setOf := func(ids []int) (set popuc.Set) {
		for _, id := range ids {
			if id < 1 || id > s.N {
				err = fmt.Errorf("there is no process %d among %d", id, s.N)
				break
			}
			set = set.With(popuc.ID(id))
		}
		return set
	}
	s.Faulty, s.Proposed = setOf(v.Faulty), setOf(v.Proposed)
	for i := range s.N {
		if !slices.Contains([]string{"running", "decided", "crashed", "quit", "stalled"}, v.Status[i]) {
			return s, fmt.Errorf("there is no status %.40q", v.Status[i])
		}
		s.Processes[i] = Process{
			v.Status[i], v.R[i], v.LockRound[i], setOf(v.V[i]), setOf(v.Suspect[i]), setOf(v.Locked[i]), setOf(v.LockValue[i]),
		}
	}
	return s, err
}

// SpecState is c in the spec's terms.
func (c Cluster) SpecState() SpecState {
	s := SpecState{N: len(c.Replicas), Round: c.Round}
	s.Faulty, s.Proposed = c.roles()
	for i, r := range c.Replicas {
		s.Processes[i] = r.Process()
	}
	return s
}

// Process is r in the spec's terms.
func (r Replica) Process() Process {
	p := Process{Status: r.Status.String(), R: max(r.Round, 1), LockRound: r.LockRound, V: r.Values, Locked: r.Locked, LockValue: r.Lock().Values}
	if r.Sent.Round > 0 {
		p.Suspect = r.Suspect
	}
	return p
}

// Comparable leaves out the one thing in which the code may differ from the
// spec. Under the recoverable rule the code stops reading at the lock that
// makes a quorum, while the spec takes in the whole round. So once a process
// has that quorum and has nothing in flight, all locks count as known to it.
func (s SpecState) Comparable(rule popuc.Rule) SpecState {
	all := popuc.FirstN(s.N)
	for i := range s.N {
		p := &s.Processes[i]
		if rule == popuc.Recoverable && p.R < s.Round && p.LockRound > 0 && p.Locked.Len() >= s.N-tolerated(s.N) {
			p.Locked = all
		}
	}
	return s
}

// String is the state as TLC prints one.
func (s SpecState) String() string {
	text := fmt.Sprintf("/\\ round = %d\n/\\ faulty = %v\n/\\ proposed = %v\n", s.Round, SetValue(s.Faulty), SetValue(s.Proposed))
	for j, variable := range s.Processes[0].Variables() {
		var values []string
		for _, p := range s.Processes[:s.N] {
			values = append(values, p.Variables()[j].Value.String())
		}
		text += fmt.Sprintf("/\\ %s = <<%s>>\n", variable.Name, strings.Join(values, ", "))
	}
	return text
}

// Variable is a named value.
type Variable struct {
	Name  string
	Value itf.Value
}

// Variables lists p under the spec's names.
func (p Process) Variables() []Variable {
	return []Variable{
		{"status", itf.Str(p.Status)}, {"r", itf.Int(p.R)}, {"V", SetValue(p.V)}, {"suspect", SetValue(p.Suspect)},
		{"locked", SetValue(p.Locked)}, {"lockRound", itf.Int(p.LockRound)}, {"lockValue", SetValue(p.LockValue)},
	}
}

// SetValue is a set of replicas as a spec holds it.
func SetValue(ids popuc.Set) (set itf.Set) {
	for id := range ids.All() {
		set = append(set, itf.Int(id))
	}
	return set
}

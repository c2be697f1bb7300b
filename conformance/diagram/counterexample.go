package diagram

import (
	"errors"
	"fmt"

	"github.com/scarhw/scarhw/internal/itf"
)

// ErrOtherSpec is the answer for a behaviour whose states are not those of one POPUC instance.
var ErrOtherSpec = errors.New("only behaviours of PopucRounds, Popuc and Recovery have a diagram")

// OfCounterexample draws a behaviour of the round-level or event-level specs.
func OfCounterexample(t *itf.Trace) (*Diagram, error) {
	if len(t.States) > maxEvents {
		return nil, fmt.Errorf("a diagram holds at most %d states", maxEvents)
	}
	var d *Diagram
	// A refinement has the variables of both levels, and the events say more.
	if states, ok := decodeAll[eventState](t); ok {
		ballots, _ := decodeAll[ballotState](t)
		d = ofEvents(states, ballots)
	} else if states, ok := decodeAll[roundState](t); ok {
		if err := checkStatuses(states); err != nil {
			return nil, err
		}
		d = ofRounds(states)
	} else {
		return nil, ErrOtherSpec
	}
	var faults struct{ Faulty []int }
	if itf.Decode(t.States[0].Vars, &faults) == nil {
		d.panels[0].markFaulty(faults.Faulty)
	}
	if t.Loop == len(t.States)-1 {
		d.Notes = append(d.Notes, "Then nothing more happens, for ever.")
	} else if t.Loop >= 0 {
		d.Notes = append(d.Notes, fmt.Sprintf("Then the steps from state %d on repeat for ever.", t.Loop+1))
	}
	return d, nil
}

func decodeAll[State any](t *itf.Trace) ([]State, bool) {
	states := make([]State, len(t.States))
	for i, s := range t.States {
		if itf.Decode(s.Vars, &states[i]) != nil {
			return nil, false
		}
	}
	return states, len(states) > 0
}

func (p *panel) markFaulty(ids []int) {
	for _, l := range p.lanes {
		for _, id := range ids {
			if l.id == id {
				l.remark = "faulty"
			}
		}
	}
}

// stateName counts from 1, as TLC does.
func stateName(index int) string { return fmt.Sprint("state ", index+1) }

// without returns the elements of a that b lacks.
func without[T comparable](a, b []T) (rest []T) {
	known := map[T]bool{}
	for _, element := range b {
		known[element] = true
	}
	for _, element := range a {
		if !known[element] {
			rest = append(rest, element)
		}
	}
	return rest
}

func subset[T comparable](a, b []T) bool { return len(without(a, b)) == 0 }

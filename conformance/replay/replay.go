// Package replay takes a behaviour of a spec, as a checker gives it, and has
// the Go core and the RTL take the same steps.
package replay

import (
	"errors"
	"fmt"
	"strings"

	"github.com/scarhw/scarhw/conformance/hardware"
	"github.com/scarhw/scarhw/internal/itf"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/trace"
)

// Run is how far the Go core followed a behaviour. Step 0 is the initial state.
type Run struct {
	Spec     string
	Rule     popuc.Rule
	Replicas int
	// Length is the number of steps after the initial state.
	Length int
	// Steps has those that the code took. If it parted, the last is the nearest that it could come.
	Steps []Step
	// Parting says how the code's state differs after the last of Steps. It is empty if the code followed to the end.
	Parting []string
	// Broken lists the properties that the code's own last state violates.
	Broken []string
}

// Step is what the code did for one step of the spec.
type Step struct {
	// Action names a step of the event-level specs.
	Action string
	Text   string
	moves  []hardware.Move
}

// A follower is the code in some state of one kind of spec.
type follower interface {
	// follow takes the step that comes nearest to state i, and says what differs then.
	follow(i int) (step Step, differences []string)
	broken() []string
}

// OnGo replays a behaviour of PopucRounds, Popuc or Recovery. An error is bad input.
func OnGo(behaviour *itf.Trace, rule popuc.Rule) (*Run, error) {
	run := &Run{Rule: rule, Length: len(behaviour.States) - 1}
	var code follower
	var err error
	switch vars := behaviour.States[0].Vars; {
	case vars.Field("lockValue") != nil:
		code, err = newRounds(behaviour, run)
	case vars.Field("state") != nil && vars.Field("messages") != nil:
		code, err = newEvents(behaviour, run)
	default:
		err = errors.New("its variables are not those of PopucRounds, Popuc or Recovery")
	}
	if err != nil {
		return nil, err
	}
	for i := 0; i <= run.Length && run.Parting == nil; i++ {
		step, differences := code.follow(i)
		run.Steps, run.Parting = append(run.Steps, step), differences
	}
	run.Broken = code.broken()
	return run, nil
}

// Parted is the step that the code cannot take, or -1.
func (r *Run) Parted() int {
	if r.Parting == nil {
		return -1
	}
	return len(r.Steps) - 1
}

// String lists the steps, and any difference after the last.
func (r *Run) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s, %d replicas, %v rule, %d steps\n", r.Spec, r.Replicas, r.Rule, r.Length)
	for i, step := range r.Steps {
		fmt.Fprintf(&text, "%4d  %s\n", i, step.Text)
	}
	for _, difference := range r.Parting {
		fmt.Fprintf(&text, "      %s\n", difference)
	}
	return text.String()
}

// makeMove has an instance take a step, and returns that as a card must take it.
func makeMove(in *popuc.Instance, kind trace.Kind, m popuc.Message) (hardware.Move, popuc.Step) {
	var step popuc.Step
	switch kind {
	case trace.Propose:
		step = in.Propose()
	case trace.Receive:
		in.Receive(m)
	case trace.Timeout:
		step = in.Timeout()
	case trace.CatchUp:
		step = in.CatchUp(m)
	default:
		in.Stop()
	}
	return hardware.Move{Kind: kind, Replica: in.Self, From: m.From, Round: m.Round, After: in.State}, step
}

// Package diagram draws runs of POPUC as space-time diagrams: a lane for each
// replica, with its rounds and steps, and an arrow for each message.
//
// A diagram judges nothing. Traces have no clock, so the axis shows cause, not time.
package diagram

import "github.com/scarhw/scarhw/trace"

// Diagram is one or more instances, each in a panel of its own.
type Diagram struct {
	// Notes say what was left out or inferred.
	Notes  []string
	panels []*panel
}

// panel is one instance.
type panel struct {
	title  string
	lanes  []*lane
	arrows []*arrow
	// rejected is the step that the specs refused, and reason is why.
	rejected *step
	reason   string
}

type lane struct {
	id           int
	name, remark string
	index        int
	steps        []*step
}

// step is one event on a lane. Without badges it is a point.
type step struct {
	lane    *lane
	event   *trace.Event
	badges  []badge
	tooltip string
	// causes are the steps that must be drawn before it, beside those of its lane.
	causes []*step
	// opens is the round that it begins, closes the one that it ends, or 0.
	opens, closes int
	// leaves is whether the replica is in no round after it.
	leaves bool
	// moot marks what follows from the rejected step.
	moot     bool
	x, width int
}

// badge is a box of two lines, whose class names its colour.
type badge struct{ class, verb, object string }

type arrow struct {
	class string
	from  *step
	// to is nil if the lane never took the message.
	to      *step
	lane    *lane
	tooltip string
}

// The classes of arrows.
const (
	taken     = "taken"
	dropped   = "dropped"
	untaken   = "untaken"
	toSuspect = "forbidden"
	ofBallot  = "ballot"
)

// The classes of badges.
const (
	plain     = "plain"
	suspicion = "suspicion"
	lock      = "lock"
	decision  = "decision"
	ballot    = "ballot"
	halt      = "halt"
	wrong     = "wrong"
)

// Steps that are drawn, but that no trace has.
const (
	crash trace.Kind = "crash"
	stall trace.Kind = "stall"
	// stray is a step of a spec with a deliberate fault, which is no action of the real one.
	stray trace.Kind = "stray"
)

// ballotLane takes the steps that the specs give to no replica.
const ballotLane = 0

// record is an event to draw, and where it came from.
type record struct {
	*trace.Event
	where string
	// rejection says why the specs refused it, if they did.
	rejection string
}

package replica

import (
	"context"
	"io"
	"time"
)

// StateMachine is the state that a cluster replicates. A replica never calls
// two of its methods at once, and never calls one during a [Replica.Read].
type StateMachine interface {
	// Apply runs one command and returns the result for whoever proposed it.
	// It must change the state in the same way on every replica.
	Apply(cmd Command) any

	// Snapshot captures the state as it is now. Writes wait for this call, so
	// it should be quick; they go on while the result is being written out.
	// Its WriteTo is called once, on another goroutine, and may overlap any later
	// call, and the WriteTo of other snapshots.
	Snapshot() (io.WriterTo, error)

	// Restore replaces the whole state with one that a snapshot wrote.
	Restore(snapshot io.Reader) error
}

// Digester is a StateMachine that can sum up its state cheaply. Replicas
// compare digests, and one that has no majority stops serving.
type Digester interface {
	// Digest is equal for equal states, however they were reached.
	Digest() uint64
}

// Triager is a StateMachine that can tell which commands must go on while the disk
// is short of room. Of any other, every command is then refused with [ErrDiskFull].
type Triager interface {
	// Triage looks only at the command. It may be called at any time, on any goroutine.
	Triage(data []byte) Urgency
}

// Urgency says how long a command is still taken as the disk fills.
type Urgency int

const (
	// MayGrow is refused once the disk is short of room.
	MayGrow Urgency = iota
	// CannotGrow, such as a delete, is taken until the reserve is nearly spent.
	CannotGrow
	// Vital, such as a command that clears the state, may spend the last of the reserve.
	Vital
)

// Command is one entry in the cluster's total order.
type Command struct {
	// Data is what was proposed. It is valid only until Apply returns.
	Data []byte
	// Time is the same on every replica and goes back only at a [Replica.ResetClock].
	Time time.Time
	// Level is the cluster's feature level, and Quota the least [Config.Quota] of its
	// members, or 0. Both are as they were when the command was decided, so they are
	// the same on every replica and at every replay. At level 1 there is no quota.
	Level int
	Quota int64
	// Local is true if this process proposed the command. When it is false the
	// result is dropped, so Apply may skip building it.
	Local bool
}

// Pending is a command on its way through consensus.
type Pending interface {
	// Wait returns what Apply returned. Call it once. An error matches exactly
	// one of [ErrNotApplied] and [ErrOutcomeUnknown].
	Wait(ctx context.Context) (any, error)
}

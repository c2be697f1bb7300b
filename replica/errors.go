package replica

import "errors"

// What became of a failed command. Its error matches exactly one of these
// under [errors.Is].
var (
	// ErrNotApplied means that no replica has applied the command or ever will.
	ErrNotApplied = errors.New("not applied")
	// ErrOutcomeUnknown means that the command may have been applied, or may be later.
	ErrOutcomeUnknown = errors.New("outcome unknown")
)

// Why a call failed. Its error may also match one of these, or a context's error.
var (
	ErrNoQuorum = errors.New("no quorum is in reach")
	ErrTooLarge = errors.New("the command is too large")
	ErrBusy     = errors.New("too many commands are waiting")
	ErrDiskFull = errors.New("the disk is full")
	ErrDiverged = errors.New("this replica's state differs from the cluster's")
	ErrRemoved  = errors.New("this replica is not a member of the cluster")
	ErrClosed   = errors.New("the replica is closed")
)

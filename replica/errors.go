package replica

import (
	"errors"
	"fmt"

	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/replica/internal/format"
)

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
	ErrJoining  = errors.New("this replica is catching up")
	ErrStalled  = errors.New("this replica is waiting for its disk or its state machine")
	ErrBackend  = errors.New("this replica's back end is out of service")
	ErrDiverged = errors.New("this replica's state differs from the cluster's")
	ErrRemoved  = errors.New("this replica is not a member of the cluster")
	ErrClosed   = errors.New("the replica is closed")

	ErrMisplaced  = errors.New("this replica is not at its member's address")
	ErrForked     = poptob.ErrForked
	ErrRolledBack = poptob.ErrRolledBack
)

// Why a change of membership was refused. Its error matches [ErrNotApplied] too.
var (
	ErrAlreadyMember   = poptob.ErrAlreadyMember
	ErrNotMember       = poptob.ErrNotMember
	ErrLastVoter       = poptob.ErrLastVoter
	ErrLevelTooLow     = poptob.ErrLevelTooLow
	ErrAddressInUse    = errors.New("another member has that address")
	ErrWouldLoseQuorum = errors.New("the members that would remain have no quorum in reach")
)

// ErrDamaged means that a backup, or the directory of a replica with no peer, fails its checks.
var ErrDamaged = format.ErrDamaged

func notApplied(cause error) error { return fmt.Errorf("%w: %w", ErrNotApplied, cause) }
func unknown(cause error) error    { return fmt.Errorf("%w: %w", ErrOutcomeUnknown, cause) }

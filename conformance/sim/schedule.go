package sim

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

// Window is the simulated time within which faults and clients' operations begin.
const Window = 100 * time.Millisecond

// Limits on a schedule.
const (
	MaxOperations = 100_000
	MaxFaults     = 1000
)

// FaultKind is one way in which things go wrong.
type FaultKind string

// Faults of the network act on frames from Who to Whom, the others on Who.
const (
	Omit      FaultKind = "omit"      // loses Percent of frames; at 100, a one-way partition
	Delay     FaultKind = "delay"     // holds Percent of frames for up to 10 ms, which reorders them
	Duplicate FaultKind = "duplicate" // sends Percent of frames again, up to 10 ms later
	Pause     FaultKind = "pause"
	Drift     FaultKind = "drift"      // runs the clock at Percent*2 percent of its speed
	Kill      FaultKind = "kill"       // ends the process, Percent/10 steps from now; it starts again afterwards
	PowerLoss FaultKind = "power-loss" // is Kill, and also loses writes that were not synced
	Wipe      FaultKind = "wipe"       // is Kill, and also loses the disk
	Compact   FaultKind = "compact"    // restarts it to take a snapshot whenever its log outgrows the last
	Add       FaultKind = "add"        // adds one new member
	Remove    FaultKind = "remove"     // removes the first of Who

	Echo     FaultKind = "echo"      // answers Percent of its requests at once, with replies that it had long ago
	Skew     FaultKind = "skew"      // moves its time of day: from a day back at 0 percent, to a day ahead at 100
	Restart  FaultKind = "restart"   // closes the replica, and opens it again afterwards
	Upgrade  FaultKind = "upgrade"   // is Restart, after which it is willing to rise to the top feature level
	SlowDisk FaultKind = "slow-disk" // holds Percent of syncs for up to 10 ms
	FailSync FaultKind = "fail-sync" // fails Percent of syncs
	Fill     FaultKind = "fill"      // leaves room on the disk for Percent*20 bytes
	Flip     FaultKind = "flip"      // flips a bit on the disk, and kills the process afterwards
	RollBack FaultKind = "roll-back" // copies the disk, and afterwards kills the process and puts the copy back
	OldDisk  FaultKind = "old-disk"  // is Kill, and changes the disk for the last one that was taken out
	Diverge  FaultKind = "diverge"   // changes the state machine without a command; all of Who alike if Percent is even
	Readd    FaultKind = "readd"     // adds a removed member again; with a new disk if Percent is even
	Rewind   FaultKind = "rewind"    // resets the agreed time
	Observe  FaultKind = "observe"   // adds one new member as an observer
	Demote   FaultKind = "demote"    // makes the first voter of Who an observer
	Promote  FaultKind = "promote"   // gives an observer a vote
	Move     FaultKind = "move"      // gives the first of Who a new address, at which it is restarted once that shows
)

// Moment is what a crash waits for, so that it strikes where it does most harm.
type Moment string

// The moments. With none, a crash does not wait.
const (
	UponVote     Moment = "vote"     // a record is stored
	UponRoll     Moment = "roll"     // the log starts a segment
	UponSnapshot Moment = "snapshot" // a snapshot is renamed into place
	UponInstall  Moment = "install"  // a peer's state is asked for
	UponOpen     Moment = "open"     // the replica starts; the one that runs is killed first
)

// Moments lists them all.
var Moments = []Moment{UponVote, UponRoll, UponSnapshot, UponInstall, UponOpen}

// FaultKinds lists every kind.
var FaultKinds = []FaultKind{
	Omit, Delay, Duplicate, Pause, Drift, Kill, PowerLoss, Compact, Wipe, Add, Remove,
	Echo, Skew, Restart, Upgrade, SlowDisk, FailSync, Fill, Flip, RollBack, OldDisk, Diverge, Readd, Rewind,
	Observe, Demote, Promote, Move,
}

// Fault lasts from At for For. An empty Who or Whom is everyone.
type Fault struct {
	Kind    FaultKind     `json:"kind"`
	At      time.Duration `json:"at"`
	For     time.Duration `json:"for"`
	Who     []int         `json:"who,omitempty"`
	Whom    []int         `json:"whom,omitempty"`
	Percent int           `json:"percent,omitempty"`
	Upon    Moment        `json:"upon,omitempty"`
}

func (f Fault) String() string {
	names := func(ids []int) string {
		if len(ids) == 0 {
			return "all"
		}
		return fmt.Sprint(ids)
	}
	what := fmt.Sprintf("at %v for %v: %s %s", f.At, f.For, f.Kind, names(f.Who))
	if f.onNetwork() {
		what += " to " + names(f.Whom)
	}
	if f.Upon != "" {
		what += " upon " + string(f.Upon)
	}
	return fmt.Sprintf("%s (%d%%)", what, f.Percent)
}

func (f Fault) onNetwork() bool { return f.Kind == Omit || f.Kind == Delay || f.Kind == Duplicate }

// Schedule is all that a run depends on.
type Schedule struct {
	Replicas int `json:"replicas"`
	// Seed draws each frame's fate and each client's operation.
	Seed       uint64  `json:"seed"`
	Operations int     `json:"operations"`
	Faults     []Fault `json:"faults,omitempty"`

	PaperRule  bool `json:"paperRule,omitempty"`
	Paced      bool `json:"paced,omitempty"`
	Heartbeats bool `json:"heartbeats,omitempty"`
	// Cramped makes batches and histories tiny, so that commands are split and laggards need snapshots.
	Cramped bool `json:"cramped,omitempty"`
	// Reckless loses disks even when no quorum is left. Progress is demanded only if one is.
	Reckless bool `json:"reckless,omitempty"`
	// LyingDisks ignore syncs. No protocol survives that, so it shows that a run can fail.
	LyingDisks bool `json:"lyingDisks,omitempty"`
	// FirstLevel starts the founders unwilling to rise above feature level 1, each until its Upgrade.
	FirstLevel bool `json:"firstLevel,omitempty"`
	// Wary forbids founding at every start once there is a cluster.
	Wary bool `json:"wary,omitempty"`
	// Sessions has the tree used by ZooKeeper clients whose sessions the fronts expire, in place of drawn commands.
	Sessions bool `json:"sessions,omitempty"`
}

func (s Schedule) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%d replicas, %d operations, seed %d", s.Replicas, s.Operations, s.Seed)
	names := []string{"the paper's rule", "paced", "heartbeats", "cramped", "reckless", "lying disks", "first level", "wary", "sessions"}
	for i, on := range []bool{s.PaperRule, s.Paced, s.Heartbeats, s.Cramped, s.Reckless, s.LyingDisks, s.FirstLevel, s.Wary, s.Sessions} {
		if on {
			text.WriteString(", " + names[i])
		}
	}
	for _, fault := range s.Faults {
		fmt.Fprintf(&text, "\n  %v", fault)
	}
	return text.String()
}

// Validate says what is wrong with a schedule that cannot be run.
func (s Schedule) Validate() error {
	switch {
	case s.Replicas < 1 || s.Replicas > popuc.MaxReplicas:
		return fmt.Errorf("%d replicas is outside 1 to %d", s.Replicas, popuc.MaxReplicas)
	case s.Operations < 0 || s.Operations > MaxOperations:
		return fmt.Errorf("%d operations is outside 0 to %d", s.Operations, MaxOperations)
	case len(s.Faults) > MaxFaults:
		return fmt.Errorf("%d faults is over the limit of %d", len(s.Faults), MaxFaults)
	}
	for i, f := range s.Faults {
		if err := f.validate(); err != nil {
			return fmt.Errorf("fault %d: %w", i+1, err)
		}
	}
	return nil
}

func (f Fault) validate() error {
	switch {
	case !slices.Contains(FaultKinds, f.Kind):
		return fmt.Errorf("there is no kind %q", f.Kind)
	case f.Upon != "" && !slices.Contains(Moments, f.Upon):
		return fmt.Errorf("there is no moment %q", f.Upon)
	case f.At < 0 || f.At > Window || f.For < 0 || f.For > Window:
		return fmt.Errorf("its times must be from 0 to %d nanoseconds", Window)
	case f.Percent < 0 || f.Percent > 100:
		return errors.New("its percent must be from 0 to 100")
	case slices.ContainsFunc(slices.Concat(f.Who, f.Whom), func(id int) bool { return id < 1 || id > popuc.MaxReplicas }):
		return fmt.Errorf("its replicas must be from 1 to %d", popuc.MaxReplicas)
	}
	return nil
}

func setOf(ids []int) popuc.Set {
	if len(ids) == 0 {
		return popuc.FirstN(popuc.MaxReplicas)
	}
	var s popuc.Set
	for _, id := range ids {
		s = s.With(popuc.ID(id))
	}
	return s
}

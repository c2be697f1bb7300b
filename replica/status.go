package replica

import (
	"errors"
	"fmt"
	"time"

	"github.com/scarhw/scarhw/internal/logqueue"
	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/replica/internal/transport"
)

const (
	// A member lags if it is short of where the cluster was this many status intervals ago.
	laggingIntervals = 5
	// The loop has stalled once a single turn has taken this long.
	stalledAfter = time.Second
)

// Status is one replica's view of itself and the cluster.
type Status struct {
	ID int
	// Cluster is 0 until the replica has state.
	Cluster uint64
	// Instance is the one under way. All before it have been applied here.
	Instance uint64
	Members  []Member
	// Time is the agreed time of the last instance.
	Time time.Time
	// Level is the cluster's feature level, or 0 until the replica has state. Pledged
	// is the lowest level that a release must have to open the directory.
	Level, Pledged int
	// Quota is the least [Config.Quota] of the members, or 0.
	Quota int64

	// Problem is nil if the replica is ready for calls, and otherwise says why not.
	Problem error
	// Damage is what Open found wrong with the directory, whose files it then set aside.
	Damage error
	// Transfer is the progress of any copy of a peer's state.
	Transfer Transfer
	// Timeout is the present wait for a straggler.
	Timeout time.Duration
	// LogBytes and SnapshotBytes are on disk. HistoryBytes is in memory, for members that lag.
	LogBytes, SnapshotBytes, HistoryBytes int64
	Counters                              Counters
}

// Serves reports whether the replica answers reads: it has no Problem, or is only
// so short of room on disk that it refuses the commands which may grow the state.
func (s Status) Serves() bool { return s.Problem == nil || errors.Is(s.Problem, errShortOfRoom) }

// Member is one replica, as another sees it.
type Member struct {
	ID      int
	Address string
	// Voting is false until a new or wiped replica has caught up.
	Voting bool
	// Observer is set for a member that serves clients, but is not meant to vote.
	Observer bool
	// Up means heard from within ten status intervals, Suspected that rounds do not
	// wait for it, and Lagging that it lacks what others had five intervals ago.
	Up, Suspected, Lagging bool
	// Instance is where it was last seen, and Silence how long ago that was.
	Instance uint64
	Silence  time.Duration
	// Refused is why the last handshake with it was refused, if it was.
	Refused string
	// Level is the highest feature level that it agrees to, or 0 if it has not been heard.
	Level int
	// Doubt is [ErrForked], [ErrRolledBack] or [ErrDiverged] if the member said so when it was last heard.
	Doubt error
}

// Counters are totals since Open.
type Counters struct {
	Applied    uint64 // commands, from any replica
	Reads      uint64
	Instances  uint64 // decided or learned
	Suspicions uint64 // times that a peer missed a deadline
	Quits      uint64 // instances whose rounds heard too few
	Ballots    uint64 // recoveries begun here
	Recoveries uint64 // of those, the ones that decided
	Syncs      uint64

	SnapshotsTaken                           uint64 // to compact the log
	SnapshotsInstalled                       uint64 // from peers
	TransferBytesSent, TransferBytesReceived uint64

	DatagramsSent     uint64
	FramesStreamed    uint64 // sent by TCP
	FramesReceived    uint64
	FramesDropped     uint64 // past a queue's bound, malformed, or from a stranger
	HandshakesRefused uint64

	LogLinesDropped, TraceEventsDropped uint64
}

// Status reports what the replica knows. It waits for neither disk nor peers.
func (r *Replica) Status() Status {
	node, g, net := r.nodeStatus(), &r.gauges, r.net.Totals()
	s := Status{
		ID: r.config.ID, Cluster: node.Cluster, Instance: node.Instance, Problem: r.problem(node), Timeout: node.Timeout,
		Time: time.UnixMicro(node.Time), Level: int(node.Level), Pledged: max(int(node.Pledged), int(g.pledged.Load())), Quota: node.Quota,
		LogBytes: g.logBytes.Load(), SnapshotBytes: g.snapshotBytes.Load(), HistoryBytes: int64(node.HistoryBytes),
		Counters: Counters{
			Applied: g.applied.Load(), Reads: g.reads.Load(), Instances: node.Instances, Suspicions: node.Suspicions,
			Quits: node.Quits, Ballots: node.Ballots, Recoveries: node.Recoveries,
			SnapshotsTaken: g.snapshotsTaken.Load(), SnapshotsInstalled: g.snapshotsInstalled.Load(),
			DatagramsSent: net.DatagramsSent.Load(), FramesStreamed: net.StreamedFrames.Load(), FramesReceived: net.Received.Load(),
			FramesDropped: net.Dropped.Load() + node.Malformed + node.Foreign, HandshakesRefused: net.Refusals.Load(),
			TransferBytesSent: g.transfers.sent.Load(), TransferBytesReceived: g.transfers.received.Load(),
			LogLinesDropped: logqueue.Dropped(r.config.Logger), TraceEventsDropped: r.trace.Dropped(),
		},
		Transfer: r.transferStatus(),
	}
	if r.dir != nil {
		s.Counters.Syncs, s.Damage = node.Syncs, r.dir.Damage()
	}
	for _, m := range node.Members {
		member := Member{
			ID: int(m.ID), Address: r.addressOf(m), Voting: m.Voting, Observer: m.Observer, Up: m.InReach, Suspected: m.Suspected,
			Instance: m.Instance, Silence: m.Silence, Level: int(m.Level), Doubt: m.Halted,
		}
		// A replica that has halted is on no history with the others, and follows nobody's progress.
		member.Lagging = m.Instance < g.due.Load() && m.Halted == nil && node.Halted == nil
		if m.Diverged {
			member.Doubt = ErrDiverged
		}
		if refusal := r.net.Refusal(m.ID); refusal != nil {
			member.Refused = refusal.Reason
		}
		s.Members = append(s.Members, member)
	}
	return s
}

// Busy is how long the replica has been at its present step, which includes the
// disk and the state machine, or 0 between steps. It takes no lock, so it suits a health probe.
func (r *Replica) Busy() time.Duration {
	if since := time.Duration(r.gauges.busySince.Load()); since != 0 {
		return r.elapsed() - since
	}
	return 0
}

func (r *Replica) nodeStatus() poptob.Status {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.node.Status()
}

func furthestOf(s poptob.Status) (instance uint64) {
	for _, m := range s.Members {
		instance = max(instance, m.Instance)
	}
	return instance
}

// progress is the furthest instance of any member, as sampled by the watchdog.
type progress struct {
	at       time.Duration
	furthest uint64
}

func (r *Replica) sampleProgress(last *progress) {
	if now := r.elapsed(); now-last.at >= laggingIntervals*r.config.StatusInterval {
		r.gauges.due.Store(last.furthest)
		*last = progress{now, furthestOf(r.nodeStatus())}
	}
}

// problem is why the replica is not ready, the most basic cause first.
func (r *Replica) problem(s poptob.Status) error {
	switch unfit := r.unfit(); {
	case s.Halted == ErrForked && !errors.Is(unfit, ErrForked):
		return ErrForked // it had stopped serving for a lesser cause
	case unfit != nil:
		return unfit
	case r.gauges.diskFull.Load() || r.gauges.copyLacksRoom.Load():
		return ErrDiskFull
	case r.Busy() > min(stalledAfter, r.config.CallTimeout/2):
		return ErrStalled
	case s.Transferring:
		return fmt.Errorf("%w: it is copying a peer's state", ErrJoining)
	case r.gauges.outsider.Load():
		return ErrRemoved
	case r.misplaced(s) != nil:
		return r.misplaced(s)
	case s.Cluster == 0 || !s.QuorumInReach:
		return r.whyNoQuorum(s)
	case !s.Voting && !s.Observing:
		return fmt.Errorf("%w: it has no vote yet, nor an observer's seat", ErrJoining)
	case s.Instance < min(r.gauges.due.Load(), furthestOf(s)):
		return fmt.Errorf("%w: it is %d instances behind", ErrJoining, furthestOf(s)-s.Instance)
	case s.Waited > stalledAfter:
		return fmt.Errorf("%w: a quorum is heard, yet has decided or answered nothing for %v", ErrNoQuorum, s.Waited.Round(time.Second))
	}
	if err := r.fault(); err != nil {
		return err
	}
	return r.shortage()
}

func (r *Replica) whyNoQuorum(s poptob.Status) error {
	var refused string
	for _, m := range s.Members {
		switch refusal := r.net.Refusal(m.ID); {
		case refusal == nil:
		case int(refusal.Outsider) == r.config.ID:
			return fmt.Errorf("%w: replica %d says that it was removed, or has yet to be added", ErrRemoved, m.ID)
		default:
			refused = fmt.Sprintf("; the handshake with replica %d was refused: %s", m.ID, refusal.Reason)
		}
	}
	if s.Cluster == 0 {
		return fmt.Errorf("%w: this replica has no state, and %s%s", ErrNoQuorum, r.whyEmpty(s), refused)
	}
	return fmt.Errorf("%w: replicas %v are silent or have lost their state%s", ErrNoQuorum, missingFromQuorum(s), refused)
}

// missingFromQuorum includes founders that are heard, but have yet to copy the first state.
func missingFromQuorum(s poptob.Status) (missing []int) {
	for _, m := range s.Members {
		if !m.InReach && !m.Observer || (!m.Voting || m.Instance == 0) && m.Incarnation != 0 {
			missing = append(missing, int(m.ID))
		}
	}
	return missing
}

func (r *Replica) view() transport.View {
	s := r.nodeStatus()
	return transport.View{
		Cluster: s.Cluster, Instance: s.Instance, Level: int(s.Level), Seats: r.seatsOf(s),
		Departed: s.Departed.ID, DepartedAddress: s.Departed.Address,
	}
}

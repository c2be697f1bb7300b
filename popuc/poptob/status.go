package poptob

import (
	"time"

	"github.com/scarhw/scarhw/popuc"
)

// Counts are totals over the life of a node.
type Counts struct {
	Instances  uint64 // decided or learned
	Suspicions uint64 // times that a peer missed a deadline
	Quits      uint64 // instances whose rounds heard too few
	Ballots    uint64 // started here
	Recoveries uint64 // of those, the ones that decided
	Transfers  uint64 // snapshots asked for
	Syncs      uint64
	Malformed  uint64 // frames dropped
	Foreign    uint64 // frames of another cluster, dropped
}

// Member is a node's view of one replica, which may be itself.
type Member struct {
	ID      popuc.ID
	Address string
	// Incarnation is the disk that holds the vote, or 0 if none does yet.
	Incarnation uint64
	// Voting is false too for a replica that has come back with another disk.
	Voting bool
	// Observer is set for a member that is not meant to vote, and Observing once its present disk has its seat.
	Observer, Observing bool
	InReach             bool
	Suspected           bool
	// Instance is where it was last seen, and Silence how long ago that was.
	Instance uint64
	Silence  time.Duration
	// Level is the highest feature level that it agrees to, or 0 if it has not been heard.
	Level Level
	// Halted is ErrForked or ErrRolledBack if it last said so, and Diverged that it doubts its state for another cause.
	Halted   error
	Diverged bool
}

// Status is a node's view of the cluster, as of its last input.
type Status struct {
	// Cluster is 0 while the node has no state. Awaited is then who has yet to
	// say that it is empty too, with the same list of peers.
	Cluster uint64
	Awaited popuc.Set
	// Holders are the peers that it has heard to hold a cluster, so that it founds none.
	Holders popuc.Set
	// Instance is the one under way. All before it have been delivered.
	Instance uint64
	Time     int64
	Members  []Member
	// Departed is a founder that is no member any more, yet is sent statuses. Its ID is 0 if there is none.
	Departed Member
	// Level is the cluster's feature level, and Pledged the one that this node is bound to.
	Level, Pledged Level
	// Quota is the least of the members', or 0.
	Quota int64

	// Observing is set once an observer has its seat, and so takes calls.
	Voting, Observing bool
	// Waited is how long the node has been waiting for one instance, or one read, to end.
	Waited time.Duration
	// Retired is set once the node was removed, or its seat given to another disk.
	Retired       bool
	QuorumInReach bool
	Transferring  bool
	Diverged      bool
	Disputed      bool
	// Halted is the error of a Halted effect, or nil.
	Halted error

	// Timeout is the present wait for a straggler.
	Timeout      time.Duration
	HistoryBytes int
	Counts
}

// Status reports what the node knows.
func (n *Node) Status() Status {
	l := &n.ledger
	s := Status{
		Cluster: l.cluster, Instance: l.instance, Time: l.time,
		Voting: n.voting, Observing: n.observing(), Waited: n.waited(), Retired: n.retired, QuorumInReach: n.quorumInReach(),
		Transferring: n.lag.transferring, Diverged: n.audits.diverged, Disputed: n.audits.disputed, Halted: n.halted,
		Level: l.level, Pledged: max(n.pledged, l.level), Quota: l.quota(),
		Timeout: n.grace(), HistoryBytes: n.history.size, Counts: n.counts,
	}
	if !l.founded() {
		s.Awaited, s.Holders = n.awaitedFounders(), n.holders
	}
	departed := l.departedFounder()
	s.Departed = Member{ID: departed.id, Address: departed.address}
	for id := range l.members.All() {
		m := Member{
			ID: id, Address: l.seats[id].address, Incarnation: l.seats[id].incarnation,
			Voting: n.voting, InReach: true, Instance: l.instance, Level: n.wordOf(id).willing,
		}
		switch flags := n.wordOf(id).flags; {
		case flags&wordForked != 0:
			m.Halted = ErrForked
		case flags&wordRolledBack != 0:
			m.Halted = ErrRolledBack
		case flags&wordDiverged != 0:
			m.Diverged = true
		}
		if l.observers.Has(id) {
			m.Observer, m.Observing, m.Incarnation = true, l.holds(id, n.wordOf(id).incarnation) && !n.lostDisk(id), vacant
		}
		if p := &n.peers[id]; id != n.config.ID {
			m.Voting, m.InReach, m.Suspected = l.voters.Has(id) && !n.lostDisk(id), n.inReach(id), n.detector.absent.Has(id)
			m.Instance, m.Silence = p.position, n.now.Elapsed-max(p.heardAt, n.detector.since)
		}
		s.Members = append(s.Members, m)
	}
	return s
}

// waits are for the instance and the query that were under way at the last Step.
type waits struct{ instance, query wait }

// wait is for the thing with a number, or for nothing if that is 0.
type wait struct {
	number uint64
	since  time.Duration
}

func (w *wait) note(waiting bool, number uint64, now time.Duration) {
	if !waiting {
		number = 0
	}
	if number == 0 || number != w.number {
		*w = wait{number, now}
	}
}

func (n *Node) timeWaits() {
	n.waits.instance.note(n.outbox.out() || n.rounds.Phase != popuc.Idle, n.ledger.instance, n.now.Elapsed)
	n.waits.query.note(n.reads.done < n.reads.covered, n.reads.query, n.now.Elapsed)
}

func (n *Node) waited() time.Duration {
	return n.now.Elapsed - min(n.waits.instance.since, n.waits.query.since)
}

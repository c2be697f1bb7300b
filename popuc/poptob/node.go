// Package poptob is a whole replica as a pure state machine: total order
// broadcast over a series of POPUC instances, with recovery, catch-up,
// membership and read barriers, after tla/Poptob.tla.
//
// A [Node] has no goroutine, clock, socket, file or randomness. Its driver feeds
// it what has arrived, calls [Node.Step], and carries out the effects in order.
package poptob

import (
	"maps"
	"math"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// One Step runs at most this many instances, so that a lone replica yields.
const instancesPerStep = 16

const never = time.Duration(math.MaxInt64)

// Clock is a reading of the driver's two clocks.
type Clock struct {
	// Elapsed never goes back. It drives the timers.
	Elapsed time.Duration
	// UnixMicro is the time of day, which goes into the agreed time and nothing else.
	UnixMicro int64
}

// Node is one life of one replica. It is not safe for concurrent use.
type Node struct {
	config  Config
	now     Clock
	wake    time.Duration
	started bool
	counts  Counts

	ledger  ledger
	history history
	disk    diskState
	// voting is whether this node has a vote in the current instance.
	voting bool
	// retired is set once it has lost its place, which it does not ask for again.
	retired bool

	// The current instance. earlyValues are round-1 proposals for the next one.
	values, earlyValues *popuc.Values
	rounds              rounds
	recovery            recovery

	peers     [popuc.MaxReplicas + 1]peer
	detector  detector
	outbox    outbox
	gathering gathering
	carried   carried
	reads     reads
	lag       lag
	audits    audits
	founding  founding
	statusDue time.Duration
	// sponsoring is the ticket of the admission that this node has under way.
	sponsoring uint64

	effects    []Effect
	arena      []byte
	scratch    []byte
	delivering [popuc.MaxReplicas + 1]batch
	handedOver bool
}

// New returns a node with no state. Give it what the disk holds, by
// [Node.Restore] and then [Node.Replay], before any other call.
func New(config Config) (*Node, error) {
	config = config.withDefaults()
	if err := config.validate(); err != nil {
		return nil, err
	}
	config.Peers = maps.Clone(config.Peers)
	n := &Node{config: config, values: new(popuc.Values), earlyValues: new(popuc.Values)}
	for id, address := range config.Peers {
		n.ledger.members = n.ledger.members.With(id)
		n.ledger.seats[id].address = address
	}
	n.founding.peers = digestOf(&n.ledger, config.Rule)
	return n, nil
}

// Receive takes a frame from the network, and does not keep data. A frame that
// is malformed or from another cluster is counted and dropped.
func (n *Node) Receive(now Clock, data []byte) {
	n.begin(now)
	var f wire.Frame
	switch err := wire.Decode(data, &f); {
	case err != nil || f.From == n.config.ID || f.Unit != 0 || !complete(&f):
		n.counts.Malformed++
	case f.Kind == wire.Status:
		n.onStatus(&f)
	case !n.ledger.founded():
	case f.Cluster != uint32(n.ledger.cluster):
		n.counts.Foreign++
	default:
		n.heard(&f)
		n.dispatch(&f)
	}
}

// complete reports whether a frame has what its kind needs. Only a round may relay by id.
func complete(f *wire.Frame) bool {
	needsBallot := f.Kind >= wire.Prepare && f.Kind <= wire.Refuse
	return (f.Kind <= wire.Want || f.Carried == f.Values) && (!needsBallot || f.Ballot != 0)
}

func (n *Node) dispatch(f *wire.Frame) {
	switch current := n.ledger.instance; {
	case f.Kind == wire.Query:
		n.onQuery(f)
	case f.Kind == wire.Answer:
		n.onAnswer(f)
	case f.Kind == wire.Forward:
		n.onForward(f)
	case f.Instance < current:
		n.onPast(f)
	case f.Instance > current:
		n.holdEarly(f)
	case f.Kind == wire.Gone:
		n.transferFrom(f.From)
	case !f.Values.Union(f.Locked).Within(n.ledger.voters):
		n.counts.Malformed++
	case f.Kind == wire.Decided:
		n.onDecided(f)
	case !n.voting || !n.ledger.voters.Has(f.From):
	case f.Kind <= wire.Supply:
		n.onRoundFrame(f)
	case f.Kind <= wire.Refuse && n.config.Rule == popuc.Recoverable:
		n.onBallotFrame(f)
	}
}

// Step acts on all that has arrived and on any timer that is due. Feed the node
// what is waiting first: that makes batches larger and suspicions rarer.
//
// The effects, and the bytes that they point to, are valid until the next call
// of any method but Cancel, Status, Deadline, Awaited and Checkpoint.
func (n *Node) Step(now Clock) []Effect {
	n.begin(now)
	n.wake, n.gathering.holding = never, false
	if !n.ledger.founded() {
		n.seekFounding()
	}
	if n.ledger.founded() {
		n.serveReads()
		n.runInstances()
		n.catchUp()
		n.forward()
		n.serveReads()
	}
	n.announce()
	return n.handOver()
}

// Deadline is when Step must next be called, if nothing arrives first.
func (n *Node) Deadline() time.Duration { return n.wake }

func (n *Node) begin(now Clock) {
	n.now = now
	n.reclaim()
	if n.started {
		return
	}
	n.started = true
	n.detector.since = now.Elapsed
	n.traceStart()
	if n.ledger.founded() {
		n.resume()
	}
}

// due reports whether a deadline has passed. If not, it asks to be woken then.
func (n *Node) due(deadline time.Duration) bool {
	if n.now.Elapsed >= deadline {
		return true
	}
	n.wakeAt(deadline)
	return false
}

func (n *Node) wakeAt(deadline time.Duration) { n.wake = min(n.wake, deadline) }

func (n *Node) runInstances() {
	for range instancesPerStep {
		instance := n.ledger.instance
		if n.voting && n.rounds.Phase == popuc.Idle && n.wantsInstance() && n.gathered() {
			n.propose()
		}
		if n.rounds.Phase == popuc.Running {
			n.runRounds()
		}
		if n.ledger.instance == instance && n.rounds.Phase == popuc.Stopped {
			n.runRecovery()
		}
		if n.ledger.instance == instance {
			return
		}
	}
	n.wakeAt(n.now.Elapsed)
}

func (n *Node) wantsInstance() bool {
	if n.behind() && !n.lag.unanswered {
		return false
	}
	if !n.rounds.holding[1].Empty() {
		return true
	}
	// With no quorum in reach, commands stay queued, where they can still be withdrawn.
	return (n.config.Heartbeats || n.lag.unanswered || n.outbox.busy() || !n.carried.origins.Empty() ||
		n.readsAwaitInstance()) && n.quorumInReach()
}

// enter sets up the instance that the ledger has just reached.
func (n *Node) enter() {
	wasVoting := n.voting
	n.voting = !n.retired && n.ledger.seated(n.config.ID, n.config.Incarnation)
	n.retired = n.retired || n.started && wasVoting && !n.voting
	n.rounds.reset(popuc.Instance{Self: n.config.ID, Members: n.ledger.voters, Rule: n.config.Rule})
	n.recovery = recovery{}
	n.disk.stored = popuc.Set{}
	n.lag.unanswered = false

	n.values, n.earlyValues = n.earlyValues, n.values
	n.earlyValues.Reset()
	for id := range n.values.Known().Intersect(n.ledger.voters).All() {
		n.rounds.hold(popuc.Message{From: id, Round: 1, Values: popuc.SetOf(id)})
	}
	n.keepFence()
}

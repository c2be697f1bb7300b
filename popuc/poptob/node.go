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
	// seated is whether this node's disk is in its seat in the current instance, and voting whether it also has a vote.
	seated, voting bool
	// retired is set once it has lost its place, which it does not ask for again.
	retired bool
	// halted is ErrForked or ErrRolledBack once the node takes no more part.
	halted  error
	vetting vetting
	// pledged is the level below which no release opens its disk, as far as this life has seen to that.
	pledged Level
	// proposed is the last instance in which this life proposed.
	proposed uint64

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
	// requested is the last instance that an observer has asked to be run.
	requested uint64
	// address is where this node is to be listed, if that has yet to be recorded.
	address string
	waits   waits
	// holders are the peers that a node with no state has heard to hold some.
	holders popuc.Set
	// ownChange is the ticket of the change that this node has under way of its own accord.
	ownChange uint64

	effects    []Effect
	arena      []byte
	scratch    []byte
	delivering [popuc.MaxReplicas + 1]batch
	handedOver bool

	// shortOfRoom is who last said so of its disk.
	shortOfRoom popuc.Set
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
	n.audits.disputed = config.Disputed
	if config.Forked {
		n.halted = ErrForked
	}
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
	case !n.ledger.founded() || !n.takesPart():
	case f.Cluster != uint32(n.ledger.cluster), n.ledger.level > firstLevel && n.peers[f.From].word.ofFirstRelease():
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
		n.onGone(f.From)
	case !f.Values.Union(f.Locked).Within(n.ledger.voters):
		n.counts.Malformed++
	case !n.ledger.continuedByAll(f):
		n.halt(ErrForked, f.From)
	case f.Kind == wire.Decided:
		n.onDecided(f)
	case !n.mayVote() || !n.ledger.voters.Has(f.From):
	case f.Kind <= wire.Supply:
		n.witnessVotes(f)
		n.onRoundFrame(f)
	case f.Kind <= wire.Refuse && n.config.Rule == popuc.Recoverable:
		n.witnessVotes(f)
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
	if !n.ledger.founded() && n.halted == nil {
		n.seekFounding()
	}
	if n.ledger.founded() && n.takesPart() {
		n.seekLevel()
		n.declareQuota()
		n.declareAddress()
		n.serveReads()
		n.runInstances()
	}
	if n.ledger.founded() && n.takesPart() {
		n.catchUp()
		n.forward()
		n.serveReads()
	}
	n.announce()
	n.timeWaits()
	return n.handOver()
}

// takesPart reports whether the node may do more than exchange statuses.
func (n *Node) takesPart() bool { return n.halted == nil && n.vetted() }

// assert stops at the cause of a broken invariant, rather than at a far symptom.
func assert(holds bool, invariant string) {
	if !holds {
		panic("poptob: an invariant is broken: " + invariant)
	}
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
		if !n.mayVote() {
			return
		}
		instance := n.ledger.instance
		if n.rounds.Phase == popuc.Idle && n.wantsInstance() && n.gathered() {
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
		n.requested == n.ledger.instance || n.readsAwaitInstance()) && n.quorumInReach()
}

// enter sets up the instance that the ledger has just reached.
func (n *Node) enter() {
	wasSeated := n.seated
	n.seated = !n.retired && n.halted == nil && n.ledger.holds(n.config.ID, n.config.Incarnation)
	n.voting = n.seated && n.ledger.voters.Has(n.config.ID)
	n.retired = n.retired || n.started && wasSeated && !n.seated
	if n.observing() && n.fenced() {
		n.statusDue = n.now.Elapsed
	}
	assert(!n.ledger.voters.Empty() && n.ledger.voters.Within(n.ledger.members), "some member votes")
	n.rounds.reset(popuc.Instance{Self: n.config.ID, Members: n.ledger.voters, Rule: n.config.Rule})
	n.recovery = recovery{}
	n.disk.stored = popuc.Set{}
	n.lag.unanswered, n.lag.gone = false, popuc.Set{}

	n.values, n.earlyValues = n.earlyValues, n.values
	n.earlyValues.Reset()
	for id := range n.values.Known().Intersect(n.ledger.voters).All() {
		if !n.ledger.continuedBy(n.values.Get(id)) {
			n.halt(ErrForked, id)
			return
		}
		n.rounds.hold(popuc.Message{From: id, Round: 1, Values: popuc.SetOf(id)})
	}
	n.keepFence()
}

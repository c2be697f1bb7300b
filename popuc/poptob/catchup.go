package poptob

import (
	"errors"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
	"github.com/scarhw/scarhw/trace"
)

// One reply to a fetch stops at either bound.
const (
	fetchFrames = 512
	fetchBytes  = 4 << 20
)

// lag is how this node gets decisions that it missed.
type lag struct {
	// furthest is no less than any peer's position.
	furthest uint64
	// source is who was asked last. The reply is awaited while fetching.
	source   popuc.ID
	fetching bool
	deadline time.Duration
	// served is set once the source has sent a whole reply. It is then asked again,
	// since another may have compacted its log, and finding that out costs a round trip.
	served bool
	// unanswered is set when a fetch for this instance has timed out.
	unanswered   bool
	transferring bool
	// gone are the peers that no longer have the present instance's decision, as the first said at goneAt.
	gone   popuc.Set
	goneAt time.Duration
	// keeper is the peer whose state was copied last. It keeps the decisions since, while the others compact.
	keeper popuc.ID
	// caughtUp is set once this life has been level with the peers that it heard.
	caughtUp bool

	// lastDeciders were in the last decision, and so make good carriers.
	lastDeciders popuc.Set
	carrier      popuc.ID
	handOnAt     time.Duration
}

func (n *Node) behind() bool { return n.lag.furthest > n.ledger.instance }

func (n *Node) catchUp() {
	g := &n.lag
	if g.fetching {
		if !n.due(g.deadline) {
			return
		}
		// Believe that the source is ahead only once it says so again.
		p := &n.peers[g.source]
		g.fetching, g.unanswered = false, p.position > n.ledger.instance
		p.position = min(p.position, n.ledger.instance)
		n.wakeAt(n.now.Elapsed)
	}
	// A peer that is one ahead has merely decided a moment sooner.
	if !n.behind() || g.transferring || n.rounds.Phase == popuc.Running && g.furthest == n.ledger.instance+1 {
		return
	}
	ahead := n.peersAhead()
	if ahead.Empty() {
		n.wakeAt(n.now.Elapsed)
		return
	}
	if !g.gone.Empty() {
		ahead = n.mayStillHave(ahead)
	}
	if ahead.Empty() {
		n.transferFrom(after(g.gone, g.source))
		return
	}
	if !g.served || !ahead.Has(g.source) {
		g.source = after(ahead, g.source)
	}
	g.fetching, g.served, g.deadline = true, false, n.now.Elapsed+2*n.patience()
	n.wakeAt(g.deadline)
	f := n.frame(wire.Fetch)
	n.send(popuc.SetOf(g.source), &f)
}

// peersAhead also brings furthest up to date.
func (n *Node) peersAhead() (ahead popuc.Set) {
	n.lag.furthest = 0
	for id := popuc.ID(1); id <= popuc.MaxReplicas; id++ {
		if position := n.peers[id].position; position > n.ledger.instance {
			ahead, n.lag.furthest = ahead.With(id), max(n.lag.furthest, position)
		}
	}
	return ahead
}

// farBehind is the suspected replicas that lack more than one reply to a fetch can hold. They could not
// use the present instance's frames, which are several times its decision and would crowd those replies out.
func (n *Node) farBehind() (far popuc.Set) {
	h := &n.history
	for id := range n.detector.absent.All() {
		missed := n.ledger.instance - min(n.peers[id].position, n.ledger.instance)
		if missed > spareDecisions && missed*uint64(h.size) > fetchBytes*uint64(h.len()) {
			far = far.With(id)
		}
	}
	return far
}

// onPast answers a replica that is stuck in an instance which this one has left.
func (n *Node) onPast(f *wire.Frame) {
	switch f.Kind {
	case wire.Fetch, wire.Prepare, wire.Accept, wire.Want:
		n.sendDecisions(f.From, f.Instance)
	case wire.Decided:
		n.noteFetchReply(f)
	}
}

func (n *Node) sendDecisions(to popuc.ID, from uint64) {
	decisions := n.history.from(from)
	switch {
	case decisions != nil || n.audits.inDoubt():
	case n.config.Recalls:
		n.emit(Effect{Kind: Recall, Peers: popuc.SetOf(to), Instance: from})
	default:
		f := n.frame(wire.Gone)
		f.Instance = from
		n.send(popuc.SetOf(to), &f)
	}
	size := 0
	for i, decision := range decisions {
		size += len(decision)
		last := i+1 == len(decisions) || i+1 == fetchFrames || size >= fetchBytes
		if last {
			start := len(n.arena)
			n.arena = wire.AppendFlagged(n.arena, decision, wire.FlagLast)
			decision = n.arena[start:]
		}
		n.emit(Effect{Kind: SendBulk, Peers: popuc.SetOf(to), Data: decision})
		if last {
			return
		}
	}
}

func (n *Node) onDecided(f *wire.Frame) {
	if n.forgotProposal(f.Values) {
		n.halt(ErrRolledBack, f.From)
		return
	}
	f.Unload(n.values)
	n.noteFetchReply(f)
	n.traceDecision(trace.Learn, f.Values)
	n.decide(f.Values, popuc.Set{})
}

func (n *Node) noteFetchReply(f *wire.Frame) {
	if g := &n.lag; g.fetching && f.From == g.source {
		g.served = f.Flags&wire.FlagLast != 0
		g.fetching, g.deadline = !g.served, n.now.Elapsed+2*n.patience()
	}
}

func (n *Node) onGone(from popuc.ID) {
	g := &n.lag
	if g.transferring {
		return
	}
	if g.gone.Empty() {
		g.goneAt = n.now.Elapsed
	}
	g.gone, g.fetching = g.gone.With(from), g.fetching && g.source != from
	n.locate(from, max(n.peers[from].position, n.ledger.instance+1))
}

// mayStillHave is whom to ask for decisions that some have lost, before a whole state is copied.
func (n *Node) mayStillHave(ahead popuc.Set) popuc.Set {
	g := &n.lag
	if n.now.Elapsed-g.goneAt > silentIntervals*n.config.StatusInterval {
		return popuc.Set{}
	}
	if g.keeper != 0 {
		ahead = ahead.With(g.keeper)
	}
	return n.reachable(ahead).Minus(g.gone)
}

func (n *Node) transferFrom(id popuc.ID) {
	if n.lag.transferring {
		return
	}
	n.lag.source, n.lag.fetching, n.lag.transferring = id, false, true
	n.lag.gone = popuc.Set{}
	n.counts.Transfers++
	n.notice("copying the state of a peer", popuc.SetOf(id))
	n.emit(Effect{Kind: Transfer, Peers: popuc.SetOf(id)})
}

// ErrStaleSnapshot is Install's answer when the node has come as far by itself.
var ErrStaleSnapshot = errors.New("the snapshot is no further than this replica")

// Install ends a Transfer with the peer's checkpoint. Call it between the
// effects of one Step and any other input. If it succeeds, the driver must make
// the snapshot durable and restore the state machine from it, before the next Step.
// If [Status.Level] is then above 1, it must first mark the disk as for a Sync effect.
func (n *Node) Install(now Clock, checkpoint []byte) error {
	n.begin(now)
	n.lag.transferring = false
	l, err := readLedger(checkpoint)
	switch {
	case err != nil:
		return err
	case n.ledger.founded() && l.cluster != n.ledger.cluster:
		return errors.New("the snapshot is from another cluster")
	case !n.maySucceed(l):
		return n.halted
	case l.instance <= n.ledger.instance:
		return ErrStaleSnapshot
	case len(n.effects) > 0 && n.ledger.founded():
		return errors.New("a snapshot can be installed only straight after a Step")
	}
	n.retired = n.retired || n.ledger.founded() && n.ledger.members.Has(n.config.ID) && !l.members.Has(n.config.ID)
	n.adopt(l)
	n.lag.keeper = n.lag.source
	if o := &n.outbox; o.out() && !o.mark.follows(l.marks[n.config.ID]) {
		for _, ticket := range o.tickets {
			n.finish(Effect{Kind: Skipped, Ticket: ticket})
		}
		o.clear()
	}
	n.outbox.missed = n.outbox.out()
	n.reseated()
	// The decisions since the snapshot are in the peers' histories now, and may not be for long.
	n.sendStatus(l.members, wordWantsReply)
	return nil
}

// maySucceed halts the node if a peer's ledger shows a fork or a rollback, of
// which installing it would destroy the evidence.
func (n *Node) maySucceed(l *ledger) bool {
	own := l.trails[n.config.ID].proposed
	switch {
	case n.ledger.founded() && n.ledger.forkedFrom(l):
		n.halt(ErrForked, n.lag.source)
	case own.incarnation == n.config.Incarnation && own.instance > n.disk.durable:
		n.halt(ErrRolledBack, n.lag.source)
	}
	return n.halted == nil
}

// TransferFailed ends a Transfer that brought nothing. The node will ask again.
func (n *Node) TransferFailed() {
	n.lag.transferring = false
	p := &n.peers[n.lag.source]
	p.position = min(p.position, n.ledger.instance)
}

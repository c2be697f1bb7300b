package poptob

import (
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

const (
	// Closing a round without a quorum costs a recovery, so that wait is longer.
	patienceFactor = 4
	// A peer is out of reach after this many status intervals of silence.
	silentIntervals = 10
	// A late proposal adds lateWeight to a peer's lateness, and a timely one takes 1 off.
	// So it takes more than one in four, and at least eight, to reach mostLateness.
	lateWeight   = 3
	mostLateness = 8 * lateWeight
)

// peer is what is known of another replica. All but its word and reach is a guess
// that affects speed, never safety.
type peer struct {
	heard   bool
	heardAt time.Duration
	// position is the instance that it was last seen in.
	position uint64
	word     word
	reach    reach

	missedAt, penalty time.Duration
	lateness          int
	// differs is how the last comparison of digests came out.
	differs bool
}

// detector decides how long to wait, and for whom.
type detector struct {
	// delay follows the time that a round takes to hear a quorum.
	delay time.Duration
	// absent replicas are not waited for. What they send in time still counts.
	absent popuc.Set
	since  time.Duration
	draws  uint64
}

// grace is the wait for the rest, once a quorum has been heard.
func (n *Node) grace() time.Duration {
	return min(max(2*n.detector.delay, n.config.MinTimeout), n.config.MaxTimeout)
}

// patience is the wait for a quorum.
func (n *Node) patience() time.Duration { return patienceFactor * n.grace() }

// measureDelay rises at once and falls slowly. One pause can at most double the timers.
func (n *Node) measureDelay(sample time.Duration) {
	d := &n.detector
	d.delay = max(min(sample, n.grace()), d.delay-d.delay/16)
}

func (n *Node) underestimatedDelay() { n.detector.delay = n.grace() }

// jitter is a repeatable draw below limit, which keeps rival ballots apart.
func (n *Node) jitter(limit time.Duration) time.Duration {
	n.detector.draws++
	mixed := (n.config.Life ^ uint64(n.config.ID)<<32 + n.detector.draws) * 0x9e3779b97f4a7c15
	mixed = (mixed ^ mixed>>31) * 0xbf58476d1ce4e5b9
	return time.Duration(mixed >> 1 % uint64(limit+1))
}

func (n *Node) heard(f *wire.Frame) {
	position := f.Instance
	if f.Kind == wire.Decided {
		position++
	}
	p := &n.peers[f.From]
	p.heard, p.heardAt = true, n.now.Elapsed
	if f.Kind != wire.Gone {
		n.locate(f.From, max(p.position, position))
	}
	if f.Kind == wire.Round && f.Instance+1 >= n.ledger.instance {
		n.markPresent(f.From)
	}
}

func (n *Node) locate(id popuc.ID, position uint64) {
	n.peers[id].position = position
	n.lag.furthest = max(n.lag.furthest, position)
}

// markAbsent stops waiting for replicas that missed a deadline. One that keeps
// missing them stays out for longer each time, so that it cannot set the pace.
func (n *Node) markAbsent(missed popuc.Set) {
	if missed = missed.Minus(n.detector.absent); missed.Empty() {
		return
	}
	longest := silentIntervals * n.config.StatusInterval
	for id := range missed.All() {
		p := &n.peers[id]
		if n.now.Elapsed-p.missedAt > 2*longest {
			p.penalty = 0
		}
		p.missedAt, p.penalty = n.now.Elapsed, min(2*p.penalty+n.grace(), longest)
	}
	n.detector.absent = n.detector.absent.Union(missed)
	n.counts.Suspicions += uint64(missed.Len())
	n.notice("suspected: no longer waiting for these replicas", missed)
}

// judgePace stops waiting for a replica that keeps within the grace, yet is
// often so far behind the quorum that going without it would be quicker.
func (n *Node) judgePace(id popuc.ID, behindQuorum time.Duration) {
	switch p := &n.peers[id]; {
	case n.detector.absent.Has(id):
	case behindQuorum <= max(n.detector.delay, n.config.MinTimeout/5):
		p.lateness = max(p.lateness-1, 0)
	case p.lateness+lateWeight < mostLateness:
		p.lateness += lateWeight
	default:
		n.markAbsent(popuc.SetOf(id))
	}
}

func (n *Node) markPresent(id popuc.ID) {
	if p := &n.peers[id]; n.detector.absent.Has(id) && n.now.Elapsed >= p.missedAt+p.penalty {
		n.detector.absent = n.detector.absent.Without(id)
		n.notice("heard again: waiting for this replica once more", popuc.SetOf(id))
	}
}

func (n *Node) inReach(id popuc.ID) bool {
	p := &n.peers[id]
	return id == n.config.ID || p.heard && n.now.Elapsed-p.heardAt < silentIntervals*n.config.StatusInterval
}

func (n *Node) reachable(among popuc.Set) popuc.Set {
	var found popuc.Set
	for id := range among.All() {
		if n.inReach(id) {
			found = found.With(id)
		}
	}
	return found
}

// quorumInReach leaves out replicas that have no state yet, or have lost their disk.
func (n *Node) quorumInReach() bool {
	count := 0
	for id := range n.reachable(n.ledger.voters).All() {
		if id == n.config.ID && n.voting || n.peers[id].position > 0 && !n.lostDisk(id) {
			count++
		}
	}
	return count >= n.ledger.voters.Quorum()
}

// lostDisk reports whether a peer last spoke as an incarnation that is not in its seat, or has halted.
func (n *Node) lostDisk(id popuc.ID) bool {
	w := &n.peers[id].word
	return w.incarnation != vacant && w.incarnation != n.ledger.seats[id].incarnation || w.flags&(wordForked|wordRolledBack) != 0
}

package poptob

import "time"

const (
	// Fewer callers than this are not worth a wait.
	leastGathered = 4
	// The wait is at most this many times as long as the instance that released them.
	gatherFactor = 2
	// After waits in vain, up to 2^longestRest batches go by without one.
	longestRest = 8
)

// gathering is group commit. Callers that have just been answered tend to call
// again, and to go on without them would split them into groups that each pay
// for an instance. To the spec, a replica that waits is a slow one.
type gathering struct {
	// began is when this node last proposed.
	began time.Duration
	// Of the callers that its last batch released, awaited have not called again.
	released, awaited int
	until             time.Duration
	// holding is whether the last Step put off a proposal.
	holding      bool
	rest, misses int
}

// Awaited is how many more commands the node is holding a proposal back for.
// Until that many have come, no Step before the Deadline would send them.
func (n *Node) Awaited() int {
	if !n.gathering.holding {
		return 0
	}
	return n.gathering.awaited
}

func (n *Node) releaseCallers(callers int) {
	switch g := &n.gathering; {
	// A batch that left commands behind was full, and so would the next be.
	case callers < leastGathered || n.outbox.overflowed || n.config.Paced:
	case g.rest > 0:
		g.rest--
	default:
		// Half the least grace, so that no peer suspects a replica for waiting.
		wait := min(gatherFactor*(n.now.Elapsed-g.began), n.config.MinTimeout/2)
		g.released, g.awaited, g.until = callers, callers, n.now.Elapsed+wait
	}
}

func (g *gathering) arrive() {
	if g.awaited == 1 {
		g.misses = 0
	}
	g.awaited = max(g.awaited-1, 0)
}

// gathered reports whether to propose now.
func (n *Node) gathered() bool {
	g := &n.gathering
	// Once a quorum has proposed, its grace is running.
	straggling := n.rounds.holding[1].Len() >= n.ledger.voters.Quorum()
	if g.holding = g.awaited > 0 && !straggling && !n.due(g.until); g.holding {
		return false
	}
	if !straggling && g.awaited > g.released/2 {
		g.misses = min(g.misses+1, longestRest)
		g.rest = 1<<g.misses - 1
	}
	g.awaited, g.began = 0, n.now.Elapsed
	return true
}

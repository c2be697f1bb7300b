package tracecheck

import (
	"slices"
	"sync/atomic"
)

// header is what all segments of a trace share.
type header struct {
	files          []string
	layer, cluster string
	// horizon is 0 unless the trace starts mid-life.
	horizon  uint64
	roster   *roster
	isCensus bool
}

// segment is a stretch of a trace that TLC can judge by itself.
type segment struct {
	header
	start   *carried
	queries *queries
	steps   []*step

	// first is the cursor of its first step in its job.
	first   int
	verdict *verdict
	failed  *atomic.Bool
}

// cutter collects steps into segments. A segment always starts with an
// instance. An idle cluster may serve any number of reads in one instance, so
// a cut can fall inside one: the next segment repeats all of it but the reads.
type cutter struct {
	header header
	size   int
	emit   func(*segment) error

	start        *carried
	startQueries *queries
	steps        []*step
	// events counts the recorded steps since the last cut.
	events int

	// The current instance began in state instanceStart, at steps[instanceAt].
	instanceStart             *carried
	instanceAt, instanceSteps int
	mayCut                    bool
}

// beginInstance takes the state before an instance. If that lacks its ledger,
// there is no cut in the instance, as the install that tells it may be wrong.
func (c *cutter) beginInstance(state *carried, open *queries, hasLedger bool) {
	c.instanceStart, c.instanceAt, c.instanceSteps, c.mayCut = state, len(c.steps), 0, hasLedger
	if c.start == nil {
		c.start, c.startQueries, c.mayCut = state, open.clone(), true
	}
}

func (c *cutter) learnLedger(l ledger) {
	if c.instanceStart != nil {
		c.instanceStart.ledger = l
	}
}

func (c *cutter) push(s *step) {
	c.steps = append(c.steps, s)
	if s.recorded() {
		c.events++
	}
	if !s.isRead() {
		c.instanceSteps++
	}
}

// cutIfFull never repeats more than half a segment, which keeps the work linear.
func (c *cutter) cutIfFull(open *queries) error {
	if c.events < c.size || !c.mayCut || c.instanceSteps > c.size/2 || c.instanceStart.ledger.seats == nil {
		return nil
	}
	var repeats []*step
	for _, s := range c.steps[c.instanceAt:] {
		if !s.isRead() {
			repeat := *s
			repeat.repeated = true
			repeats = append(repeats, &repeat)
		}
	}
	if c.instanceStart != c.start {
		c.steps = slices.Insert(c.steps, c.instanceAt, &step{kind: handover, carried: c.instanceStart})
	}
	open = open.clone()
	c.steps = append(c.steps, &step{kind: cut, queries: open})
	err := c.flush()
	c.start, c.startQueries, c.steps, c.events, c.instanceAt = c.instanceStart, open, repeats, 0, 0
	return err
}

func (c *cutter) flush() error {
	if c.events == 0 {
		return nil
	}
	return c.emit(&segment{header: c.header, start: c.start, queries: c.startQueries, steps: c.steps})
}

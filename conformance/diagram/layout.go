package diagram

import (
	"slices"

	"github.com/scarhw/scarhw/trace"
)

// Lengths, in pixels.
const (
	laneStart   = 96
	lanePitch   = 78
	badgeHeight = 34
	bandHeight  = 22
	stepGap     = 10
	// roundWidth leaves room for a round's name.
	roundWidth = 84
	lockIcon   = 15
)

// alignedRounds bounds the passes of the layout. No correct run of a cluster that fits a page has more.
const alignedRounds = 16

// layOut puts each step as far left as its causes allow, and then lines up
// the ends of each round, as the paper's figure does.
func (p *panel) layOut() {
	order := p.causalOrder()
	floors := map[*step]int{}
	position(order, floors)
	for round := 1; round <= alignedRounds; round++ {
		closers, rightmost := independentClosers(order, round), 0
		for _, s := range closers {
			rightmost = max(rightmost, s.x)
		}
		for _, s := range closers {
			floors[s] = rightmost
		}
		position(order, floors)
	}
	postponeBallots(order)
	moot := descendants(order, func(s *step) bool { return s == p.rejected })
	for _, s := range order {
		s.moot = moot[s]
	}
}

// causalOrder keeps each lane's order even if the causes of a wrong trace form a cycle.
func (p *panel) causalOrder() (order []*step) {
	next, done := make([]int, len(p.lanes)), map[*step]bool{}
	undecided := true
	take := func(s *step) {
		order, done[s] = append(order, s), true
		next[s.lane.index]++
		if kind := s.event.Kind; undecided && (kind == trace.Decide || kind == trace.Choose) {
			undecided = false
			p.tellLearners(s, done)
		}
	}
	for {
		var heads []*step
		for i, l := range p.lanes {
			if next[i] < len(l.steps) {
				heads = append(heads, l.steps[next[i]])
			}
		}
		if len(heads) == 0 {
			return order
		}
		ready := slices.IndexFunc(heads, func(s *step) bool {
			untold := undecided && s.event.Kind == trace.Learn
			return !untold && !slices.ContainsFunc(s.causes, func(c *step) bool { return !done[c] })
		})
		take(heads[max(ready, 0)])
	}
}

// tellLearners puts them after a decision. There is no arrow, since a trace does not say who told them.
func (p *panel) tellLearners(decided *step, done map[*step]bool) {
	for s := range p.steps {
		if s.event.Kind == trace.Learn && !done[s] {
			s.causes = append(s.causes, decided)
		}
	}
}

func position(order []*step, floors map[*step]int) {
	type cursor struct{ free, roundEnds int }
	cursors := map[*lane]cursor{}
	for _, s := range order {
		c := cursors[s.lane]
		s.x, s.width = max(laneStart, c.free, floors[s]), 0
		if len(s.badges) > 0 || s.closes > 0 {
			s.x = max(s.x, c.roundEnds)
		}
		for _, cause := range s.causes {
			s.x = max(s.x, cause.end()+s.lag(cause))
		}
		for _, b := range s.badges {
			s.width += b.width()
		}
		if c.free = s.end() + stepGap; s.opens > 0 {
			c.roundEnds = s.end() + roundWidth
		}
		cursors[s.lane] = c
	}
}

// postponeBallots moves each step of a ballot up to what waits for it, so that its arrows do not cross the rounds.
func postponeBallots(order []*step) {
	latestEnd, following := map[*step]int{}, map[*lane]*step{}
	for _, s := range slices.Backward(order) {
		if end, awaited := latestEnd[s]; awaited && len(s.badges) > 0 && s.badges[0].class == ballot {
			if next := following[s.lane]; next != nil {
				end = min(end, next.x-stepGap)
			}
			s.x = max(s.x, end-s.width)
		}
		following[s.lane] = s
		for _, cause := range s.causes {
			end := s.x - s.lag(cause)
			if earlier, known := latestEnd[cause]; !known || end < earlier {
				latestEnd[cause] = end
			}
		}
	}
}

// independentClosers leaves out those that waited for another, which cannot be beside it.
func independentClosers(order []*step, round int) []*step {
	closes := func(s *step) bool { return s.closes == round }
	later := descendants(order, closes)
	return slices.DeleteFunc(slices.Clone(order), func(s *step) bool { return !closes(s) || later[s] })
}

// descendants are the steps that have a source among their causes, however remote.
func descendants(order []*step, source func(*step) bool) map[*step]bool {
	found, reached := map[*step]bool{}, map[*lane]bool{}
	for _, s := range order {
		if reached[s.lane] || slices.ContainsFunc(s.causes, func(c *step) bool { return found[c] || source(c) }) {
			found[s] = true
		}
		reached[s.lane] = found[s] || source(s)
	}
	return found
}

func (s *step) end() int { return s.x + s.width }

// lag is the least room between a cause and s. Ballots have few arrows, and learners none.
func (s *step) lag(cause *step) int {
	switch s.event.Kind {
	case trace.Receive, trace.CatchUp:
		return flight(cause.lane, s.lane)
	case trace.Learn:
		return 0
	}
	return flight(cause.lane, s.lane) / 3
}

// flight is how far right a message travels at least. Longer ones slant more, so that arrows do not overlap.
func flight(from, to *lane) int {
	distance := max(from.index-to.index, to.index-from.index)
	return 38 + 18*min(distance, 8)
}

func (b badge) width() int {
	verb := textWidth(b.verb)
	if b.class == lock {
		verb += lockIcon
	}
	return max(verb, textWidth(b.object)) + 14
}

// textWidth errs on the wide side for Helvetica and its likes, at 12 pixels.
func textWidth(text string) int {
	tenths := 0
	for _, r := range text {
		switch {
		case slices.Contains([]rune(" ,.:{}fijlrt"), r):
			tenths += 44
		case r >= '0' && r <= '9', r >= 'a' && r <= 'z' && r != 'm' && r != 'w':
			tenths += 72
		default:
			tenths += 122
		}
	}
	return tenths / 10
}

package tracecheck

import (
	"cmp"
	"slices"
)

// lookahead bounds how far into a life the search for a late cause goes.
const lookahead = 10_000

// cursor reads one life.
type cursor struct {
	*life
	// queue is the events read ahead. It is empty only at the life's end.
	queue   []entry
	hasRead bool
}

// merger gives the lives of a recording instance by instance.
type merger struct {
	rec *recording
	// waiting are the lives not yet begun, by first instance.
	waiting []*life
	// active are the lives begun and not ended, by replica and then by age.
	active []*cursor
}

func newMerger(rec *recording) *merger {
	m := &merger{rec: rec, waiting: slices.Clone(rec.lives)}
	for _, l := range m.waiting {
		l.start.place = rec.earliest.Instance
		if l.install != nil {
			l.start.place = l.install.Instance
		}
	}
	slices.SortStableFunc(m.waiting, func(a, b *life) int { return cmp.Compare(a.start.place, b.start.place) })
	return m
}

// nextInstance returns the lowest one that has events left, or 0, and the
// numbers of the lives that have ended since the last call.
func (m *merger) nextInstance() (instance uint64, ended []int) {
	lower := func(place uint64) {
		if instance == 0 || place < instance {
			instance = place
		}
	}
	m.active = slices.DeleteFunc(m.active, func(c *cursor) bool {
		if len(c.queue) == 0 {
			ended = append(ended, c.number)
		} else {
			lower(c.queue[0].place)
		}
		return len(c.queue) == 0
	})
	if len(m.waiting) > 0 {
		lower(m.waiting[0].start.place)
	}
	for ; len(m.waiting) > 0 && m.waiting[0].start.place == instance; m.waiting = m.waiting[1:] {
		m.active = append(m.active, &cursor{life: m.waiting[0], queue: []entry{m.waiting[0].start}})
	}
	slices.SortFunc(m.active, func(a, b *cursor) int {
		return cmp.Or(cmp.Compare(a.start.Replica, b.start.Replica), cmp.Compare(a.number, b.number))
	})
	return instance, ended
}

// heads appends each replica's oldest life that has an event left in the instance.
func (m *merger) heads(heads []*cursor, instance uint64) []*cursor {
	for _, c := range m.active {
		taken := len(heads) > 0 && heads[len(heads)-1].start.Replica == c.start.Replica
		if !taken && len(c.queue) > 0 && c.queue[0].place <= instance {
			heads = append(heads, c)
		}
	}
	return heads
}

// pop takes the next event of a life, and says whether that is a lost vote.
func (m *merger) pop(c *cursor) (e entry, lost bool, err error) {
	e, c.queue = c.queue[0], c.queue[1:]
	if len(c.queue) == 0 && c.events.length > 0 {
		err = m.readAhead(c)
	}
	return e, c.lostLast && len(c.queue) == 0, err
}

func (m *merger) readAhead(c *cursor) error {
	e, err := c.events.read(m.rec.spool)
	if err == nil && e.Query != "" {
		e.query = m.rec.refer(e.Query)
	}
	c.queue = append(c.queue, e)
	return err
}

// upcoming visits the events that the instance has left.
func (m *merger) upcoming(instance uint64, visit func(entry)) error {
	for _, c := range m.active {
		for i := 0; i < len(c.queue) && i < lookahead && c.queue[i].place <= instance; i++ {
			visit(c.queue[i])
			if i+1 == len(c.queue) && c.events.length > 0 {
				if err := m.readAhead(c); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

package tracecheck

import (
	"fmt"
	"maps"
	"slices"

	"github.com/scarhw/scarhw/trace"
)

// awaited returns a cause that e must still wait for.
func (s *sequencer) awaited(e entry, done map[cause]bool) (cause, bool) {
	for _, c := range needs(e.Event) {
		if !done[c] && !s.holds(c, e) {
			return c, true
		}
	}
	return cause{}, false
}

// holds covers the causes that outlast an instance.
func (s *sequencer) holds(c cause, e entry) bool {
	switch c.kind {
	case trace.Answer:
		return s.queries.suffice(e.query, s.now.instance, s.now.ledger.seats)
	case trace.Ask:
		return !s.queries.awaitsAsker(s.pending(e.query), s.now.instance)
	case trace.Broadcast:
		mark := trace.Mark{Origin: c.replica, Session: c.session, Seq: c.number}
		_, sent := s.now.sent[mark]
		return sent || s.predates(mark)
	}
	return false
}

// pending blanks a query that no event to come can read, so that its answers are not kept.
func (s *sequencer) pending(q queryRef) queryRef {
	if q.asker == nil || !s.unended[q.asker.number] {
		return queryRef{}
	}
	return q
}

// predates is whether a batch may have been broadcast before the trace began.
func (s *sequencer) predates(m trace.Mark) bool {
	origin := s.rec.replicas[m.Origin]
	return s.midLife() && m.Session < s.horizon &&
		(origin == nil || origin.firstBroadcast == nil || compareMarks(m, *origin.firstBroadcast) < 0)
}

func (s *sequencer) midLife() bool { return s.rec.earliest.Instance > 1 }

// ready picks a head whose causes have all happened, or returns nil. Answers go
// last, and the most pressing first, so that few of them are held at a time.
func (s *sequencer) ready(heads []*cursor) *cursor {
	var answer *cursor
	for i := range heads {
		// Going on with the last pick spares most of the search in a large cluster.
		at := (s.lastPick + i) % len(heads)
		e := heads[at].queue[0]
		switch _, waits := s.awaited(e, s.done); {
		case waits:
		case e.Kind != trace.Answer:
			s.lastPick = at
			return heads[at]
		case answer == nil || s.queries.lead(s.pending(e.query)) < s.queries.lead(s.pending(answer.queue[0].query)):
			answer = heads[at]
		}
	}
	return answer
}

// culprit picks, of heads that all wait, one whose cause is nowhere in the
// instance, rather than one that only waits behind it. TLC will reject it.
func (s *sequencer) culprit(heads []*cursor) (*cursor, cause, error) {
	eventually := maps.Clone(s.done)
	eventually[cause{kind: trace.Ask}] = true
	err := s.lives.upcoming(s.now.instance, func(e entry) {
		if effects(e.Event, eventually); e.Kind == trace.Answer {
			eventually[cause{kind: trace.Answer, text: e.Query}] = true
		}
	})
	for _, head := range heads {
		if c, waits := s.awaited(head.queue[0], eventually); waits {
			return head, c, err
		}
	}
	// The causes form a circle. If an answer is in it, its query will be the one rejected.
	head := heads[max(0, slices.IndexFunc(heads, func(c *cursor) bool { return c.queue[0].Kind == trace.Answer }))]
	c, _ := s.awaited(head.queue[0], s.done)
	return head, c, err
}

// gap explains a missing cause by a hole in the input, or returns "".
func (s *sequencer) gap(c cause) string {
	for _, seat := range s.now.ledger.seats {
		if seat.Incarnation == "" || c.replica != 0 && c.replica != seat.ID {
			continue
		}
		r := s.rec.replicas[seat.ID]
		if r == nil {
			return fmt.Sprintf("replica %d is a member, and no file that was given has its events", seat.ID)
		}
		if s.midLife() && !slices.ContainsFunc(r.lives, func(l *life) bool { return l.start.Incarnation == seat.Incarnation }) {
			return fmt.Sprintf("the trace starts mid-life, and replica %d was wiped before its part begins", seat.ID)
		}
		ended := !slices.ContainsFunc(s.lives.active, func(c *cursor) bool { return c.start.Replica == seat.ID && len(c.queue) > 0 })
		if r.cutFile != "" && ended && r.lives[len(r.lives)-1].start.place <= s.now.instance {
			return fmt.Sprintf("%s, which has the events of replica %d, is cut off before that", r.cutFile, seat.ID)
		}
	}
	return ""
}

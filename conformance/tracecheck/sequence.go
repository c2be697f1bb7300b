package tracecheck

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/scarhw/scarhw/trace"
)

// mostInstanceSteps bounds an instance, reads aside, since it is judged in one piece.
const mostInstanceSteps = 250_000

// sequencer puts a recording in order, and cuts it into segments.
type sequencer struct {
	rec     *recording
	lives   *merger
	horizon uint64
	cutter

	now carried
	// nextLedger is nil until the instance has a delivery.
	nextLedger *ledger
	// nextTime is nil until an event of the instance records it.
	nextTime *int64
	// ledgerKnown is false while the instance's ledger waits for an install to tell it.
	ledgerKnown bool
	names       valueNames
	done        map[cause]bool
	// learners has the life in which a replica learned this instance's decision.
	learners map[int]int
	queries  *queries
	// unended are the numbers of the lives that have events to come.
	unended  map[int]bool
	lastPick int

	instances, unjudged int
	absent              map[int]bool
}

func newSequencer(rec *recording, segmentEvents int, emit func(*segment) error) *sequencer {
	s := &sequencer{
		rec: rec, lives: newMerger(rec), horizon: rec.horizon(),
		now:  carried{processes: map[int]process{}, sent: map[trace.Mark]broadcast{}},
		done: map[cause]bool{}, learners: map[int]int{}, absent: map[int]bool{},
		queries: &queries{progress: map[int]progress{}}, unended: map[int]bool{},
	}
	for _, l := range rec.lives {
		s.unended[l.number] = true
	}
	s.cutter = cutter{size: segmentEvents, emit: emit, header: rec.header()}
	if s.midLife() {
		s.header.horizon = s.horizon
	}
	return s
}

func (s *sequencer) run() error {
	for {
		instance, ended := s.lives.nextInstance()
		if instance == 0 {
			break
		}
		s.advance(instance, ended)
		if err := s.runInstance(); err != nil {
			return err
		}
	}
	if s.instances == 0 {
		return fmt.Errorf("%s: the trace starts mid-life, and ends before instance %d, the first that every member recorded whole",
			s.rec.files[0], s.horizon)
	}
	return s.flush()
}

func (s *sequencer) judging() bool { return s.now.instance >= s.horizon }

func (s *sequencer) advance(instance uint64, ended []int) {
	if s.judging() {
		s.push(&step{entry: s.queries.early(s.now.instance), kind: advance, offset: int64(instance - s.now.instance), gone: ended})
	}
	s.ledgerKnown = s.nextLedger != nil && instance == s.now.instance+1 || s.rec.layer == trace.LayerPOPUC && s.ledgerKnown
	if s.nextLedger != nil {
		s.now.ledger = *s.nextLedger
	}
	s.now.ledger.time = s.nextTime
	s.now.instance, s.nextLedger, s.nextTime, s.names = instance, nil, nil, valueNames{}
	s.now.forgetSuperseded()
	for _, life := range ended {
		delete(s.now.processes, life)
		delete(s.unended, life)
		s.queries.forget(life)
	}
	clear(s.done)
	clear(s.learners)
	if s.judging() {
		s.instances++
		s.beginInstance(s.now.clone(), s.queries, s.ledgerKnown)
	}
}

func (s *sequencer) runInstance() error {
	var heads []*cursor
	for {
		if heads = s.lives.heads(heads[:0], s.now.instance); len(heads) == 0 {
			return nil
		}
		next, st := s.ready(heads), &step{names: s.names}
		judged := s.judging()
		if next == nil && !judged {
			next = heads[0]
		} else if next == nil {
			head, missing, err := s.culprit(heads)
			if err != nil {
				return err
			}
			next, st.missing, st.gap = head, missing.String(), s.gap(missing)
			// The answers to the first query of a trace may be older than the trace.
			judged = missing.kind != trace.Answer || !s.midLife() || head.hasRead || head.start.place > s.horizon
		}
		var err error
		if st.entry, st.lost, err = s.lives.pop(next); err != nil {
			return err
		}
		if err := s.take(next, st, judged); err != nil {
			return err
		}
	}
}

func (s *sequencer) take(c *cursor, st *step, judged bool) error {
	st.kind, st.life, st.offset = st.Kind, c.number, int64(st.Instance)-int64(s.now.instance)
	st.place = s.now.instance
	steps := s.withImplied(st)
	s.note(c, st)
	if st.Query != "" {
		s.noteQuery(c, st, judged)
	}
	if !judged {
		s.unjudged++
		return nil
	}
	for _, each := range steps {
		s.push(each)
	}
	if s.instanceSteps > mostInstanceSteps {
		return fmt.Errorf("%s:%d: instance %d has more than %d events that are not reads",
			s.rec.files[st.file], st.line, s.now.instance, mostInstanceSteps)
	}
	return s.cutIfFull(s.queries)
}

// note keeps the books by which events are ordered and segments begin.
func (s *sequencer) note(c *cursor, st *step) {
	p := s.now.processes[st.life]
	switch st.kind {
	case trace.Start:
		r := s.rec.replicas[st.Replica]
		if first := r.firstBroadcast; s.midLife() && c.life == r.lives[0] && first != nil &&
			first.Seq > 1 && first.Session < s.horizon {
			st.resumes = trace.Mark{Session: first.Session, Seq: first.Seq - 1}
		}
		p = process{seat: trace.Seat{ID: st.Replica, Incarnation: st.Incarnation}, session: st.resumes.Session, seq: st.resumes.Seq}
	case trace.Install:
		if p.at = st.Instance; !s.ledgerKnown {
			s.now.ledger, s.ledgerKnown = ledger{seats: st.Seats, marks: st.Marks, level: levelOf(st.Event)}, true
			if c.extended {
				s.now.ledger.time = &st.Time
			}
			s.learnLedger(s.now.ledger)
		}
	case trace.Broadcast:
		b := st.Batches[0]
		p.session, p.seq, s.now.sent[b.Mark] = b.Session, b.Seq, broadcast{b, st.life}
	case trace.Deliver:
		if p.at++; s.nextLedger == nil {
			s.nextLedger = new(s.now.ledger.after(st.Event))
		}
		if st.Level > 0 {
			s.nextTime = &st.Time
		}
	case trace.Decide, trace.Choose:
		st.settles = !s.done[cause{kind: trace.Decide}]
	case trace.Learn:
		s.learners[st.Replica] = st.life
	}
	if isDecision := st.kind == trace.Decide || st.kind == trace.Choose || st.kind == trace.Learn; isDecision && c.extended {
		s.nextTime = cmp.Or(s.nextTime, &st.Time)
	}
	p.ended = p.ended || st.lost || st.kind == trace.Halt
	s.now.processes[st.life] = p
	for _, seat := range st.Seats {
		if seat.Incarnation != "" && s.rec.replicas[seat.ID] == nil {
			s.absent[seat.ID] = true
		}
	}
	if !st.lost {
		effects(st.Event, s.done)
	}
}

func (s *sequencer) noteQuery(c *cursor, st *step, judged bool) {
	st.query = s.pending(st.query)
	st.lead = s.queries.lead(st.query)
	c.hasRead = c.hasRead || st.kind == trace.Read
	switch {
	case st.lead == 0:
	case !judged && s.judging(): // TLC does not see it, and must be found in the same state
	case st.kind == trace.Ask:
		s.queries.begin(st.query)
	case st.kind == trace.Answer:
		s.queries.hold(st.entry, c.disk(), s.now.instance)
	default:
		s.queries.spend(st.query)
	}
}

func (s *sequencer) addTo(r *Report) {
	r.Instances += s.instances
	r.Unjudged += s.unjudged
	if s.unjudged > 0 {
		r.Notices = append(r.Notices, fmt.Sprintf(
			"the trace starts mid-life and is judged from instance %d; %d events whose causes may be older than it were not judged",
			s.horizon, s.unjudged))
	}
	for _, id := range slices.Sorted(maps.Keys(s.absent)) {
		r.Notices = append(r.Notices, fmt.Sprintf("replica %d is a member, and no file that was given has its events", id))
	}
}

package tracecheck

import (
	"fmt"
	"maps"
	"slices"

	"github.com/scarhw/scarhw/trace"
)

const (
	// mostInstanceSteps bounds an instance, reads aside, since it is judged in one piece.
	mostInstanceSteps = 250_000
	// mostAnswers bounds how many answers TLC holds between reads.
	mostAnswers = 16
)

// sequencer puts a recording in order, and cuts it into segments.
type sequencer struct {
	rec     *recording
	lives   *merger
	horizon uint64
	cutter

	now carried
	// nextLedger is nil until the instance has a delivery.
	nextLedger *ledger
	// ledgerKnown is false while the instance's ledger waits for an install to tell it.
	ledgerKnown bool
	names       valueNames
	done        map[cause]bool
	// learners has the life in which a replica learned this instance's decision.
	learners    map[int]int
	inbox       inbox
	heldAnswers int
	lastPick    int

	instances, unjudged int
	absent              map[int]bool
}

func newSequencer(rec *recording, segmentEvents int, emit func(*segment) error) *sequencer {
	s := &sequencer{
		rec: rec, lives: newMerger(rec), horizon: rec.horizon(),
		now:  carried{processes: map[int]process{}, sent: map[trace.Mark]broadcast{}},
		done: map[cause]bool{}, learners: map[int]int{}, inbox: inbox{}, absent: map[int]bool{},
	}
	s.cutter = cutter{size: segmentEvents, emit: emit,
		header: header{files: rec.files, layer: rec.layer, cluster: rec.earliest.Cluster}}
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
		s.push(&step{kind: advance, offset: int64(instance - s.now.instance), gone: ended})
	}
	s.ledgerKnown = s.nextLedger != nil && instance == s.now.instance+1 || s.rec.layer == trace.LayerPOPUC && s.ledgerKnown
	if s.nextLedger != nil {
		s.now.ledger = *s.nextLedger
	}
	s.now.instance, s.nextLedger, s.names, s.heldAnswers = instance, nil, valueNames{}, 0
	s.now.forgetSuperseded()
	for _, life := range ended {
		delete(s.now.processes, life)
	}
	clear(s.done)
	clear(s.learners)
	if s.judging() {
		s.instances++
		s.beginInstance(s.now.clone(), s.ledgerKnown)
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
	return s.cutIfFull()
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
			s.now.ledger, s.ledgerKnown = ledger{st.Seats, st.Marks}, true
			s.learnLedger(s.now.ledger)
		}
	case trace.Broadcast:
		b := st.Batches[0]
		p.session, p.seq, s.now.sent[b.Mark] = b.Session, b.Seq, broadcast{b, st.life}
	case trace.Deliver:
		if p.at++; s.nextLedger == nil {
			s.nextLedger = new(s.now.ledger.after(st.Event))
		}
	case trace.Decide, trace.Choose:
		st.settles = !s.done[cause{kind: trace.Decide}]
	case trace.Learn:
		s.learners[st.Replica] = st.life
	case trace.Answer:
		s.inbox.put(st.Query, answer{p.seat, st.UpTo})
		st.votedAhead = max(c.votedBefore, st.place) - st.place
	case trace.Read:
		st.answers, s.heldAnswers, c.hasRead = s.inbox.take(st.Query), 0, true
	}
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

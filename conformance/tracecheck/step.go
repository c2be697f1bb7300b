package tracecheck

import (
	"github.com/scarhw/scarhw/trace"
)

// The steps of PopucTrace.tla that no replica records.
const (
	advance  trace.Kind = "advance"
	enter    trace.Kind = "enter"
	assume   trace.Kind = "assume"
	withhold trace.Kind = "withhold"
	restore  trace.Kind = "restore"
	unlearn  trace.Kind = "unlearn"
	handover trace.Kind = "handover"
	cut      trace.Kind = "cut"
)

// step is one step of PopucTrace.tla. Its entry is the event that it records or serves.
type step struct {
	entry
	kind   trace.Kind
	life   int
	offset int64
	names  valueNames

	lost    bool
	settles bool
	// repeated marks a step that the segment before has counted.
	repeated bool
	// missing is the cause that never came, and gap the hole in the input that explains it.
	missing, gap string

	resumes trace.Mark    // start
	lead    int           // query, answer, read: how far the query is past the last that its life read
	gone    []int         // advance
	batches []trace.Batch // assume
	carried *carried      // handover
	queries *queries      // cut
}

func (s *step) recorded() bool { return s.Event != nil && s.kind == s.Kind }

func (s *step) isRead() bool {
	return s.kind == trace.Answer || s.kind == trace.Read || s.kind == trace.Ask
}

// withImplied returns st among the unrecorded steps that it implies.
func (s *sequencer) withImplied(st *step) []*step {
	var steps []*step
	imply := func(kind trace.Kind, batches ...trace.Batch) {
		steps = append(steps, &step{entry: st.entry, kind: kind, life: st.life, batches: batches})
	}
	p := s.now.processes[st.life]
	if s.rec.layer == trace.LayerPOPUC && st.kind != trace.Install && !p.ended && p.at > 0 && p.at < s.now.instance {
		p.at = s.now.instance
		s.now.processes[st.life] = p
		imply(enter)
	}
	if learner, learned := s.learners[st.Replica]; learned && learner != st.life && takesPart(st.kind) {
		delete(s.learners, st.Replica)
		imply(unlearn)
	}
	switch st.kind {
	case trace.Propose:
		for _, b := range st.Batches {
			if _, sent := s.now.sent[b.Mark]; !sent && s.predates(b.Mark) {
				s.now.sent[b.Mark] = broadcast{Batch: b}
				imply(assume, b)
			}
		}
	case trace.Broadcast:
		if s.followsLaterLife(st) {
			imply(withhold)
			steps = append(steps, st)
			imply(restore)
			return steps
		}
	}
	return append(steps, st)
}

// followsLaterLife is whether a later life of the replica has been sorted ahead with a broadcast.
func (s *sequencer) followsLaterLife(st *step) bool {
	for _, b := range s.now.sent {
		if b.Origin == st.Replica && b.life > st.life {
			return true
		}
	}
	return false
}

package tracecheck

import (
	"slices"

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
	forget   trace.Kind = "forget"
	handover trace.Kind = "handover"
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

	resumes    trace.Mark    // start
	votedAhead uint64        // answer: how far past this instance an earlier life of the disk has voted
	answers    []answer      // read
	gone       []int         // advance
	batches    []trace.Batch // assume, withhold, restore
	carried    *carried      // handover
}

func (s *step) recorded() bool { return s.Event != nil && s.kind == s.Kind }

func (s *step) isRead() bool {
	return s.kind == trace.Answer || s.kind == trace.Read || s.kind == forget
}

// withImplied returns st among the unrecorded steps that it implies.
func (s *sequencer) withImplied(st *step) []*step {
	var steps []*step
	imply := func(kind trace.Kind, batches ...trace.Batch) {
		steps = append(steps, &step{entry: st.entry, kind: kind, life: st.life, batches: batches})
	}
	p := s.now.processes[st.life]
	if s.rec.layer == trace.LayerPOPUC && st.kind != trace.Install && p.at > 0 && p.at < s.now.instance {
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
	case trace.Answer:
		if s.heldAnswers++; s.heldAnswers > mostAnswers {
			s.heldAnswers = 0
			imply(forget)
		}
	case trace.Broadcast:
		if later := s.batchesOfLaterLives(st); len(later) > 0 {
			imply(withhold, later...)
			steps = append(steps, st)
			imply(restore, later...)
			return steps
		}
	}
	return append(steps, st)
}

func (s *sequencer) batchesOfLaterLives(st *step) (later []trace.Batch) {
	for _, b := range s.now.sent {
		if b.Origin == st.Replica && b.life > st.life {
			later = append(later, b.Batch)
		}
	}
	slices.SortFunc(later, func(a, b trace.Batch) int { return compareMarks(a.Mark, b.Mark) })
	return later
}

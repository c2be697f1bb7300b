package salvage

import (
	"cmp"
	"maps"
	"slices"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
)

// history is several sources that agree, read as one log.
type history struct {
	sources []*source
	// ruins are the newest folders of their directories, and too damaged to name a cluster. They still show what is lost.
	ruins []*source
	// instances are those of which any has a record, in order.
	instances []uint64
	// decided is the highest instance that is known to have been decided.
	decided uint64
}

func (h *history) index() {
	for _, s := range slices.Concat(h.sources, h.ruins) {
		h.instances = slices.AppendSeq(h.instances, maps.Keys(s.instances))
		h.decided = max(h.decided, s.lastDecided)
		if s.SnapshotAt != nil && *s.SnapshotAt > 0 {
			h.decided = max(h.decided, *s.SnapshotAt-1)
		}
	}
	slices.Sort(h.instances)
	h.instances = slices.Compact(h.instances)
	if len(h.instances) > 0 {
		h.decided = max(h.decided, h.instances[len(h.instances)-1]-1)
	}
}

// endLost reports whether some log has lost its end, and no other is whole and as long.
func (h *history) endLost() bool {
	lost := slices.ContainsFunc(slices.Concat(h.sources, h.ruins), func(s *source) bool { return s.EndLost })
	return lost && !slices.ContainsFunc(h.sources, func(s *source) bool { return !s.EndLost && !s.outdated && s.lastDecided >= h.decided })
}

// outcome is what an instance decided, as far as can be told.
type outcome struct {
	// recorded says that a log holds the decision. Otherwise it is the highest vote,
	// which a recovery ballot among these replicas would choose, and voters cast that.
	recorded bool
	voters   popuc.Set
	values   popuc.Set
}

// outcomeOf fills proposals, and reports whether all of them were there.
func (h *history) outcomeOf(instance uint64, proposals *popuc.Values) (o outcome, whole bool) {
	var best popuc.Vote
	for _, s := range h.sources {
		switch e := s.instances[instance]; {
		case e == nil || o.recorded:
		case e.decision != nil:
			o = outcome{recorded: true, values: *e.decision}
		case cmp.Or(cmp.Compare(e.vote.Ballot, best.Ballot), cmp.Compare(e.vote.Round, best.Round)) > 0:
			best, o = e.vote, outcome{voters: popuc.SetOf(e.voter), values: e.vote.Values}
		case e.vote.Cast() && e.vote == best:
			o.voters = o.voters.With(e.voter)
		}
	}
	proposals.Reset()
	for _, s := range h.sources {
		if e := s.instances[instance]; e != nil {
			for _, p := range e.proposals {
				if o.values.Has(p.proposer) {
					proposals.Put(p.proposer, p.data)
				}
			}
		}
	}
	return o, (o.recorded || best.Cast()) && proposals.Known() == o.values
}

// replay is what came of applying the history to one base.
type replay struct {
	// last is the last instance that the state holds, and time its agreed time.
	last uint64
	time int64
	// skipped are before last, and voted were taken from a vote that nothing confirms.
	skipped, voted ranges
	// stopped says why the instance after last was not used, though it is whole.
	stopped string
}

// replayOn applies every instance that follows a checkpoint. It ends at the first that is lost, unless told to skip.
func (h *history) replayOn(checkpoint []byte, skip bool, apply func(*poptob.Effect)) (result replay, _ error) {
	r, err := poptob.NewReplayer(checkpoint)
	if err != nil {
		return result, err
	}
	proposals, guessed := new(popuc.Values), false
	from, _ := slices.BinarySearch(h.instances, r.Instance())
	for _, instance := range h.instances[from:] {
		o, whole := h.outcomeOf(instance, proposals)
		if !whole {
			continue
		}
		follows, contradicts := judge(r, proposals)
		doubt := ""
		switch {
		case instance > r.Instance():
			doubt = "it follows what is missing"
		case contradicts:
			doubt = "it was decided on another history"
		case guessed && !follows:
			doubt = "the decision before it is lost, and may not have been that vote"
		case guessed:
			result.voted.dropLast()
		}
		if doubt != "" && !skip {
			result.stopped = doubt
			break
		}
		if instance > r.Instance() {
			result.skipped.add(r.Instance(), instance-1)
		}
		if instance > r.Instance() || contradicts {
			r.Skip(instance)
		}
		guessed = !o.recorded && !r.IsQuorum(o.voters)
		if guessed {
			result.voted.add(instance, instance)
		}
		r.Deliver(proposals, apply)
	}
	result.last, result.time = r.Instance()-1, r.Time()
	return result, nil
}

func judge(r *poptob.Replayer, proposals *popuc.Values) (follows, contradicts bool) {
	for id := range proposals.Known().All() {
		confirmed, denied := r.Judge(proposals.Get(id))
		follows, contradicts = follows || confirmed, contradicts || denied
	}
	return follows, contradicts
}

// after sorts the instances that follow one into those that are whole and those that are lost.
func (h *history) after(last uint64) (whole, lost ranges) {
	proposals := new(popuc.Values)
	from, _ := slices.BinarySearch(h.instances, last+1)
	for _, instance := range h.instances[from:] {
		if _, ok := h.outcomeOf(instance, proposals); ok {
			lost.add(last+1, instance-1)
			whole.add(instance, instance)
			last = instance
		}
	}
	lost.add(last+1, h.decided)
	// A vote whose proposals are lost may have been part of a decision.
	for _, instance := range h.instances[from:] {
		if o, _ := h.outcomeOf(instance, proposals); instance > max(last, h.decided) && !o.values.Empty() {
			lost.add(instance, instance)
		}
	}
	return whole, lost
}

package sim

import (
	"errors"

	"github.com/scarhw/scarhw/popuc/poptob"
)

// copyDisk begins a RollBack. The first feature level promises nothing about one.
func (h *host) copyDisk(end func(undo func())) {
	w, d, p := h.w, h.disk, h.life
	if p == nil || p.view.Level < 2 || p.log.syncing {
		return
	}
	files, contents, v, then := d.Copy(), d.contents, p.voter, *p.voter
	end(func() {
		if h.disk != d || !w.mayLose(h) {
			return
		}
		h.restartIn(0)
		d.RollBack(files)
		d.contents = contents
		then.forgotten = max(v.forgotten, v.written+1)
		*v = then
		w.lineage.untraceable = true
	})
}

// acts is told of each step that a replica takes as a voter. A disk that was rolled
// back may be taking it again, which a witness in reach must have prevented.
func (p *process) acts(instance uint64) {
	w := p.w
	if instance > p.voter.forgotten || w.lineage.tainted {
		return
	}
	for id := range p.view.voters.All() {
		witness := w.hosts[id].life
		if !p.inReach(witness, p.began) || !witness.view.seats(p.id, p.voter.incarnation) {
			continue
		}
		// A disk that would start at some instance has a record of the one before.
		if seen := witness.hearing.furthest[p.id]; seen != nil && seen.sender.voter == p.voter && seen.durable > instance+1 {
			w.violate("replica %d was rolled back and acts in instance %d, though replica %d has seen it at %d", p.id, instance, id, seen.durable)
		}
	}
	w.lineage.tainted = true
	w.result.History = w.recorder.History()
}

func (p *process) judgeHalt(cause error) {
	w := p.w
	switch {
	case errors.Is(cause, poptob.ErrForked) && !w.lineage.tainted:
		w.violate("replica %d says that the log has forked, though no disk has acted twice", p.id)
	case errors.Is(cause, poptob.ErrForked):
		w.lineage.forked, w.lineage.split, w.result.Forks = true, true, 1
	case p.voter.forgotten == 0:
		w.unsafe("replica %d says that it was rolled back, and it was not", p.id)
		p.disk.condemned = true
	default:
		p.disk.condemned = true
		w.result.RolledBack++
	}
}

// demandReunion is all that is left once a rollback has cost safety: the two sides must not serve on.
func (w *world) demandReunion() {
	if w.runUntil(w.now+ProgressBound, w.forkIsNoticed) {
		return
	}
	w.violate("the log has forked, and within %v of the reunion a replica serves on%s", ProgressBound, w.describe())
}

func (w *world) forkIsNoticed() bool {
	for a := range w.ids.All() {
		for b := range w.ids.Without(a).All() {
			p, other := w.hosts[a].life, w.hosts[b].life
			if p == nil || other == nil || p.replica == nil || other.replica == nil {
				return false
			}
			// Sides that have each removed the other never meet again.
			meet := p.view.seats(b, other.voter.incarnation) && other.view.seats(a, p.voter.incarnation)
			if !meet || !p.serving() {
				continue
			}
			ours, theirs := p.machine.chain, other.machine.chain
			differ := !w.order.continues(ours, theirs) && !w.order.continues(theirs, ours)
			if differ && other.serving() || errors.Is(other.replica.Err(), poptob.ErrForked) {
				return false
			}
		}
	}
	return true
}

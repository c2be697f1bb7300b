package sim

import (
	"context"
	"errors"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/replica"
)

// A change that fails is asked for this many times in all.
const changeTries = 4

// operator changes the membership as a careless person would: with no wait for the
// last change, by ids that were used before, and again when in doubt.
type operator struct {
	// newest is the view with the latest membership that any replica has shown.
	newest view
	// removed are the ids whose removal was ever asked for.
	removed popuc.Set
	// owed counts, for each change, the requests that were not refused less the times that it has shown.
	owed map[change]int
}

type change struct {
	add bool
	id  popuc.ID
}

// observeMembers demands that the membership and the level change only as they were allowed to.
func (w *world) observeMembers(p *process) {
	old, v := w.operator.newest, &p.view
	if v.Instance <= old.Instance {
		return
	}
	w.operator.newest = *v
	if old.Instance == 0 {
		old.members = popuc.FirstN(w.Replicas)
	}
	for id := range v.members.Minus(old.members).Union(old.members.Minus(v.members)).All() {
		w.result.Changes++
		w.owe(change{v.members.Has(id), id}, -1)
	}
	if v.Level <= max(old.Level, 1) {
		return
	}
	if old.Level == 1 {
		w.result.Rises++
	}
	for id := range v.members.All() {
		if w.hosts[id].firstLevel {
			w.unsafe("the feature level has risen, and replica %d was never willing", id)
		}
	}
}

func (w *world) owe(c change, count int) {
	if w.operator.owed == nil {
		w.operator.owed = map[change]int{}
	}
	w.operator.owed[c] += count
	if w.operator.owed[c] < 0 {
		w.unsafe("the change %+v took effect, and nobody asked for it but those who were refused", c)
	}
}

// intact reports whether a host's disk has a vote in a view, and nothing that could cost it.
func (h *host) intact(v *view) bool {
	d := h.disk
	tainted := h.life != nil && h.life.machine.taint != 0
	return d.incarnation != 0 && v.seats(h.id, d.incarnation) && !d.spoiled() && !tainted && h.w.votes.voterOf(d.incarnation).forgotten == 0
}

// mayLose reports whether a host's state may be spoiled. Unless the schedule is reckless, a quorum must keep its own.
func (w *world) mayLose(h *host) bool {
	v := &w.operator.newest
	if w.Reckless || v.Cluster != 0 && !v.voters.Has(h.id) {
		return true
	}
	if v.Cluster == 0 {
		// The founder may yet seat the disks that were lost.
		return w.result.Wipes < (w.Replicas-1)/2
	}
	intact := 0
	for id := range v.voters.Without(h.id).All() {
		if w.hosts[id].intact(v) {
			intact++
		}
	}
	return intact >= v.voters.Quorum()
}

// anyServing is nil if none of those replicas serves.
func (w *world) anyServing(among popuc.Set) *process {
	for id := range among.All() {
		if !w.ids.Has(id) || !w.hosts[id].life.serving() {
			among = among.Without(id)
		}
	}
	if among.Empty() {
		return nil
	}
	return w.pick(among).life
}

func (w *world) beginChange(f Fault) {
	members, who := w.operator.newest.members, setOf(f.Who)
	fresh, former := popuc.ID(w.ids.Len()+1), w.ids.Minus(members)
	switch {
	case members.Empty():
	case f.Kind == Add && fresh.Valid():
		w.addHost(fresh, members.With(fresh))
		w.pursue(change{true, fresh}, changeTries)
	case f.Kind == Remove && !who.Intersect(members).Empty():
		id := popuc.ID(who.Intersect(members).Ints()[0])
		w.operator.removed = w.operator.removed.With(id)
		w.pursue(change{false, id}, changeTries)
	case f.Kind == Readd && !former.Empty():
		h := w.pick(former)
		h.restartIn(f.For)
		h.firstLevel = false
		if f.Percent%2 == 0 {
			h.changeDisk(h.newDisk())
		}
		if f.Percent%3 != 0 {
			h.peers = members.With(h.id)
		}
		w.pursue(change{true, h.id}, changeTries)
	}
}

func (w *world) pursue(c change, tries int) {
	again := func() {
		if tries > 1 && w.now+statusInterval/2 < Window {
			w.after(statusInterval/2, func() { w.pursue(c, tries-1) })
		}
	}
	p := w.anyServing(w.operator.newest.members)
	if p == nil {
		again()
		return
	}
	w.owe(c, 1)
	p.call(2*statusInterval, func(ctx context.Context) error {
		err := p.change(ctx, c)
		if err != nil && !errors.Is(err, replica.ErrAlreadyMember) && !errors.Is(err, replica.ErrNotMember) {
			again()
		}
		return err
	})
}

func (p *process) change(ctx context.Context, c change) (err error) {
	w := p.w
	if c.add {
		err = p.replica.AddMember(ctx, int(c.id), address(c.id))
	} else {
		err = p.replica.RemoveMember(ctx, int(c.id))
	}
	switch p.outcomeOf(err) {
	case notApplied:
		w.owe(c, -1)
	case succeeded:
		_, mayBeUndone := w.operator.owed[change{!c.add, c.id}]
		if members := p.look().members; members.Has(c.id) != c.add && !mayBeUndone {
			w.unsafe("replica %d reports the change %+v as done, and its members are %v", p.id, c, members)
		}
	default:
	}
	return err
}

func (p *process) resetClock(ctx context.Context) error {
	w := p.w
	w.clocks.rewinds++
	err := p.replica.ResetClock(ctx)
	if p.outcomeOf(err) == notApplied {
		w.clocks.rewinds--
	}
	return err
}

// persist calls until a call succeeds, and then sets done.
func (p *process) persist(do func(context.Context) error, done *bool) {
	p.call(0, func(ctx context.Context) error {
		err := do(ctx)
		*done = err == nil
		if err != nil {
			p.After(haste*time.Millisecond, func() { p.persist(do, done) })
		}
		return err
	})
}

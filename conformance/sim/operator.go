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
	kind FaultKind
	id   popuc.ID
}

var (
	changeKinds = []FaultKind{Add, Remove, Readd, Observe, Demote, Promote, Move}
	opposites   = map[FaultKind]FaultKind{Add: Remove, Observe: Remove, Remove: Add}
)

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
	for id := range v.members.Minus(old.members).All() {
		w.result.Changes++
		w.owe(change{Add, id}, -1)
	}
	for id := range old.members.Minus(v.members).All() {
		w.result.Changes++
		w.owe(change{Remove, id}, -1)
	}
	w.result.Observers += v.observers.Minus(old.observers).Len()
	for id := range v.members.All() {
		if h := w.hosts[id]; v.member(id).Address != h.address {
			w.after(w.upTo(statusInterval), func() { h.follow(&w.operator.newest) })
		}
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
	if c.kind == Observe {
		c.kind = Add
	}
	w.operator.owed[c] += count
	if w.operator.owed[c] < 0 {
		w.unsafe("the change %v took effect, and nobody asked for it but those who were refused", c)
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
	v := &w.operator.newest
	among := setOf(f.Who).Intersect(v.members)
	switch fresh := popuc.ID(w.ids.Len() + 1); {
	case v.members.Empty():
		return
	case f.Kind == Add || f.Kind == Observe:
		if fresh.Valid() {
			w.addHost(fresh, v.members.With(fresh))
			w.pursue(change{f.Kind, fresh}, changeTries)
		}
		return
	case f.Kind == Readd:
		among = w.ids.Minus(v.members)
	case f.Kind == Promote:
		among = v.observers
	case f.Kind == Demote:
		among = among.Intersect(v.voters)
	}
	if among.Empty() {
		return
	}
	c := change{f.Kind, popuc.ID(among.Ints()[0])}
	switch f.Kind {
	case Readd:
		c.kind = Add
		w.hosts[c.id].rejoin(f)
	case Remove:
		w.operator.removed = w.operator.removed.With(c.id)
	}
	w.pursue(c, changeTries)
}

// rejoin restarts a former member, with or without its disk and its old list of peers.
func (h *host) rejoin(f Fault) {
	h.restartIn(f.For)
	h.firstLevel = false
	if f.Percent%2 == 0 {
		h.changeDisk(h.newDisk())
	}
	if f.Percent%3 != 0 {
		h.peers = h.w.operator.newest.members.With(h.id)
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
	w, r, id, address := p.w, p.replica, int(c.id), p.w.hosts[c.id].address
	switch c.kind {
	case Add:
		err = r.AddMember(ctx, id, address)
	case Observe:
		err = r.AddObserver(ctx, id, address)
	case Remove:
		err = r.RemoveMember(ctx, id)
	case Promote:
		err = r.PromoteMember(ctx, id)
	case Demote:
		err = r.DemoteMember(ctx, id)
	default:
		err = r.UpdateMember(ctx, id, addressOf(c.id, 1+w.random.IntN(2)))
	}
	told := p.outcomeOf(err)
	if told == notApplied {
		w.owe(c, -1)
	}
	opposite, undoable := opposites[c.kind]
	_, mayBeUndone := w.operator.owed[change{opposite, c.id}]
	if v := p.look(); told == succeeded && undoable && !mayBeUndone && v.members.Has(c.id) == (c.kind == Remove) {
		w.unsafe("replica %d reports the change %v as done, and its members are %v", p.id, c, v.members)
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

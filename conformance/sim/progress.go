package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/replica"
)

// ProgressBound is the simulated time that a healed quorum has for each demand.
const ProgressBound = time.Second

// demandProgress ends early, and demands no more, once no quorum has its state.
func (w *world) demandProgress() {
	// Every fault but a wrong clock is undone by the end of the window.
	w.runUntil(w.now+time.Millisecond, func() bool { return false })
	// The paper's rule promises nothing once deadlines are missed.
	if w.PaperRule && len(w.Faults) > 0 {
		return
	}
	began := w.now
	if !w.PaperRule && w.oneIn(2) {
		w.finishUpgrade()
	}
	if w.demandMending() && w.demandExpiry() && w.demandBareQuorum() {
		w.result.Healed, w.result.LongestHeal = 1, w.now-began
	}
	if w.lineage.split {
		w.demandReunion()
		return
	}
	if p := w.anyServing(w.ids); p != nil {
		p.machine.judgeState()
	}
	w.judgeSnapshot(position{applied: w.order.applied()}, w.bytesOf(w.order.reference))
}

func (w *world) finishUpgrade() {
	for id := range w.ids.All() {
		if h := w.hosts[id]; h.firstLevel {
			h.firstLevel = false
			h.restartIn(0)
		}
	}
}

// demandMending has every member in reach, whatever its clock says.
func (w *world) demandMending() bool {
	resets := w.clocks.ceiling > w.timeOfDay()+time.Second.Microseconds() && w.oneIn(2)
	if resets {
		for id := range w.ids.All() {
			w.hosts[id].clock.offset = 0
		}
	}
	// A write at each member also flushes any change that was left waiting there.
	for settled := false; !settled; {
		if !w.demand("every member gets its vote and a right state, at the highest level that all are willing to have", w.settled) {
			return false
		}
		settled = w.demandOf(w.furthest().members, "a write at each member succeeds", (*process).write)
	}
	v := w.furthest()
	if !resets || v.Level < 2 {
		return true
	}
	one := popuc.SetOf(w.pick(v.members).id)
	if !w.demandOf(one, "the clock is reset", (*process).resetClock) || !w.demandOf(one, "a write succeeds", (*process).write) {
		return false
	}
	if ahead := w.order.last().time - w.timeOfDay(); ahead > 0 {
		w.unsafe("after a reset with every clock right, the agreed time is %v ahead", microseconds(ahead))
	}
	return true
}

func (w *world) demandBareQuorum() bool {
	return w.demandOf(w.healQuorum(), "a write and a read at each healed replica succeed", func(p *process, ctx context.Context) error {
		if err := p.write(ctx); err != nil {
			return err
		}
		return p.read(ctx)
	})
}

// furthest is the view of the running replica that has come furthest with a right state. It is empty if there is none.
func (w *world) furthest() *view {
	found, reached := new(view), uint64(0)
	for id := range w.ids.All() {
		if p := w.hosts[id].life; p.sound() && p.view.Cluster != 0 && p.log.instance > reached {
			found, reached = &p.view, p.log.instance
		}
	}
	return found
}

func (p *process) sound() bool {
	return p != nil && p.replica != nil && !p.disk.condemned && !p.disk.outvoted && p.machine.taint == 0
}

// hopeless reports whether too many states are lost for a quorum. It is false while that is not known.
func (w *world) hopeless() bool {
	v, sound, repairing := w.furthest(), 0, false
	for id := range w.ids.All() {
		p := w.hosts[id].life
		if p == nil || p.replica == nil {
			return false
		}
		if p.sound() && v.seats(id, p.voter.incarnation) {
			sound++
		}
		repairing = repairing || p.disk.repairing
	}
	if w.lineage.cluster == 0 {
		return repairing
	}
	return sound < v.voters.Quorum()
}

// settled is true when every member serves, votes and knows the others. It restarts
// a member that still takes itself to be removed, as its operator would.
func (w *world) settled() bool {
	v := w.furthest()
	settled, level := v.Cluster != 0, poptob.TopLevel
	for id := range v.members.All() {
		h := w.hosts[id]
		h.follow(v)
		p := h.life
		if p != nil && p.replica != nil && errors.Is(p.replica.Err(), replica.ErrRemoved) && w.now > p.began+statusInterval {
			p.close(0)
		}
		// States are compared only after an instance, and an idle cluster runs none.
		if p.serving() && p.machine.taint != 0 && w.now%(5*statusInterval) == 0 {
			p.call(0, p.write)
		}
		settled = settled && p.serving() && p.sound() && p.doubtedAt == 0 && v.sameSeats(&p.view) &&
			(v.seats(id, p.voter.incarnation) || p.view.Observing)
		if h.firstLevel {
			level = 1
		}
	}
	return settled && v.Level >= level
}

func (v *view) sameSeats(o *view) bool {
	return slices.EqualFunc(v.Members, o.Members, func(a, b poptob.Member) bool {
		return a.ID == b.ID && a.Incarnation == b.Incarnation && a.Observer == b.Observer && a.Address == b.Address
	})
}

// healQuorum picks a bare quorum and any one observer, and gives every other replica a fault that stays.
func (w *world) healQuorum() (healed popuc.Set) {
	v := w.furthest()
	if w.PaperRule {
		return v.members
	}
	for healed.Len() < v.voters.Quorum() {
		healed = healed.With(w.pick(v.voters.Minus(healed)).id)
	}
	if !v.observers.Empty() {
		healed = healed.With(w.pick(v.observers).id)
	}
	for id := range w.ids.Minus(healed).All() {
		h, one := w.hosts[id], popuc.SetOf(id)
		w.troubles = append(w.troubles, Fault{Kind: Pause, At: w.now, For: time.Hour, Who: one.Ints()})
		switch w.random.IntN(6) {
		case 0:
			h.paused++
		case 1:
			w.network = append(w.network, &linkFault{Omit, w.ids, one, 100})
		case 2:
			w.network = append(w.network, &linkFault{Omit, one, w.ids, 100})
		case 3:
			w.network = append(w.network, &linkFault{Omit, one, w.ids, 50}, &linkFault{Omit, w.ids, one, 50})
		case 4:
			w.network = append(w.network, &linkFault{Delay, one, w.ids, 100})
		case 5:
			h.setSpeed(1000)
		}
		// It has work of its own, and so keeps on interfering.
		if p := h.life; p.serving() {
			p.call(0, p.write)
		}
	}
	return healed
}

// demandOf has each of some replicas call until it succeeds. It reports false if
// the seats change or one of them stops first, since then they may be no quorum.
func (w *world) demandOf(replicas popuc.Set, what string, do func(*process, context.Context) error) bool {
	seats := *w.furthest()
	var lives []*process
	done := make([]bool, replicas.Len())
	for i, id := range replicas.Ints() {
		p := w.hosts[id].life
		if !p.serving() {
			return false
		}
		lives = append(lives, p)
		p.persist(func(ctx context.Context) error { return do(p, ctx) }, &done[i])
	}
	upset := func() bool {
		return !seats.sameSeats(w.furthest()) || slices.ContainsFunc(lives, func(p *process) bool { return p.dead || !p.serving() })
	}
	return w.demand(fmt.Sprintf("among %v, %s", replicas, what), func() bool { return !slices.Contains(done, false) || upset() }) && !upset()
}

// demand reports false if nothing is promised any more.
func (w *world) demand(what string, done func() bool) bool {
	excused := false
	met := w.runUntil(w.now+ProgressBound, func() bool {
		excused = w.lineage.split || w.hopeless()
		return excused || done()
	})
	if !met {
		w.unsafe("no progress within %v. Demanded: %s%s", ProgressBound, what, w.describe())
	}
	return met && !excused
}

func (w *world) describe() string {
	var views strings.Builder
	for id := range w.ids.All() {
		p := w.hosts[id].life
		if p == nil || p.replica == nil {
			fmt.Fprintf(&views, "\n  replica %d is down", id)
			continue
		}
		v := p.look()
		fmt.Fprintf(&views, "\n  replica %d: instance %d, level %d, voters %v of %v, voting %v, %+v: %v",
			id, v.Instance, v.Level, v.voters, v.members, v.Voting, v.Counts, p.replica.Status().Problem)
		if !p.sound() || p.doubtedAt != 0 {
			fmt.Fprintf(&views, " (%+v, taint %d, doubted at %v)", p.disk.contents, p.machine.taint, p.doubtedAt)
		}
	}
	return views.String()
}

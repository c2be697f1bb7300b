package sim

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

// ProgressBound is the simulated time that a healed quorum has for each demand.
const ProgressBound = time.Second

func (w *world) demandProgress() {
	// Every fault is undone by the end of the window.
	w.runUntil(w.now+time.Millisecond, func() bool { return false })
	defer func() {
		for id := range w.ids.All() {
			w.hosts[id].stop()
		}
	}()
	// The paper's rule promises nothing once deadlines are missed.
	if w.Reckless && w.result.Wipes > 0 || w.PaperRule && len(w.Faults) > 0 {
		return
	}
	began := w.now
	// Which replicas make a quorum is known only once that is so.
	if !w.settled() {
		w.demand("the membership settles", w.ids, w.settled)
	}
	healed := w.healQuorum()

	var probes []*operation
	for id := range healed.All() {
		h := w.hosts[id]
		h.whenIdle(func(bool) { probes = append(probes, h.write(), h.read()) })
	}
	w.demand("every command and read at a healed replica ends", healed, func() bool {
		return len(probes) == 2*healed.Len() && !slices.ContainsFunc(probes, func(o *operation) bool { return !o.done })
	})
	applied := len(w.judge.order)
	w.demand("every healed replica applies what any replica has", healed, func() bool {
		return !slices.ContainsFunc(healed.Ints(), func(id int) bool { return w.hosts[id].life.machine.applied < applied })
	})
	for id := range healed.All() {
		if c := &w.hosts[id].life.clients; len(c.commands)+len(c.reads) > 0 {
			w.violate("replica %d has passed over %d commands and %d reads", id, len(c.commands), len(c.reads))
		}
	}
	w.result.Healed, w.result.LongestHeal = 1, w.now-began
}

// healQuorum picks a bare quorum, and gives every other replica a fault that stays.
func (w *world) healQuorum() (healed popuc.Set) {
	members, _ := w.members()
	if w.PaperRule {
		return members
	}
	for healed.Len() < members.Quorum() {
		healed = healed.With(w.pick(members.Minus(healed)).id)
	}
	for id := range w.ids.Minus(healed).All() {
		h, one := w.hosts[id], popuc.SetOf(id)
		switch w.random.IntN(6) {
		case 0:
			h.stop()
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
		h.whenIdle(func(ok bool) {
			if ok {
				h.write()
			}
		})
	}
	return healed
}

func (w *world) demand(what string, of popuc.Set, done func() bool) {
	if w.runUntil(w.now+ProgressBound, done) {
		return
	}
	var views strings.Builder
	for id := range w.ids.All() {
		if l := w.hosts[id].life; l != nil {
			s := l.node.Status()
			fmt.Fprintf(&views, "\n  replica %d: instance %d, voting %v, quorum in reach %v, %d commands and %d reads waiting, %+v",
				id, s.Instance, s.Voting, s.QuorumInReach, len(l.clients.commands), len(l.clients.reads), s.Counts)
		}
	}
	w.violate("no progress within %v among %v. Demanded: %s%s", ProgressBound, of, what, views.String())
}

package sim

import (
	"slices"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
)

// operator changes membership as a careful person would: one change at a time,
// asked for again until it shows, and never wiping the disks that a quorum needs.
type operator struct {
	// newest is the status with the latest membership that any replica has shown.
	newest poptob.Status
	// wish is the change under way, if wishID is not 0.
	wish   FaultKind
	wishID popuc.ID
}

// noteMembers runs between steps, when what the node knows is on its disk.
func (h *host) noteMembers(up bool) {
	if up {
		h.life.members = h.life.node.Status().Members
		h.w.observeMembers(h)
	}
}

func (w *world) observeMembers(h *host) {
	if h.life == nil || !h.disk.hasState() {
		return
	}
	s := h.life.node.Status()
	if newest := &w.operator.newest; newest.Cluster != 0 && s.Cluster != 0 && s.Cluster != newest.Cluster {
		w.violate("replica %d is in a second cluster", h.id)
	} else if s.Instance > newest.Instance {
		*newest = s
	}
}

// members gives the newest membership, and the voters in it whose disks are intact.
func (w *world) members() (members, intact popuc.Set) {
	for id := range w.ids.All() {
		w.observeMembers(w.hosts[id])
	}
	for _, m := range w.operator.newest.Members {
		members = members.With(m.ID)
		if w.hosts[m.ID].disk.incarnation == m.Incarnation {
			intact = intact.With(m.ID)
		}
	}
	return members, intact
}

// informed is the intact voters that are up and have the newest membership on disk.
func (w *world) informed() (informed popuc.Set) {
	_, intact := w.members()
	for id := range intact.All() {
		if l := w.hosts[id].life; l != nil && w.areNewest(l.members) {
			informed = informed.With(id)
		}
	}
	return informed
}

func (w *world) areNewest(members []poptob.Member) bool {
	return slices.EqualFunc(members, w.operator.newest.Members, func(a, b poptob.Member) bool {
		return a.ID == b.ID && a.Incarnation == b.Incarnation
	})
}

// settled is true when every member votes and knows it, and no change is under way.
func (w *world) settled() bool {
	members, _ := w.members()
	return w.operator.wishID == 0 && !members.Empty() && w.informed() == members
}

// mayWipe is asked about a host that is down.
func (w *world) mayWipe(h *host) bool {
	members, _ := w.members()
	if !w.Reckless && members.Empty() {
		// The founder may yet seat the disks that were lost.
		return w.result.Wipes < (w.Replicas-1)/2
	}
	if !w.Reckless {
		return w.operator.wishID == 0 && w.informed().Len() >= members.Quorum()
	}
	// With every founder's disk empty, a new cluster would rightly be founded.
	for id := range popuc.FirstN(w.Replicas).Without(h.id).All() {
		if w.hosts[id].disk.hasState() {
			return true
		}
	}
	return false
}

func (w *world) beginChange(kind FaultKind, who popuc.Set) {
	if !w.settled() {
		return
	}
	members, _ := w.members()
	id := popuc.ID(w.ids.Len() + 1)
	switch who = who.Intersect(members); {
	case kind == Add && id.Valid():
		w.addHost(id, members.With(id))
	case kind == Remove && !who.Empty() && members.Len() > 1:
		id = popuc.ID(who.Ints()[0])
	default:
		return
	}
	w.result.Changes++
	w.operator.wish, w.operator.wishID = kind, id
	w.pursueChange()
}

func (w *world) pursueChange() {
	kind, id := w.operator.wish, w.operator.wishID
	members, _ := w.members()
	if members.Has(id) == (kind == Add) {
		w.operator.wishID = 0
		return
	}
	w.after(statusInterval, w.pursueChange)
	h := w.pick(members)
	h.whenIdle(func(ok bool) {
		var err error
		if ok && kind == Add {
			_, err = h.life.node.AddMember(id, address(id))
		} else if ok {
			_, err = h.life.node.RemoveMember(id)
		}
		h.must(err)
	})
}

package sim

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// lineage keeps a run to one cluster and one history, as far as the design promises that.
type lineage struct {
	// cluster is the one that was founded, once that is durable.
	cluster uint64
	// words are the statuses that each replica has sent while it had no state.
	words [popuc.MaxReplicas + 1][][]byte

	// untraceable is set when a disk that was rolled back starts, as the specs' disks never forget.
	// tainted is set when such a disk acts where it had before, and split when that has cost safety.
	untraceable, tainted, split bool
	// forked is set once a replica has said so.
	forked bool
}

// hearing is what one life has been told.
type hearing struct {
	// holders are the peers whose last status showed state.
	holders map[popuc.ID]*process
	heardAt time.Duration
	founded bool
	// furthest has, by sender, the status that showed most of a disk that this life had seated.
	furthest map[popuc.ID]*parcel
}

// unsafe is a violation, unless a rollback that no witness could stop has taken safety away.
// Then all that is still demanded is that the fork be noticed.
func (w *world) unsafe(format string, args ...any) {
	if !w.lineage.tainted {
		w.violate(format, args...)
	}
	w.lineage.split = true
}

func (p *process) hear(arrived *parcel) {
	h, sender := &p.hearing, arrived.sender
	switch {
	case arrived.kind == wire.Status && p.view.Cluster == 0:
		if h.holders == nil {
			h.holders = map[popuc.ID]*process{}
		}
		if arrived.instance == 0 {
			delete(h.holders, sender.id)
		} else if h.holders[sender.id] != sender {
			h.holders[sender.id], h.heardAt = sender, p.w.now
		}
	case arrived.kind == wire.Status && arrived.instance > 0 && p.view.seats(sender.id, sender.voter.incarnation):
		if h.furthest == nil {
			h.furthest = map[popuc.ID]*parcel{}
		}
		if last := h.furthest[sender.id]; last == nil || last.sender.voter != sender.voter || last.durable < arrived.durable {
			h.furthest[sender.id] = arrived
		}
	}
}

func (p *process) noteWord(frame []byte) {
	words := &p.w.lineage.words[p.id]
	if !slices.ContainsFunc(*words, func(word []byte) bool { return bytes.Equal(word, frame) }) {
		*words = append(*words, bytes.Clone(frame))
	}
}

// judgeFounding comes before each effect of a replica that had no state, and so before a founding is stored.
func (p *process) judgeFounding() {
	if p.replica == nil {
		return
	}
	w, v := p.w, p.look()
	if v.Cluster == 0 {
		return
	}
	p.hearing.founded = true
	if v.Cluster == w.lineage.cluster {
		return
	}
	roll := binary.LittleEndian.AppendUint64(nil, v.Cluster)
	for id := range v.members.Without(p.id).All() {
		if !slices.ContainsFunc(w.lineage.words[id], func(word []byte) bool { return bytes.Contains(word, roll) }) {
			w.violate("replica %d founds a cluster to which replica %d never agreed", p.id, id)
		}
	}
	if w.lineage.cluster == 0 {
		return
	}
	for id := range w.ids.All() {
		if holder := w.hosts[id].life; p.shouldKnowOf(holder) {
			w.violate("replica %d founds a second cluster, though replica %d holds the first and is in reach", p.id, id)
		}
	}
	if p.config.Founding != 0 {
		w.violate("replica %d founds a second cluster, though that was forbidden", p.id)
	}
	w.refounded()
}

func (w *world) refounded() {
	w.result.Refounded++
	panic(pastLimits{})
}

// shouldKnowOf reports whether a founder has heard from a holder of state, or has been called by it throughout.
func (p *process) shouldKnowOf(holder *process) bool {
	if holder == nil || holder.view.Cluster == 0 {
		return false
	}
	if p.hearing.holders[holder.id] == holder && p.hearing.heardAt+longestSync < p.w.now {
		return true
	}
	v := &holder.view
	founders := popuc.FirstN(p.w.Replicas)
	// A cluster that rose from the first level does not know its founders.
	callsDeparted := !p.w.FirstLevel && p.address == addressOf(1, 0) && v.members.Intersect(founders).Empty()
	// That is time for a dial that has backed off, and then a status.
	since := p.w.now - ping - statusInterval - 2*time.Millisecond
	return v.members.Has(holder.id) && (v.member(p.id).Address == p.address || callsDeparted) && v.at < since && p.inReach(holder, since)
}

// noteView takes note of a view that is on the replica's disk.
func (p *process) noteView() {
	w, v := p.w, &p.view
	if v.Cluster == 0 {
		return
	}
	if w.lineage.cluster == 0 {
		w.lineage.cluster = v.Cluster
	} else if v.Cluster != w.lineage.cluster {
		w.refounded() // a founding that was cut short, on a disk that has come back
	}
	w.observeMembers(p)
}

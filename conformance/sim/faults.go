package sim

import (
	"slices"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

// A process whose fuse is lit dies after this long even if it has nothing to do.
const longestFuse = 2 * time.Millisecond

func (w *world) inject(f Fault) {
	w.recorder.Fault(f.String())
	w.troubles = append(w.troubles, f)
	who := setOf(f.Who)
	end := func(undo func()) { w.after(min(f.For, Window-w.now), undo) }
	switch {
	case f.onNetwork() || f.Kind == Echo:
		link := &linkFault{f.Kind, who, setOf(f.Whom), f.Percent}
		w.network = append(w.network, link)
		end(func() { w.network = slices.DeleteFunc(w.network, func(l *linkFault) bool { return l == link }) })
	case slices.Contains(changeKinds, f.Kind):
		w.beginChange(f)
	case f.Kind == Rewind:
		if p := w.anyServing(who); p != nil {
			p.call(0, p.resetClock)
		}
	default:
		for id := range who.Intersect(w.ids).All() {
			w.hosts[id].suffer(f, end)
		}
	}
}

func (h *host) suffer(f Fault, end func(undo func())) {
	w := h.w
	switch f.Kind {
	case Pause:
		h.paused++
		end(h.unpause)
	case Drift:
		h.setSpeed(2 * f.Percent)
		end(func() { h.setSpeed(100) })
	case Skew:
		h.clock.offset += skewOf(f.Percent)
		// A clock that is wrong when the window closes stays so.
		if f.At+f.For < Window {
			end(func() { h.clock.offset -= skewOf(f.Percent) })
		}
	case Compact, Restart, Upgrade:
		h.reconfigure(f)
	case Diverge:
		if p := h.life; p.serving() && w.mayLose(h) {
			p.machine.diverge(f.Percent)
		}
	case Kill, PowerLoss, Wipe, OldDisk:
		h.lightFuse(f)
	default:
		h.sufferOnDisk(f, end)
	}
}

func (h *host) unpause() {
	h.paused--
	if h.life != nil {
		h.life.wakeIn(0)
	}
}

func (h *host) reconfigure(f Fault) {
	down := f.For
	if f.Kind == Compact {
		h.snapshotAfter, down = min(h.snapshotAfter, 1<<10), 0
	}
	h.firstLevel = h.firstLevel && f.Kind != Upgrade
	if p := h.life; p != nil && p.replica == nil {
		h.restartIn(down)
	} else if p != nil {
		p.close(down)
	}
}

func (h *host) sufferOnDisk(f Fault, end func(undo func())) {
	w, d := h.w, h.disk
	switch f.Kind {
	case SlowDisk:
		d.slow += f.Percent
		end(func() { d.slow -= f.Percent })
	case FailSync:
		d.failing += f.Percent
		end(func() { d.failing -= f.Percent })
	case Fill:
		d.Fill(int64(20 * f.Percent))
		d.fills, d.filledUntil = d.fills+1, never
		end(func() {
			d.fills--
			if d.fills == 0 {
				d.Unfill()
				d.filledUntil = w.now
			}
		})
	case Flip:
		if w.mayLose(h) && d.FlipBit(dataDir) != "" {
			d.flipped, d.flippedAt = true, w.now
			end(func() { h.restartIn(0) })
		}
	case RollBack:
		h.copyDisk(end)
	}
}

// fuse ends a process in the middle of its effects and operations on files, where a crash does most harm.
type fuse struct {
	Fault
	// steps counts down once the fault's moment has come.
	steps   int
	burning bool
}

func (h *host) lightFuse(f Fault) {
	if f.Upon == UponOpen && h.life != nil && h.life.fuse == nil {
		h.restartIn(0)
		h.start()
	}
	p := h.life
	if p == nil || p.fuse != nil {
		return
	}
	p.fuse = &fuse{Fault: f, steps: f.Percent / 10}
	if f.Upon != "" {
		// A roll, a commit or a start is a few dozen steps long.
		p.fuse.steps = f.Percent / 4
	}
	p.reach("")
}

// reach starts a fuse that waits for this moment.
func (p *process) reach(moment Moment) {
	f, w := p.fuse, p.w
	if f == nil || f.burning || f.Upon != moment || w.now > Window {
		return
	}
	f.burning = true
	w.after(min(longestFuse, Window-w.now), p.blow)
}

// step is a place at which a task may find its process dead.
func (p *process) step() {
	if f := p.fuse; f != nil && f.burning {
		f.steps--
		if f.steps < 0 {
			p.blow()
		}
	}
	if p.dead {
		panic(killed{})
	}
}

func (p *process) blow() {
	if p.dead {
		return
	}
	f, w := p.fuse, p.w
	p.restartIn(f.For)
	switch {
	case f.Kind == PowerLoss:
		p.disk.PowerLoss()
	case f.Kind == Wipe && w.mayLose(p.host):
		p.changeDisk(p.newDisk())
	case f.Kind == OldDisk && p.shelf != nil && w.mayLose(p.host):
		p.changeDisk(p.shelf)
	}
}

// troubled reports whether a fault of these kinds has touched two replicas, or the link between them, since some time.
func (w *world) troubled(since time.Duration, a, b popuc.ID, kinds ...FaultKind) bool {
	return slices.ContainsFunc(w.troubles, func(f Fault) bool {
		who, whom := setOf(f.Who), setOf(f.Whom)
		// A session that has gone silent takes a while to end, and to be dialled again.
		recent := f.At+f.For+longDelay+ping >= since
		return recent && slices.Contains(kinds, f.Kind) && (who.Has(a) && whom.Has(b) || who.Has(b) && whom.Has(a))
	})
}

// inReach reports whether a peer has been running since some time, with nothing to keep them from hearing each other.
func (p *process) inReach(peer *process, since time.Duration) bool {
	return peer != nil && peer != p && peer.serving() && peer.began < since &&
		!p.w.troubled(since, p.id, peer.id, Omit, Delay, Duplicate, Echo, Pause, Drift, SlowDisk, Fill)
}

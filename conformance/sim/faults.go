package sim

import (
	"slices"
	"time"
)

// A process whose fuse is lit dies after this long even if it has nothing to do.
const longestFuse = 2 * time.Millisecond

func (w *world) inject(f Fault) {
	w.recorder.Fault(f.String())
	who := setOf(f.Who)
	end := func(undo func()) { w.after(min(f.For, Window-w.now), undo) }
	switch {
	case f.onNetwork():
		link := &linkFault{f.Kind, who, setOf(f.Whom), f.Percent}
		w.network = append(w.network, link)
		end(func() { w.network = slices.DeleteFunc(w.network, func(l *linkFault) bool { return l == link }) })
	case f.Kind == Add || f.Kind == Remove:
		w.beginChange(f.Kind, who)
	default:
		for id := range who.Intersect(w.ids).All() {
			w.hosts[id].suffer(f, end)
		}
	}
}

func (h *host) suffer(f Fault, end func(undo func())) {
	switch f.Kind {
	case Pause:
		h.paused++
		end(func() { h.paused--; h.run() })
	case Drift:
		h.setSpeed(2 * f.Percent)
		end(func() { h.setSpeed(100) })
	case Compact:
		h.whenIdle(func(ok bool) {
			if !ok {
				return
			}
			if s := h.snapshot(); s != nil {
				h.w.keep(h.disk, s)
			}
		})
	default:
		h.lightFuse(f)
	}
}

// lightFuse ends the process in the middle of its effects, where a crash does most harm.
func (h *host) lightFuse(f Fault) {
	w, l := h.w, h.life
	if l == nil || l.onFuse != nil {
		return
	}
	l.fuse = f.Percent / 10
	l.onFuse = func() {
		if h.life != l {
			return
		}
		h.stop()
		w.result.Restarts++
		if f.Kind == PowerLoss {
			w.losePower(h.disk)
		} else if f.Kind == Wipe && w.mayWipe(h) {
			w.result.Wipes++
			h.disk = w.newDisk()
		}
		w.after(min(f.For, max(0, Window-w.now)), h.start)
	}
	w.after(min(longestFuse, Window-w.now), l.onFuse)
}

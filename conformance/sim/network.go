package sim

import (
	"slices"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

const (
	leastDelay = 50 * time.Microsecond
	longDelay  = 10 * time.Millisecond
)

type linkFault struct {
	kind     FaultKind
	from, to popuc.Set
	percent  int
}

// strikes rolls for each fault of one kind on a link.
func (w *world) strikes(kind FaultKind, from, to popuc.ID) bool {
	for _, f := range w.network {
		if f.kind == kind && f.from.Has(from) && f.to.Has(to) && w.random.IntN(100) < f.percent {
			return true
		}
	}
	return false
}

// send with inOrder set keeps frames in order, but for faults, as a stream would.
func (w *world) send(from popuc.ID, to popuc.Set, frame []byte, inOrder bool) {
	frame = slices.Clone(frame)
	for id := range to.Intersect(w.ids).All() {
		w.result.Frames++
		if w.strikes(Omit, from, id) {
			continue
		}
		e := event{at: w.now + leastDelay, host: w.hosts[id], frame: frame}
		if !inOrder {
			e.at += w.upTo(2 * leastDelay)
		}
		if w.strikes(Delay, from, id) {
			e.at += w.upTo(longDelay >> w.random.IntN(3))
		}
		w.agenda.push(e)
		if w.strikes(Duplicate, from, id) {
			e.at += w.upTo(longDelay)
			w.agenda.push(e)
		}
	}
}

// transfer copies a snapshot as a stream would: asked for afresh, and whole or not at all.
func (w *world) transfer(to *host, from popuc.ID) {
	life := to.life
	finish := func(delay time.Duration, copied *snapshot) {
		w.after(delay, func() {
			if to.life == life {
				life.transferred, life.incoming = true, copied
				to.run()
			}
		})
	}
	w.after(leastDelay, func() {
		source := w.hosts[from]
		if source.life == nil || source.paused > 0 || w.strikes(Omit, to.id, from) || w.strikes(Omit, from, to.id) {
			finish(statusInterval, nil)
			return
		}
		delay := leastDelay + w.upTo(time.Millisecond)
		if w.strikes(Delay, from, to.id) {
			delay += w.upTo(longDelay)
		}
		source.whenIdle(func(ok bool) {
			if ok {
				finish(delay, source.snapshot())
			} else {
				finish(delay, nil)
			}
		})
	})
}

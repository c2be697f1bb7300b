package replica

import (
	"cmp"
	"errors"
	"io/fs"
	"log/slog"
	"time"

	"github.com/scarhw/scarhw/popuc/poptob"
)

const (
	// historyBytes of the latest decisions stay in memory for members that lag. The log has the rest.
	historyBytes = 12 << 20
	// A replica with no log keeps up to copyHistoryBytes, and no more than its quota, while a peer copies its state.
	copyHistoryBytes = 256 << 20
	// A peer that has copied the state, or read the log, is expected to ask for more this soon.
	catchUpPatience = 10 * time.Second
	// For its sake the log may grow to this many times the size at which it is otherwise compacted.
	longestLogFactor = 8
)

// recall answers a Recall effect off the loop. Only one is answered at a time, as a peer asks again.
func (r *Replica) recall(e *poptob.Effect) {
	if r.loop.recalling {
		return
	}
	r.loop.recalling = true
	r.mu.Lock()
	recollection := r.node.Recollect(e.Instance)
	r.mu.Unlock()
	to, log := e.Peers, r.dir.ReaderFrom(e.Instance)
	r.env.spawn(func() {
		if err := log.Each(recollection.Take); err != nil && !errors.Is(err, fs.ErrNotExist) {
			r.log.Note(slog.LevelError, "could not read the log for a peer that lags", "error", err)
		}
		_ = r.onLoop(func() error { // or the replica has stopped
			r.loop.recalling = false
			for _, frame := range recollection.Frames() {
				r.net.Send(to, frame, true)
			}
			r.net.Flush()
			return nil
		})
	})
	r.expectCatchUp()
}

func (r *Replica) expectCatchUp() {
	r.gauges.catchUpUntil.Store(int64(r.elapsed() + catchUpPatience))
}

// peerCatchesUp reports whether a peer needs the decisions since the state that
// it copies or has. If they went, it would have to start again, and under steady
// writes it might never finish.
func (r *Replica) peerCatchesUp() bool {
	return r.gauges.copiesServed.Load() > 0 || r.elapsed() < time.Duration(r.gauges.catchUpUntil.Load())
}

// keepHistory gives a replica with no log the room that a peer's copy needs.
func (r *Replica) keepHistory() {
	needed := r.peerCatchesUp()
	if needed == r.loop.historyRaised {
		return
	}
	r.loop.historyRaised = needed
	limit := 0
	if needed {
		limit = int(min(cmp.Or(r.config.Quota, copyHistoryBytes), copyHistoryBytes))
	}
	r.mu.Lock()
	r.node.ExtendHistory(limit)
	r.mu.Unlock()
}

package sidecar

import (
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/internal/skip"
	"github.com/scarhw/scarhw/store/internal/resp"
)

const errSkipped = resp.Error("ERR an operator has had this command passed over")

// suspect is a request that the back end has yet to get through.
type suspect struct {
	job     *Job
	index   int
	command *Command
	// replayed is set if every replica runs it, and so every rebuild.
	replayed bool
}

func (s suspect) name() skip.Name {
	if s.job.hash == 0 {
		s.job.hash = mix(xxhash.Sum64(s.job.batch), s.job.serial)
	}
	return skip.Name{Time: s.job.time, Hash: mix(s.job.hash, uint64(s.index))}
}

// span is a range of agreed times, or of none if it is zero.
type span struct{ from, to int64 }

func (s span) with(time int64) span {
	if s == (span{}) {
		return span{time, time}
	}
	return span{min(s.from, time), max(s.to, time)}
}

func (s span) holds(time int64) bool { return s != span{} && s.from <= time && time <= s.to }

// inquiry finds the request that the back end cannot get through. An exchange holds many, so
// after one has failed, the next rebuild sends each request of those times by itself.
type inquiry struct {
	skipped skip.List
	doubted span

	// running is the request being turned into commands. The rest describes the exchange.
	running, last suspect
	count         int
	times         span
}

func (q *inquiry) add(s suspect) {
	q.last, q.count = s, q.count+1
	if s.replayed {
		q.times = q.times.with(s.job.time)
	}
}

// nextExchange keeps the running request, which may take several.
func (q *inquiry) nextExchange() {
	q.last, q.count, q.times = suspect{}, 0, span{}
	if q.running.job != nil {
		q.add(q.running)
	}
}

// culprit is the request of an exchange that has no other.
type culprit struct {
	command string
	name    skip.Name
}

func (c *culprit) Error() string {
	return fmt.Sprintf("it did not get through a decided %s; if it never does, %s", c.command, c.name.Advice())
}

// culprit is nil unless the exchange is in doubt, since to name a request costs a hash of its batch.
func (q *inquiry) culprit() *culprit {
	if q.count != 1 || !q.last.replayed || !q.doubted.holds(q.last.job.time) {
		return nil
	}
	return &culprit{q.last.command.name, q.last.name()}
}

// runWatched runs a request, unless an operator has named it.
func (w *worker) runWatched(s suspect, run func()) {
	if len(w.skipped) > 0 && s.replayed && w.skipped[s.name()] {
		w.m.options.Logger.Warn("passed over a command, as the data directory asks", "command", s.command.name, "name", s.name())
		w.m.culprit.Store(nil)
		// The digest tells this replica from one that ran it, even if the data would not.
		w.afterwards(func() { w.Sum = mix(w.Sum, s.name().Hash) })
		w.refuse(s.job, errSkipped)
		return
	}
	alone := s.replayed && w.doubted.holds(s.job.time)
	if alone {
		w.flush()
	}
	w.running = s
	w.add(s)
	run()
	w.running = suspect{}
	if alone {
		w.flush()
	}
}

// blame notes what was under way when the back end failed.
func (w *worker) blame() {
	found := w.culprit()
	if found != nil && w.m.ctx.Err() == nil {
		w.m.options.Logger.Error("the Redis back end failed in a rebuild", "reason", found)
	}
	// A failure outside any request, as of a back end that is still starting, clears nobody.
	if w.times == (span{}) {
		return
	}
	w.m.culprit.Store(found)
	w.doubted = w.times
}

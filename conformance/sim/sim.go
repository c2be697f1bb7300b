// Package sim runs a cluster of the real protocol core on a simulated network,
// disks and clocks. One Schedule always gives the same run.
//
// Safety is checked at every step. When the faults are over, one quorum is
// healed, the other replicas stay faulty, and progress is demanded in a bound.
package sim

import (
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/scarhw/scarhw/conformance/history"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/trace"
)

// Result is what a run did.
type Result struct {
	// Violation is the first property that failed, or empty.
	Violation string
	History   history.History
	// Trace holds every replica's events, if the run was traced.
	Trace []trace.Event
	Tally
}

// Tally shows how much a run, or a campaign of them, has exercised.
type Tally struct {
	Commands, Reads                int // that were applied, and answered
	Recoveries, Restarts, Installs int
	Wipes, Changes, LostWrites     int
	Frames                         int
	// Healed counts the runs in which progress was demanded, and LongestHeal is how long it took.
	Healed      int
	LongestHeal time.Duration
}

// Add counts another run in.
func (t *Tally) Add(o Tally) {
	t.Commands, t.Reads, t.Frames = t.Commands+o.Commands, t.Reads+o.Reads, t.Frames+o.Frames
	t.Recoveries, t.Restarts, t.Installs = t.Recoveries+o.Recoveries, t.Restarts+o.Restarts, t.Installs+o.Installs
	t.Wipes, t.Changes, t.LostWrites = t.Wipes+o.Wipes, t.Changes+o.Changes, t.LostWrites+o.LostWrites
	t.Healed, t.LongestHeal = t.Healed+o.Healed, max(t.LongestHeal, o.LongestHeal)
}

type world struct {
	Schedule
	traced bool
	random *rand.Rand
	now    time.Duration
	agenda agenda
	result Result

	// hosts is indexed by id; the ids in use are in ids.
	hosts    [popuc.MaxReplicas + 1]*host
	ids      popuc.Set
	network  []*linkFault
	operator operator
	judge    judge
	recorder history.Recorder
}

// Run plays a schedule, which must be valid. The history is left for the caller to check.
func Run(s Schedule, traced bool) Result {
	w := &world{Schedule: s, traced: traced, random: rand.New(rand.NewPCG(s.Seed, uint64(s.Replicas)))}
	w.recorder.Now = func() time.Duration { return w.now }
	w.play()
	w.result.History = w.recorder.History()
	return w.result
}

// violation unwinds a run that has failed.
type violation string

func (w *world) violate(format string, args ...any) {
	panic(violation(fmt.Sprintf("at %v: ", w.now) + fmt.Sprintf(format, args...)))
}

func (w *world) play() {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case violation:
			w.result.Violation = string(cause)
		default:
			w.result.Violation = fmt.Sprintf("at %v: panic: %v\n%s", w.now, cause, debug.Stack())
		}
	}()
	w.ids = popuc.FirstN(w.Replicas)
	for id := range w.ids.All() {
		w.addHost(id, w.ids)
	}
	for _, fault := range w.Faults {
		w.after(fault.At, func() { w.inject(fault) })
	}
	w.planOperations()
	w.runUntil(Window, func() bool { return false })
	w.demandProgress()
}

// runUntil reports whether done became true before the deadline. It looks once a millisecond.
func (w *world) runUntil(deadline time.Duration, done func() bool) bool {
	// Far more events than a millisecond of any sound run holds.
	limit := 20_000 + 200*w.ids.Len()*w.ids.Len() + 20*w.Operations
	for w.now < deadline {
		until := min(w.now+time.Millisecond, deadline)
		for count := 0; w.agenda.dueBy(until); count++ {
			if count > limit {
				w.violate("the cluster spins: over %d events in a millisecond", limit)
			}
			e := w.agenda.pop()
			w.now = e.at
			w.handle(e)
		}
		if w.now = until; done() {
			return true
		}
	}
	return false
}

func (w *world) handle(e event) {
	switch {
	case e.do != nil:
		e.do()
	case e.frame != nil:
		e.host.receive(e.frame)
	case e.at == e.host.wakeAt:
		e.host.wakeAt = unset
		e.host.run()
	}
}

func (w *world) after(delay time.Duration, do func()) {
	w.agenda.push(event{at: w.now + delay, do: do})
}

func (w *world) upTo(limit time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(limit) + 1))
}

func (w *world) pick(among popuc.Set) *host {
	ids := among.Ints()
	return w.hosts[ids[w.random.IntN(len(ids))]]
}

// The simulated cluster's timers. Frames take 50 to 150 µs, and a sync up to 200.
const (
	minTimeout     = time.Millisecond
	maxTimeout     = 8 * time.Millisecond
	statusInterval = 10 * time.Millisecond
)

func (w *world) config(h *host) poptob.Config {
	c := poptob.Config{
		ID: h.id, Peers: map[popuc.ID]string{}, Incarnation: h.disk.incarnation, Life: w.random.Uint64(),
		Paced: w.Paced, Heartbeats: w.Heartbeats, Trace: w.traced,
		MinTimeout: minTimeout, MaxTimeout: maxTimeout, StatusInterval: statusInterval,
	}
	for id := range h.peers.All() {
		c.Peers[id] = address(id)
	}
	if w.PaperRule {
		c.Rule = popuc.Paper
	}
	if w.Cramped {
		c.MaxBatch, c.MaxHistory = 24, 1500*w.Replicas
	}
	return c
}

func address(id popuc.ID) string { return fmt.Sprint("host-", id) }

// Package sim runs a cluster of real replicas, with their logs, snapshots, transfers
// and the store's engines, on a simulated network, disks and clocks. One Schedule
// always gives the same run.
//
// Safety is checked at every step. When the faults are over the cluster must mend
// itself. Then one quorum is healed, the other replicas are made faulty, and
// progress is demanded in a bound.
package sim

import (
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/scarhw/scarhw/conformance/history"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/trace"
)

// Result is what a run did.
type Result struct {
	// Violation is the first property that failed, or empty.
	Violation string
	// History and Trace end early if the run goes past a limit of the design: at a
	// second founding with no member in reach, or the first step of a disk that was rolled back.
	History history.History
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

	NotApplied, Unknown                  int // commands that failed, by what the caller was told
	Skipped                              int // commands that took effect inside a snapshot which their sender installed
	Observers, Moves, Expiries           int
	Snapshots, Rises, Rewinds            int
	Damaged, Diverged, RolledBack, Forks int // what replicas rightly noticed
	// Refounded counts the runs that ended with a second cluster, since no member was in reach.
	Refounded int
}

// Add counts another run in.
func (t *Tally) Add(o Tally) {
	t.Commands, t.Reads, t.Frames = t.Commands+o.Commands, t.Reads+o.Reads, t.Frames+o.Frames
	t.Recoveries, t.Restarts, t.Installs = t.Recoveries+o.Recoveries, t.Restarts+o.Restarts, t.Installs+o.Installs
	t.Wipes, t.Changes, t.LostWrites = t.Wipes+o.Wipes, t.Changes+o.Changes, t.LostWrites+o.LostWrites
	t.Healed, t.LongestHeal = t.Healed+o.Healed, max(t.LongestHeal, o.LongestHeal)
	t.NotApplied, t.Unknown, t.Snapshots = t.NotApplied+o.NotApplied, t.Unknown+o.Unknown, t.Snapshots+o.Snapshots
	t.Rises, t.Rewinds, t.Refounded = t.Rises+o.Rises, t.Rewinds+o.Rewinds, t.Refounded+o.Refounded
	t.Observers, t.Moves, t.Expiries = t.Observers+o.Observers, t.Moves+o.Moves, t.Expiries+o.Expiries
	t.Damaged, t.Diverged, t.Skipped = t.Damaged+o.Damaged, t.Diverged+o.Diverged, t.Skipped+o.Skipped
	t.RolledBack, t.Forks = t.RolledBack+o.RolledBack, t.Forks+o.Forks
}

type world struct {
	Schedule
	traced bool
	// bulky gives every snapshot ballast, and roams lets batches go beyond the model.
	bulky, roams bool

	random *rand.Rand
	now    time.Duration
	agenda agenda
	scheduler
	result Result

	// hosts is indexed by id; the ids in use are in ids.
	hosts     [popuc.MaxReplicas + 1]*host
	ids       popuc.Set
	addresses map[string]*host
	network   []*linkFault
	// troubles are all faults so far, those of the last phase too.
	troubles []Fault

	operator operator
	clients  clients
	sessions sessions
	order    order
	votes    votes
	clocks   clocks
	lineage  lineage
	recorder history.Recorder
}

// Run plays a schedule, which must be valid. The history is left for the caller to check.
func Run(s Schedule, traced bool) Result {
	w := &world{
		Schedule: s, traced: traced, random: rand.New(rand.NewPCG(s.Seed, uint64(s.Replicas))),
		// The founders listen before the window, so that it opens with the founding.
		now: -foundingWait, addresses: map[string]*host{},
	}
	w.bulky, w.roams = w.oneIn(16), w.oneIn(3) && !s.Sessions
	w.recorder.Now = func() time.Duration { return w.now }
	w.order.init()
	w.votes.init()
	w.play()
	w.endTasks()
	if !w.lineage.split {
		w.result.History = w.recorder.History()
	}
	return w.result
}

// A violation unwinds a run that has failed, and pastLimits one of which nothing more is promised.
type (
	violation  string
	pastLimits struct{}
)

func (w *world) violate(format string, args ...any) {
	panic(violation(fmt.Sprintf("at %v: ", w.now) + fmt.Sprintf(format, args...)))
}

// explain turns a panic of the code under test into a violation, while its stack is at hand.
func (w *world) explain(cause any) any {
	switch cause.(type) {
	case nil, violation, pastLimits, killed:
		return cause
	}
	return violation(fmt.Sprintf("at %v: panic: %v\n%s", w.now, cause, debug.Stack()))
}

func (w *world) play() {
	defer func() {
		failure, _ := w.explain(recover()).(violation)
		w.result.Violation = string(failure)
	}()
	founders := popuc.FirstN(w.Replicas)
	for id := range founders.All() {
		w.addHost(id, founders).firstLevel = w.FirstLevel
	}
	for _, fault := range w.Faults {
		w.after(fault.At-w.now, func() { w.inject(fault) })
	}
	w.planOperations()
	if w.Sessions {
		w.planSessions()
	}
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
			w.handle(&e)
		}
		w.now = until
		if done() {
			return true
		}
	}
	return false
}

func (w *world) handle(e *event) {
	switch {
	case e.do != nil:
		e.do()
	case e.parcel != nil:
		e.process.receive(e.parcel)
	case e.at == e.process.wakeAt:
		e.process.run()
	}
}

func (w *world) after(delay time.Duration, do func()) {
	w.agenda.push(event{at: w.now + delay, do: do})
}

func (w *world) upTo(limit time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(limit) + 1))
}

func (w *world) oneIn(n int) bool { return w.random.IntN(n) == 0 }

func (w *world) pick(among popuc.Set) *host {
	ids := among.Ints()
	return w.hosts[ids[w.random.IntN(len(ids))]]
}

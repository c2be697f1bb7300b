package fpga

import (
	"fmt"
	"slices"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
	"github.com/scarhw/scarhw/trace"
)

const (
	// fetchBatch is how many decisions answer one fetch.
	fetchBatch = 64
	// maxParked bounds the frames that wait for a fence to take effect.
	maxParked = 2 * popuc.MaxReplicas
	// maxBackoff is how many times the wait between ballots doubles.
	maxBackoff = 4
)

// unit is the host's view of one unit's series of instances.
type unit struct {
	host       *Host
	index, app int

	on bool
	// The engine is out of every instance up to closed, and will stay out.
	closed uint64
	fenced uint64
	parked []*wire.Frame

	// decisions has all from oldest to next-1, and perhaps later ones.
	decisions               map[uint64][]Value
	oldest, delivered, next uint64
	stalled                 map[uint64]*stalled

	// The search for the decision of next, while it is closed.
	source   popuc.ID
	asked    uint64 // the last fetch has been answered once next is past this
	attempts int
	retryAt  time.Duration
}

func newUnit(h *Host, index, app int) *unit {
	u := &unit{
		host: h, index: index, app: app, on: true, oldest: 1, next: 1, source: h.config.Self,
		decisions: map[uint64][]Value{}, stalled: map[uint64]*stalled{},
	}
	u.changeSource()
	return u
}

func (u *unit) onRecord(r Record) {
	if r.Instance <= u.closed || !u.on {
		u.host.fail(fmt.Errorf("unit %d reports on instance %d, which it had left", u.index, r.Instance))
		return
	}
	u.closed = r.Instance
	switch r.Kind {
	case Decided:
		u.settle(r.Instance, r.Values)
	case Stopped:
		u.on = false
		u.stalledAt(r.Instance).takeOver(r)
	}
	parked := u.parked
	u.parked = nil
	for _, f := range parked {
		u.onFrame(f)
	}
}

func (u *unit) onFrame(f *wire.Frame) {
	_, decided := u.decisions[f.Instance]
	asksForVote := f.Kind == wire.Prepare || f.Kind == wire.Accept
	switch {
	case f.Kind == wire.Gone:
		if f.Instance == u.next {
			u.host.fail(fmt.Errorf("%w: instance %d of unit %d", ErrLeftBehind, f.Instance, u.index))
		}
	case f.Kind == wire.Fetch:
		u.supply(f.From, f.Instance, fetchBatch)
	case decided || f.Instance < u.next:
		if asksForVote {
			u.supply(f.From, f.Instance, 1)
		}
	case f.Instance-u.next > uint64(u.host.config.History):
		// Too far ahead to keep state for.
	case f.Kind == wire.Decided:
		u.learn(f)
	case u.host.config.Rule == popuc.Paper:
		// Its decisions cannot be recovered by ballots.
	case !asksForVote:
		if s := u.stalled[f.Instance]; s != nil {
			s.onAnswer(f)
		}
	case u.close(f.Instance):
		u.stalledAt(f.Instance).onRequest(f)
		u.retryAt = max(u.retryAt, u.host.now+u.backoff())
	default:
		u.park(f)
	}
}

// close reports whether the engine is out of the instance, with its lock handed over.
func (u *unit) close(instance uint64) bool {
	if !u.on {
		u.closed = max(u.closed, instance)
	}
	return instance <= u.closed
}

func (u *unit) park(f *wire.Frame) {
	if len(u.parked) < maxParked {
		u.parked = append(u.parked, f)
	}
	if f.Instance > u.fenced {
		u.fenced = f.Instance
		u.host.driver.Fence(u.index, f.Instance)
	}
}

// learn takes a decision, unless the engine may yet reach it itself.
func (u *unit) learn(f *wire.Frame) {
	if !u.close(f.Instance) {
		return
	}
	var values []Value
	var names []string
	for proposer, data := range f.Proposals {
		values = append(values, Value{proposer, data})
		names = append(names, popuc.ValueName(proposer, data))
	}
	u.record(trace.Event{Kind: trace.Learn, Instance: f.Instance, Values: names})
	u.settle(f.Instance, values)
	if f.Flags&wire.FlagLast != 0 {
		u.asked = 0
	}
}

func (u *unit) settle(instance uint64, values []Value) {
	// A value that was left out is in no other instance, so it is offered again.
	if s := u.stalled[instance]; s != nil && len(s.own) > 0 && len(proposalOf(values, u.host.config.Self)) == 0 {
		app := u.host.apps[u.app]
		app.queued = slices.Insert(app.queued, 0, s.own)
	}
	delete(u.stalled, instance)
	u.decisions[instance] = values
	for ; ; u.next++ {
		if _, decided := u.decisions[u.next]; !decided {
			return
		}
		u.attempts, u.retryAt = 0, u.host.now+u.backoff()
	}
}

func (u *unit) supply(to popuc.ID, first, limit uint64) {
	if first < u.oldest {
		u.send(popuc.SetOf(to), &wire.Frame{Kind: wire.Gone, Instance: first}, nil)
		return
	}
	var held popuc.Values
	for instance := first; instance < first+limit; instance++ {
		values, decided := u.decisions[instance]
		if !decided {
			return
		}
		held.Reset()
		for _, value := range values {
			held.Put(value.Proposer, value.Data)
		}
		f := wire.Frame{Kind: wire.Decided, Instance: instance, Values: held.Known()}
		if _, more := u.decisions[instance+1]; !more || instance+1 == first+limit {
			f.Flags = wire.FlagLast
		}
		u.send(popuc.SetOf(to), &f, &held)
	}
}

// step looks for the first missing decision, and starts the engine once none is missing.
func (u *unit) step() {
	h := u.host
	switch {
	case h.halted:
	case u.closed-u.delivered > uint64(h.config.History):
		h.fail(fmt.Errorf("%w: unit %d is at instance %d, and has delivered %d", ErrLeftBehind, u.index, u.closed, u.delivered))
	case u.next > u.closed:
		u.asked = 0
		if !u.on {
			u.on = true
			h.driver.Start(u.index, u.closed+1, min(h.config.Boot, patienceRounds*h.config.Round))
		}
	case u.next > u.asked:
		u.fetch()
	case h.now >= u.retryAt:
		u.attempts++
		u.changeSource()
		u.fetch()
		if h.config.Rule == popuc.Recoverable {
			u.stalledAt(u.next).lead()
		}
	}
}

func (u *unit) fetch() {
	u.asked, u.retryAt = u.next+fetchBatch-1, u.host.now+u.backoff()
	u.send(popuc.SetOf(u.source), &wire.Frame{Kind: wire.Fetch, Instance: u.next}, nil)
}

// backoff differs by replica, so that one ballot ends before the next begins.
func (u *unit) backoff() time.Duration {
	c := &u.host.config
	return (c.Retry + c.Retry*time.Duration(c.Self-1)/2) << min(u.attempts, maxBackoff)
}

func (u *unit) changeSource() {
	size := popuc.ID(len(u.host.config.Peers))
	if u.source = u.source%size + 1; u.source == u.host.config.Self {
		u.source = u.source%size + 1
	}
}

func (u *unit) deliver() bool {
	if u.delivered+1 >= u.next {
		return false
	}
	u.delivered++
	u.host.config.Deliver(Decision{App: u.app, Unit: u.index, Instance: u.delivered, Values: u.decisions[u.delivered]})
	if u.delivered-u.oldest >= uint64(u.host.config.History) {
		delete(u.decisions, u.oldest)
		u.oldest++
	}
	return true
}

func (u *unit) send(to popuc.Set, f *wire.Frame, values *popuc.Values) {
	c := &u.host.config
	f.Cluster, f.From, f.Unit, f.Carried = c.Cluster, c.Self, uint8(u.index), f.Values
	datagram := wire.Append(nil, f, values)
	for id := range to.Without(c.Self).All() {
		c.Send(id, datagram)
	}
}

func (u *unit) record(event trace.Event) {
	if c := &u.host.config; c.Tap != nil {
		event.Replica = int(c.Self)
		c.Tap.HostEvent(u.index, &event)
	}
}

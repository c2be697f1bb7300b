package projection

import (
	"errors"
	"slices"
	"time"

	"github.com/scarhw/scarhw/popuc/poptob"
)

// host does one thing at a time: it takes all input, steps its node, and carries out the effects.
type host struct {
	*world
	node *poptob.Node
	// occupied is set while it waits for a core, runs or syncs. stirred is set if it must then step again.
	occupied, stirred bool
	timer             time.Duration

	frames   [][]byte
	requests []time.Duration
	asked    map[uint64]time.Duration // by ticket
	effects  []poptob.Effect
	// founder is set when its first state is to be copied.
	founder *host
}

func (h *host) wake() {
	if h.stirred = true; !h.occupied {
		h.occupied, h.ready = true, append(h.ready, h)
	}
}

// work holds a core until the effects are done, or one of them is a sync.
func (h *host) work() {
	clock := h.now
	if len(h.effects) == 0 {
		clock += h.step()
	}
	syncing := false
	for ; len(h.effects) > 0 && !syncing; h.effects = h.effects[1:] {
		syncing = h.effects[0].Kind == poptob.Sync
		clock = h.carryOut(&h.effects[0], clock)
	}
	h.at(clock, func() { h.freeCores++ })
	if syncing {
		clock += h.Costs.Sync
	}
	h.at(clock, h.rest)
}

func (h *host) rest() {
	if h.occupied = h.stirred || len(h.effects) > 0; h.occupied {
		h.ready = append(h.ready, h)
		return
	}
	if due := max(min(h.node.Deadline(), h.now+time.Second), h.now+time.Microsecond); h.timer <= h.now || due < h.timer {
		h.timer = due
		h.at(due, h.wake)
	}
}

// step returns how long it took.
func (h *host) step() time.Duration {
	now := poptob.Clock{Elapsed: h.now, UnixMicro: (time.Hour + h.now).Microseconds()}
	if h.founder != nil {
		checkpoint, _ := h.founder.node.Checkpoint()
		h.founder, h.failure = nil, errors.Join(h.failure, h.node.Install(now, checkpoint))
	}
	began := h.Stopwatch()
	for _, frame := range h.frames {
		h.node.Receive(now, frame)
	}
	for _, sent := range h.requests {
		ticket, err := h.node.Submit(command)
		h.asked[ticket], h.failure = sent, errors.Join(h.failure, err)
	}
	h.effects = h.node.Step(now)
	took := h.Stopwatch() - began + time.Duration(len(h.frames))*h.Costs.Receive + time.Duration(len(h.requests))*h.Costs.Serve/2
	h.frames, h.requests, h.stirred = h.frames[:0], h.requests[:0], false
	return took
}

// carryOut starts an effect at a reading of the clock, and returns when it ends.
func (h *host) carryOut(e *poptob.Effect, clock time.Duration) time.Duration {
	switch {
	case e.Kind == poptob.Send || e.Kind == poptob.SendBulk:
		frame := slices.Clone(e.Data)
		for id := range e.Peers.All() {
			to := h.hosts[id]
			clock += h.Costs.Send
			h.at(clock+h.Costs.Delay, func() {
				to.frames = append(to.frames, frame)
				to.wake()
			})
		}
	case e.Kind == poptob.Apply && e.Ticket == 0:
		clock += h.Costs.Apply
	case e.Kind == poptob.Apply:
		clock += h.Costs.Serve/2 + h.Costs.Client
		h.answer(h, h.asked[e.Ticket], clock)
		delete(h.asked, e.Ticket)
	case e.Kind == poptob.Transfer && h.now < loadBegins:
		h.founder, h.stirred = h.hosts[e.Peers.Ints()[0]], true
	case e.Kind == poptob.Transfer:
		h.failure = errors.New("a simulated replica fell so far behind that it needs a snapshot")
	}
	return clock
}

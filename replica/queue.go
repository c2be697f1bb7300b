package replica

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

// The watchdog looks this many times in a CallTimeout, so that no call needs a timer.
const checksPerTimeout = 20

// calls are the ones under way. Those that have finished linger for at most one check.
type calls struct {
	// room bounds commands by bytes, and by count too, as each weighs at least lightest.
	room               *semaphore.Weighted
	lightest, heaviest int64

	// mu guards arrived, awaited and closed. It is taken after Replica.mu.
	mu      sync.Mutex
	arrived []*call
	// awaited is how many commands may arrive before the loop needs waking.
	awaited int
	closed  bool

	// handed[next:] and reads are with the node, in the order of their tickets.
	// Replica.mu guards them.
	handed, reads []*call
	next          int
	// taken and readable are the loop's scratch space.
	taken, readable []*call
}

func (q *calls) init(config Config) {
	q.heaviest = int64(config.MaxPendingBytes)
	q.lightest = (q.heaviest + int64(config.MaxPending) - 1) / int64(config.MaxPending)
	q.room = semaphore.NewWeighted(q.heaviest)
}

func (q *calls) weigh(size int) int64 { return min(max(int64(size), q.lightest), q.heaviest) }

func (r *Replica) checkInterval() time.Duration {
	return min(max(r.config.CallTimeout/checksPerTimeout, time.Millisecond), time.Second)
}

// deadline is a check early, so that a call has failed by its bound.
func (r *Replica) deadline() time.Duration {
	return r.elapsed() + r.config.CallTimeout - r.checkInterval()
}

func (r *Replica) enqueue(c *call) error {
	q := &r.calls
	q.mu.Lock()
	if q.closed {
		q.mu.Unlock()
		q.room.Release(c.weight)
		return r.Err()
	}
	q.arrived = append(q.arrived, c)
	wake := len(q.arrived) == max(q.awaited, 1) || q.awaited > 0 && c.read != nil
	q.mu.Unlock()
	if wake {
		r.net.Wake()
	}
	return nil
}

// await lets commands pile up while the node would only hold them back.
func (q *calls) await(commands int) {
	if commands > 0 {
		q.mu.Lock()
		q.awaited = commands
		q.mu.Unlock()
	}
}

// handCalls gives the node what has arrived. The loop holds r.mu.
func (r *Replica) handCalls() {
	q := &r.calls
	q.mu.Lock()
	q.taken, q.arrived, q.awaited = q.arrived, q.taken[:0], 0
	q.mu.Unlock()
	if q.next > len(q.handed)/2 {
		q.handed, q.next = slices.Delete(q.handed, 0, q.next), 0
	}
	for _, c := range q.taken {
		var err error
		switch {
		case c.state.Load() != open:
			continue
		case c.read != nil:
			c.ticket, q.reads = r.node.Read(), append(q.reads, c)
			continue
		case c.change != nil:
			c.ticket, err = c.change(r.node)
		default:
			c.ticket, err = r.node.Submit(c.data)
		}
		if c.data = nil; err == nil {
			q.handed = append(q.handed, c)
		} else if c.claim() {
			c.finish(nil, notApplied(err))
		}
	}
	clear(q.taken)
}

// finishTicket ends the call with a ticket, unless it was abandoned. Tickets end in order.
func (r *Replica) finishTicket(ticket uint64, result any, err error) {
	q := &r.calls
	r.mu.Lock()
	defer r.mu.Unlock()
	for ; q.next < len(q.handed) && q.handed[q.next].ticket <= ticket; q.next++ {
		c := q.handed[q.next]
		q.handed[q.next] = nil
		switch unfit := r.unfit(); {
		case !c.claim():
		case c.ticket != ticket:
			c.finish(nil, unknown(ErrJoining))
		case unfit != nil && c.change == nil:
			c.finish(nil, unknown(unfit)) // a state that has diverged gives no results
		default:
			c.finish(result, err)
		}
	}
}

func (r *Replica) runReads(upTo uint64, agreed time.Time) {
	q := &r.calls
	r.mu.Lock()
	count := 0
	for count < len(q.reads) && q.reads[count].ticket <= upTo {
		count++
	}
	// They stay in the queue meanwhile, so that one slow read cannot keep the rest from failing.
	q.readable = append(q.readable[:0], q.reads[:count]...)
	r.mu.Unlock()
	for _, c := range q.readable {
		if !c.claim() {
			continue
		}
		unfit := r.unfit()
		if unfit == nil {
			c.read(agreed)
		}
		c.finish(nil, unfit)
	}
	clear(q.readable)
	r.gauges.reads.Add(uint64(count))
	r.mu.Lock()
	q.reads = slices.DeleteFunc(q.reads, func(c *call) bool { return c.state.Load() != open })
	r.mu.Unlock()
}

// abandon fails a call that is still open. The caller holds r.mu.
func (r *Replica) abandon(c *call, cause error) {
	switch {
	case !c.claim():
	case c.read != nil:
		c.finish(nil, cause)
	case c.ticket == 0 || r.node.Cancel(c.ticket):
		c.data = nil
		c.finish(nil, notApplied(cause))
	default:
		c.finish(nil, unknown(cause))
	}
}

// watch fails the calls that have run out of time, whatever the loop is doing.
func (r *Replica) watch() {
	var sampled progress
	checkUntil := func(stop <-chan struct{}) {
		for r.env.sleepToBeat(r.checkInterval(), stop) {
			r.expire(r.elapsed(), false)
			r.sampleProgress(&sampled)
			r.log.Tick(r.env.now())
		}
	}
	checkUntil(r.serving.Done())
	r.expire(0, true)
	checkUntil(r.running.Done())
}

// expire abandons the calls that are due or, on closing, all of them and any to come.
func (r *Replica) expire(now time.Duration, closing bool) {
	q := &r.calls
	r.mu.Lock()
	defer r.mu.Unlock()
	q.mu.Lock()
	defer q.mu.Unlock()
	var cause error
	over := func(c *call) bool {
		if c.state.Load() == open && (closing || c.deadline <= now) {
			if cause == nil {
				cause = r.whyLate()
			}
			r.abandon(c, cause)
		}
		return c.state.Load() != open
	}
	q.handed, q.next = slices.DeleteFunc(slices.Delete(q.handed, 0, q.next), over), 0
	q.reads, q.arrived = slices.DeleteFunc(q.reads, over), slices.DeleteFunc(q.arrived, over)
	q.closed = q.closed || closing
}

// whyLate is the best account of a call that has not finished. The caller holds r.mu.
func (r *Replica) whyLate() error {
	if problem := r.problem(r.node.Status()); problem != nil {
		return problem
	}
	return fmt.Errorf("%w: none answered within %v", ErrNoQuorum, r.config.CallTimeout)
}

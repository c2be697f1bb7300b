package history

import (
	"slices"
	"sync"
	"time"
)

// Recorder builds a History from any number of goroutines. The order of the
// calls to it is the order in real time, so invoke before sending a request and
// end it after the reply. The zero Recorder is ready for use.
type Recorder struct {
	// Now gives simulated time. If it is nil, the machine's clock is used.
	Now func() time.Duration

	mutex   sync.Mutex
	origin  time.Time
	latest  time.Duration
	places  int
	history History
}

// Call is an operation that is under way. Only its first end counts, and one
// that is never ended is taken as Info.
type Call struct {
	recorder *Recorder
	index    int
}

// Invoke records that client is about to send request. A client may have
// several calls under way, which are then concurrent.
func (r *Recorder) Invoke(client int, request Request) Call {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	op := Operation{Client: client, Request: request}
	op.Began, op.BeganAt = r.stamp()
	r.history.Operations = append(r.history.Operations, op)
	return Call{r, len(r.history.Operations) - 1}
}

// OK records a reply. Each Request's constructor says what its result is.
func (c Call) OK(result Value) { c.end(OK, result) }

// Refused records that a CAS found another value, or an Incr no fitting integer.
func (c Call) Refused() { c.end(Refused, Nil) }

// Fail records that the request surely had no effect.
func (c Call) Fail() { c.end(Fail, Nil) }

// Info records that the client gave up, not knowing the outcome.
func (c Call) Info() { c.end(Info, Nil) }

func (c Call) end(outcome Outcome, result Value) {
	c.recorder.mutex.Lock()
	defer c.recorder.mutex.Unlock()
	if op := &c.recorder.history.Operations[c.index]; op.Ended == 0 {
		op.Outcome, op.Result = outcome, result
		op.Ended, op.EndedAt = c.recorder.stamp()
	}
}

// Fault notes something that was done to the system, such as "kill replica 2".
func (r *Recorder) Fault(text string) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	place, at := r.stamp()
	r.history.Faults = append(r.history.Faults, Fault{text, place, at})
}

// History returns a copy of what has been recorded.
func (r *Recorder) History() History {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return History{Operations: slices.Clone(r.history.Operations), Faults: slices.Clone(r.history.Faults)}
}

// stamp never lets time go back, so that a written history keeps its order.
func (r *Recorder) stamp() (int, time.Duration) {
	if r.places++; r.places == 1 {
		r.origin = time.Now()
	}
	if r.Now != nil {
		r.latest = max(r.latest, r.Now())
	} else {
		r.latest = time.Since(r.origin)
	}
	return r.places, r.latest
}

package load

import (
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/scarhw/scarhw/bench/internal/results"
)

// Messages beyond this many kinds are counted together.
const maxErrorKinds = 12

// recorder is shared by a run's clients, so that a gap is one in which none of them succeeded.
type recorder struct {
	origin time.Time

	mutex       sync.Mutex
	measuring   bool
	began, last time.Duration
	tally       results.Tally
}

func (r *recorder) now() time.Duration { return time.Since(r.origin) + 1 }

func (r *recorder) begin() {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.measuring, r.began = true, r.now()
	r.last, r.tally = r.began, results.Tally{Errors: r.tally.Errors}
}

func (r *recorder) end() {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.measuring {
		r.advance()
		r.measuring, r.tally.Seconds = false, (r.last - r.began).Seconds()
	}
}

// advance ends the present gap, and extends the timeline to now.
func (r *recorder) advance() {
	now := r.now()
	r.tally.LongestGap, r.last = max(r.tally.LongestGap, (now-r.last).Seconds()), now
	for len(r.tally.Timeline) <= int((now-r.began)/results.Tick) {
		r.tally.Timeline = append(r.tally.Timeline, 0)
	}
}

func (r *recorder) succeed(began time.Duration, count int) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.measuring {
		r.advance()
		r.tally.Latency.Add(r.last-began, int64(count))
		r.tally.Timeline[len(r.tally.Timeline)-1] += int64(count)
	}
}

func (r *recorder) successes() int64 {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.tally.Latency.Total()
}

func (r *recorder) fail(err error, count int) {
	if network, ok := errors.AsType[*net.OpError](err); ok {
		err = network.Err // without the ports, which differ every time
	}
	message := fmt.Sprintf("%.100v", err)
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.began == 0 {
		message = "before the measurement: " + message
	}
	if r.tally.Errors == nil {
		r.tally.Errors = map[string]int64{}
	}
	if r.tally.Errors[message] == 0 && len(r.tally.Errors) >= maxErrorKinds {
		message = "others"
	}
	r.tally.Errors[message] += int64(count)
}

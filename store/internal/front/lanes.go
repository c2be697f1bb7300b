package front

import (
	"time"

	"github.com/scarhw/scarhw/store/internal/engine"
)

const (
	mediumLanes = 4
	// forecastAbove is the size from which a batch is worth keeping out of the log if it would be refused.
	forecastAbove = 16 << 10
)

// lanes bound the costly calls that are under way, since all other clients wait while one runs.
type lanes [engine.Light]chan struct{}

func newLanes() lanes {
	return lanes{engine.Heavy: make(chan struct{}, 1), engine.Medium: make(chan struct{}, mediumLanes)}
}

// inLane runs call, which returns the work that it did. The lane then stays shut for as long again, which
// leaves the cluster time for the others. Work is counted in about nanoseconds.
func (c *conn) inLane(class engine.Class, call func() (work int64)) {
	if class == engine.Light {
		call()
		return
	}
	lane := c.server.lanes[class]
	select {
	case lane <- struct{}{}:
	case <-c.server.ctx.Done():
		call() // which fails at once
		return
	}
	began := time.Now()
	work := call()
	time.AfterFunc(min(time.Duration(work), time.Since(began)), func() { <-lane })
}

// forecast says how to send a batch. Below the bounded level it is all that protects the cluster.
func (c *conn) forecast(batch []byte, requests int) engine.Forecast {
	s := c.server
	bounded := s.engine.Bounded()
	if bounded && len(batch) < forecastAbove {
		return engine.Forecast{Requests: requests, Class: engine.Light}
	}
	f := s.forecast(batch)
	if f.Refusal == nil {
		return f
	}
	// Another replica may just have made room.
	if c.read(func(time.Time) {}) != nil {
		return engine.Forecast{Requests: requests, Class: engine.Light} // the submit reports that failure
	}
	f = s.forecast(batch)
	if f.Refusal != nil && s.engine.Bounded() && engine.IsTransaction(batch) {
		return engine.Forecast{Requests: requests, Class: engine.Heavy} // only running it can tell
	}
	return f
}

func (s *Server) forecast(batch []byte) engine.Forecast {
	if len(batch) > maxBatchBytes { // no command is applied meanwhile, so these must not queue up for the engine
		s.forecasting.Lock()
		defer s.forecasting.Unlock()
	}
	return s.engine.Forecast(batch, s.options.Room(), s.sweeper.Now())
}

// submitInLane sends a batch in ever costlier classes, until some of it runs or is refused. The replies are held.
func (c *conn) submitInLane(batch []byte, class engine.Class) (result *engine.Result, err error) {
	for ; ; class-- {
		bounded := c.server.engine.Bounded()
		if bounded {
			engine.SetClass(batch, class)
		}
		c.inLane(class, func() int64 {
			if !bounded && class != engine.Light { // those ahead in the lane may have taken the room
				if refusal := c.server.forecast(batch).Refusal; refusal != nil {
					result, err = &engine.Result{Refusal: refusal}, nil
					return 0
				}
			}
			result, err = c.submit(batch)
			if err != nil {
				return 0
			}
			c.holdReplies(len(result.Replies()))
			return result.Work
		})
		if err != nil || !result.Postponed {
			return result, err
		}
		result.Release()
	}
}

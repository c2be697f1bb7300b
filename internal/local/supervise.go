package local

import (
	"context"
	"fmt"
	"time"
)

// supervised is a replica or a back end.
type supervised interface {
	Running() bool
	Start() error
	Pid() int
}

// Supervise tells of each member and back end that ends, until ctx does. Unless
// restartAfter is 0, it is started again after that long.
func (c *Cluster) Supervise(ctx context.Context, restartAfter time.Duration, tell func(news string)) error {
	endedAt := map[supervised]time.Time{}
	check := func(s supervised, log string) error {
		switch since, known := endedAt[s]; {
		case s.Running():
		case !known:
			endedAt[s] = time.Now()
			tell(fmt.Sprintf("%v has ended; its log is %s", s, log))
		case restartAfter > 0 && time.Since(since) >= restartAfter:
			if err := s.Start(); err != nil {
				return err
			}
			delete(endedAt, s)
			tell(fmt.Sprintf("%v is running again, with pid %d", s, s.Pid()))
		}
		return nil
	}
	for Sleep(ctx, pollEvery) == nil {
		for _, r := range c.Members() {
			err := check(r, r.Log)
			if err == nil && r.Redis != nil {
				err = check(r.Redis, r.Redis.Log)
			}
			if err != nil {
				return err
			}
		}
	}
	return context.Cause(ctx)
}

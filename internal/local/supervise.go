package local

import (
	"context"
	"fmt"
	"time"
)

// Supervise tells of each member that ends, until ctx does. Unless restartAfter
// is 0, it is started again after that long.
func (c *Cluster) Supervise(ctx context.Context, restartAfter time.Duration, tell func(news string)) error {
	endedAt := map[*Replica]time.Time{}
	for Sleep(ctx, pollEvery) == nil {
		for _, r := range c.Members() {
			switch since, known := endedAt[r]; {
			case r.Running():
			case !known:
				endedAt[r] = time.Now()
				tell(fmt.Sprintf("%v has ended; its log is %s", r, r.Log))
			case restartAfter > 0 && time.Since(since) >= restartAfter:
				if err := r.Start(); err != nil {
					return err
				}
				delete(endedAt, r)
				tell(fmt.Sprintf("%v is running again, with pid %d", r, r.Pid()))
			}
		}
	}
	return context.Cause(ctx)
}

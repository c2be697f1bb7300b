package front

import (
	"context"
	"time"

	"github.com/scarhw/scarhw/store/internal/engine"
)

const sweepInterval = 100 * time.Millisecond

// sweep has expired keys reclaimed when no client's writes do it. The local
// clock only says when to ask; the agreed time decides what goes.
func (s *Server) sweep(ctx context.Context) {
	empty := engine.AppendHeader(nil, engine.Header{})
	ticker := time.NewTicker(sweepInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		for s.engine.HasExpired(time.Now()) {
			before := s.engine.Sizes()
			result, err := s.submit(ctx, empty)
			if err != nil {
				break // tried again at the next tick
			}
			result.Release()
			if s.engine.Sizes() == before {
				break // this clock is ahead of the agreed time
			}
		}
	}
}

package front

import (
	"context"
	"time"

	"github.com/scarhw/scarhw/internal/beat"
	"github.com/scarhw/scarhw/store/internal/engine"
)

const sweepInterval = 100 * time.Millisecond

// sweep has expired keys reclaimed when no client's writes do it. The local
// clock only says when to ask; the agreed time decides what goes.
func (s *Server) sweep(ctx context.Context) {
	empty := engine.AppendHeader(nil, engine.Header{})
	for {
		select {
		case <-ctx.Done():
			return
		case <-beat.Next(sweepInterval):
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

// Package sweep has expired keys reclaimed when no client's writes do it.
//
// The agreed time stands still between commands, so a replica must guess when a key is due,
// and then ask the cluster. It has two guesses: its time of day, and the last agreed time plus
// what its monotonic clock has run since. A wrong guess costs a command, and changes no answer.
package sweep

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/internal/beat"
)

const (
	interval = 100 * time.Millisecond
	// A guess that stays further than tolerance ahead of the agreed time is tried ever less often.
	tolerance    = 500 * time.Millisecond
	longestPause = 10 * time.Second
)

// Store is the data of one replica.
type Store interface {
	// Time is the agreed time of the last command.
	Time() time.Time
	// HasExpired reports whether a command at now would reclaim a key.
	HasExpired(now time.Time) bool
}

// Sweeper makes the guesses. Its zero value is ready.
type Sweeper struct {
	last atomic.Pointer[reading]
}

// reading is an agreed time, and when it was first seen here.
type reading struct{ agreed, seen time.Time }

// Now is the later guess. A read that meets a key which is due by then must go through consensus.
func (s *Sweeper) Now() time.Time {
	now := time.Now()
	if reckoned := s.reckon(now); reckoned.After(now) {
		return reckoned
	}
	return now
}

func (s *Sweeper) reckon(now time.Time) time.Time {
	last := s.last.Load()
	if last == nil {
		return time.Time{}
	}
	return last.agreed.Add(now.Sub(last.seen))
}

// Run calls sweep, which proposes an empty command, whenever a key may be due, until ctx ends.
func (s *Sweeper) Run(ctx context.Context, store Store, sweep func() error) {
	var byTimeOfDay, byReckoning pacer
	for {
		select {
		case <-ctx.Done():
			return
		case <-beat.Next(interval):
		}
		now, agreed := time.Now(), store.Time()
		if last := s.last.Load(); last == nil || !last.agreed.Equal(agreed) {
			s.last.Store(&reading{agreed, now})
		}
		var asking []*pacer
		if byTimeOfDay.asks(store, now, agreed, now) {
			asking = append(asking, &byTimeOfDay)
		}
		if byReckoning.asks(store, s.reckon(now), agreed, now) {
			asking = append(asking, &byReckoning)
		}
		if len(asking) == 0 || sweep() != nil {
			continue // a failure is tried again at the next turn
		}
		for _, p := range asking {
			p.asked, p.pause = now, min(max(2*p.pause, interval), longestPause)
		}
	}
}

// pacer spaces out the commands that one guess causes, for as long as the cluster does not bear it out.
type pacer struct {
	asked time.Time
	pause time.Duration
}

func (p *pacer) asks(store Store, guess, agreed, now time.Time) bool {
	if guess.Sub(agreed) <= tolerance {
		p.pause = 0
	}
	return now.Sub(p.asked) >= p.pause && store.HasExpired(guess)
}

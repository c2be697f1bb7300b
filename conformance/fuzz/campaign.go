package fuzz

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"sync"
	"time"

	"pgregory.net/rapid"

	"github.com/scarhw/scarhw/conformance/history"
	"github.com/scarhw/scarhw/conformance/sim"
	"github.com/scarhw/scarhw/popuc"
)

const historyTimeout = time.Minute

// Campaign plays one schedule for each seed in a range.
type Campaign struct {
	// FirstSeed is at least 1.
	FirstSeed uint64
	Runs      int
	// Replicas is the size of every cluster, or 0 for sizes from 1 to 9.
	Replicas int
	// LyingDisks plants a fault that the campaign must find.
	LyingDisks bool
	// Progress, if set, is told how many runs are done. Calls do not overlap.
	Progress func(done int)
}

// Failure is a schedule that broke a property.
type Failure struct {
	Seed      uint64
	Schedule  sim.Schedule
	Violation string
}

// Outcome is what a campaign found. Failure is the one with the lowest seed, or nil.
type Outcome struct {
	Runs    int
	Failure *Failure
	sim.Tally
}

// Play runs a valid schedule and has porcupine check its history. An error means no verdict.
func Play(s sim.Schedule, traced bool) (sim.Result, error) {
	result := sim.Run(s, traced)
	if result.Violation != "" {
		return result, nil
	}
	checked, err := history.Check(result.History, historyTimeout)
	switch {
	case errors.Is(err, history.ErrNothingAnswered):
	case err != nil:
		return result, err
	case checked.Verdict == history.Unknown:
		return result, fmt.Errorf("porcupine reached no verdict within %v", historyTimeout)
	case checked.Verdict != history.Linearizable:
		result.Violation = fmt.Sprintf("the history is not linearizable: %v", checked)
	}
	return result, nil
}

func (c Campaign) schedules() *rapid.Generator[sim.Schedule] {
	return rapid.Map(wholeSchedules(c.Replicas), func(s sim.Schedule) sim.Schedule {
		s.LyingDisks = c.LyingDisks
		return s
	})
}

// Schedule is the one that a seed draws.
func (c Campaign) Schedule(seed uint64) sim.Schedule { return c.schedules().Example(int(seed)) }

func (c Campaign) validate() error {
	switch {
	case c.Runs < 1:
		return fmt.Errorf("%d runs would check nothing", c.Runs)
	case c.FirstSeed < 1 || c.FirstSeed > math.MaxInt64-uint64(c.Runs):
		return fmt.Errorf("seeds must be from 1 to %d", int64(math.MaxInt64))
	case c.Replicas < 0 || c.Replicas > popuc.MaxReplicas:
		return fmt.Errorf("%d replicas is outside 1 to %d", c.Replicas, popuc.MaxReplicas)
	}
	return nil
}

// Run uses every core, and stops at the first failure. An error means no verdict.
func (c Campaign) Run(ctx context.Context) (Outcome, error) {
	if err := c.validate(); err != nil {
		return Outcome{}, err
	}
	var (
		mu      sync.Mutex
		outcome Outcome
		started int
		broke   error
		workers sync.WaitGroup
	)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			mu.Lock()
			defer mu.Unlock()
			for started < c.Runs && outcome.Failure == nil && broke == nil && ctx.Err() == nil {
				seed := c.FirstSeed + uint64(started)
				started++
				mu.Unlock()
				schedule := c.Schedule(seed)
				result, err := Play(schedule, false)
				mu.Lock()
				if err != nil {
					broke = fmt.Errorf("seed %d: %w", seed, err)
				}
				outcome.count(seed, schedule, result)
				if c.Progress != nil {
					c.Progress(outcome.Runs)
				}
			}
		})
	}
	workers.Wait()
	if outcome.Failure != nil {
		return outcome, nil
	}
	if broke == nil && outcome.Runs < c.Runs {
		broke = fmt.Errorf("stopped after %d of %d runs: %w", outcome.Runs, c.Runs, ctx.Err())
	}
	return outcome, broke
}

func (o *Outcome) count(seed uint64, schedule sim.Schedule, result sim.Result) {
	o.Runs++
	o.Add(result.Tally)
	if result.Violation != "" && (o.Failure == nil || seed < o.Failure.Seed) {
		o.Failure = &Failure{Seed: seed, Schedule: schedule, Violation: result.Violation}
	}
}

func (o Outcome) String() string {
	return fmt.Sprintf("%d runs: %d commands, %d reads, %d recoveries, %d restarts, %d unsynced records lost, "+
		"%d wipes, %d membership changes, %d snapshots installed; progress demanded in %d, the slowest in %v simulated\n"+
		"%d commands not applied, %d of unknown outcome, %d skipped by a snapshot; %d observers, %d moves, %d sessions expired, %d snapshots written, %d rises of the level, %d rewinds of the time; "+
		"noticed: %d directories to set aside, %d diverged states, %d rollbacks, %d forks; %d second foundings with no member in reach",
		o.Runs, o.Commands, o.Reads, o.Recoveries, o.Restarts, o.LostWrites, o.Wipes, o.Changes, o.Installs, o.Healed, o.LongestHeal,
		o.NotApplied, o.Unknown, o.Skipped, o.Observers, o.Moves, o.Expiries, o.Snapshots, o.Rises, o.Rewinds, o.Damaged, o.Diverged, o.RolledBack, o.Forks, o.Refounded)
}

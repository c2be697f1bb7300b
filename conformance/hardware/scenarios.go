package hardware

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/scarhw/scarhw/conformance/fuzz"
	"github.com/scarhw/scarhw/conformance/sim"
	"github.com/scarhw/scarhw/conformance/tracecheck"
	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/hwtrace"
	"github.com/scarhw/scarhw/popuc"
)

// Pipelined is a small pipelined card, for two applications.
var Pipelined = fpga.Shape{Nodes: 5, ValueBytes: 128, Units: 4, Apps: 2, MTU: 1500}

// FuzzedSchedule is the schedule that the fuzzer draws from a seed.
func FuzzedSchedule(replicas, seed int) sim.Schedule { return fuzz.Schedules(replicas).Example(seed) }

type scenario struct {
	name  string
	setup Setup
	load  Load
}

func newScenario(name string, duration time.Duration, change func(*Setup)) scenario {
	s := scenario{name, DefaultSetup(), Load{Duration: duration, Outstanding: 2}}
	change(&s.setup)
	return s
}

func omit(percent int, at, length time.Duration, who ...int) sim.Fault {
	return sim.Fault{Kind: sim.Omit, At: at, For: length, Who: who, Percent: percent}
}

// rough has what every planted bug needs to show: one-way losses, and frames that overtake.
func rough() scenario {
	return newScenario("losses, jitter and stalls", 250*time.Microsecond, func(s *Setup) {
		s.Early, s.Jitter, s.Round, s.Options.Stalls = true, 1500*time.Nanosecond, 6*time.Microsecond, true
		s.Faults = []sim.Fault{omit(6, 40*time.Microsecond, 210*time.Microsecond)}
	})
}

// scenarios between them take every step of Popuc.tla and Recovery.tla but a restart.
func scenarios() []scenario {
	all := []scenario{
		newScenario("paper's rule, a crash", 60*time.Microsecond, func(s *Setup) {
			s.Rule, s.Faults = popuc.Paper, []sim.Fault{Crash(2, 20*time.Microsecond)}
		}),
		newScenario("paced, blackout", 150*time.Microsecond, func(s *Setup) {
			s.Replicas, s.Drift, s.Faults = 3, 20_000, []sim.Fault{omit(100, 25*time.Microsecond, 20*time.Microsecond)}
		}),
		newScenario("paced and quiet, late frames", 150*time.Microsecond, func(s *Setup) {
			s.Replicas, s.Heartbeats = 7, false
			s.Faults = []sim.Fault{{Kind: sim.Delay, At: 10 * time.Microsecond, For: 120 * time.Microsecond, Whom: []int{1, 2}, Percent: 60}}
		}),
		rough(),
		newScenario("pipelined, losses", 80*time.Microsecond, func(s *Setup) {
			s.Shape, s.Replicas, s.Groups, s.Early = Pipelined, 3, []int{3, 1}, true
			s.Faults = []sim.Fault{omit(10, 15*time.Microsecond, 30*time.Microsecond)}
		}),
	}
	for seed := range 4 {
		all = append(all, newScenario(fmt.Sprint("fuzzed schedule ", seed), 150*time.Microsecond, func(s *Setup) {
			s.Adopt(FuzzedSchedule(0, seed), 150*time.Microsecond)
		}))
	}
	return all
}

// recorded is a run, read back from its capture and rings.
type recorded struct {
	Result
	*hwtrace.Recording
}

func (s scenario) record(ctx context.Context) (r recorded, err error) {
	if s.setup.Dir, err = os.MkdirTemp("", "scarhw-cards-"); err != nil {
		return r, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(s.setup.Dir)) }()
	if r.Result, err = Run(ctx, s.setup, s.load); err == nil {
		r.Recording, err = hwtrace.Read(s.setup.Dir)
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", s.name, err)
	}
	return r, err
}

// judged is a run and the specs' verdict on each of its units.
type judged struct {
	// fault is what is wrong even without the specs.
	fault   error
	reports []tracecheck.Report
}

func validate(ctx context.Context, checker tracecheck.Checker, all []scenario) ([]judged, error) {
	var traces []tracecheck.Trace
	runs := make([]judged, len(all))
	for i, s := range all {
		r, err := s.record(ctx)
		if err != nil {
			return nil, err
		}
		found := r.Traces()
		if runs[i].fault = r.Violation; len(found.Conflicts) > 0 {
			runs[i].fault = errors.Join(r.Violation, errors.New(found.Conflicts[0]))
		}
		for _, unit := range slices.Sorted(maps.Keys(found.Units)) {
			traces = append(traces, tracecheck.Events(fmt.Sprintf("%s, unit %d", s.name, unit), found.Units[unit]))
		}
		runs[i].reports = make([]tracecheck.Report, len(found.Units))
	}
	reports := checker.ValidateAll(ctx, traces)
	for _, run := range runs {
		reports = reports[copy(run.reports, reports):]
	}
	return runs, nil
}

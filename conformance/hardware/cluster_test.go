package hardware

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/scarhw/scarhw/conformance/sim"
	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/fpga/yosys"
	"github.com/scarhw/scarhw/hwtrace"
	"github.com/scarhw/scarhw/popuc"
)

const us = time.Microsecond

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// play runs a scenario, which must end in agreement and with rings that match the capture.
func play(t *testing.T, duration time.Duration, change func(*Setup)) recorded {
	t.Helper()
	r, err := newScenario(t.Name(), duration, change).record(t.Context())
	must(t, errors.Join(err, r.Violation))
	if conflicts := r.Traces().Conflicts; len(conflicts) > 0 {
		t.Fatal(conflicts[0])
	}
	return r
}

func total(r Result, counter func(fpga.Counters) uint32) (sum uint32) {
	for _, c := range r.Counters {
		sum += counter(c)
	}
	return sum
}

func quits(c fpga.Counters) uint32 { return c.Quit }

// The times below are simulated, so they do not depend on the machine.

func TestPacedDecisionsTakeTwoRoundsAndACrashCostsOneMore(t *testing.T) {
	for _, rule := range []popuc.Rule{popuc.Paper, popuc.Recoverable} {
		r := play(t, 80*us, func(s *Setup) { s.Rule, s.Faults = rule, []sim.Fault{Crash(2, 40*us)} })
		counts := map[int]int{}
		for _, d := range r.Latency(0).Decisions {
			counts[d.Round]++
			limit := time.Duration(d.Round)*DefaultSetup().Round + 30*time.Nanosecond
			if d.Took > limit || d.At < 30*us && d.Round != 2 || d.At > 45*us && d.Round != 3 {
				t.Errorf("%v rule: %+v", rule, d)
			}
		}
		if counts[2] == 0 || counts[3] == 0 || len(counts) != 2 {
			t.Errorf("%v rule: decisions by round: %v", rule, counts)
		}
	}
}

func TestEarlyRoundsDecideWithin3900Nanoseconds(t *testing.T) {
	l := play(t, 100*us, func(s *Setup) { s.Early, s.Jitter = true, 0 }).Latency(0)
	if worst := l.Consensus.Percentile(100); worst > 3900*time.Nanosecond || len(l.Decisions) < 100 {
		t.Errorf("the slowest of %d decisions took %v", len(l.Decisions), worst)
	}
}

func TestDriftCorrectionKeepsPacedRoundsTogether(t *testing.T) {
	// Left alone, clocks up to 4% apart would part by a round's slack within 25 µs.
	r := play(t, 300*us, func(s *Setup) { s.Replicas, s.Drift = 3, 20_000 })
	corrections := total(r.Result, func(c fpga.Counters) uint32 { return c.Corrections })
	if breaches := r.Latency(0).Breaches; corrections == 0 || len(breaches) > 0 {
		t.Errorf("%d corrections, and breaches %v", corrections, breaches)
	}
}

func TestWithoutHeartbeatsAnIdleClusterIsQuiet(t *testing.T) {
	for heartbeats, wantDecisions := range map[bool]bool{true: true, false: false} {
		setup := DefaultSetup()
		setup.Replicas, setup.Heartbeats = 3, heartbeats
		r, err := Run(t.Context(), setup, Load{Duration: 30 * us})
		if must(t, err); r.Decisions > 0 != wantDecisions || r.Values > 0 {
			t.Errorf("heartbeats %v: %d decisions with %d values", heartbeats, r.Decisions, r.Values)
		}
	}
}

func TestACardThatWasCutOffOrHeldUpRejoinsTheRounds(t *testing.T) {
	for _, kind := range []sim.FaultKind{sim.Kill, sim.Pause} {
		for mode := range 4 {
			r := play(t, 240*us, func(s *Setup) {
				s.Replicas, s.Early, s.Heartbeats, s.RingSlots = 3, mode&1 == 1, mode&2 == 2, 2
				s.Faults = []sim.Fault{{Kind: kind, At: 15 * us, For: 45 * us, Who: []int{3}}}
			})
			late := slices.ContainsFunc(r.Latency(0).Breaches, func(b hwtrace.Breach) bool { return b.At > 200*us })
			if late || r.Counters[3].Decided >= r.Counters[1].Decided || r.Delivered[3] < r.Delivered[1]-2 {
				t.Errorf("%s in mode %d: late breaches %v, delivered %v, counters %+v", kind, mode, late, r.Delivered, r.Counters)
			}
		}
	}
}

func TestAfterABlackoutOnlyTheRecoverableRuleGoesOn(t *testing.T) {
	for _, rule := range []popuc.Rule{popuc.Paper, popuc.Recoverable} {
		r := play(t, 100*us, func(s *Setup) { s.Replicas, s.Rule, s.Faults = 3, rule, []sim.Fault{omit(100, 20*us, 20*us)} })
		if total(r.Result, quits) < 3 || (r.Undelivered > 0) != (rule == popuc.Paper) {
			t.Errorf("%v rule: %d undelivered, counters %+v", rule, r.Undelivered, r.Counters)
		}
	}
}

func TestPipelinedRingsHaveOneOrderWhateverOrderTheUnitsFinishIn(t *testing.T) {
	setup := DefaultSetup()
	setup.Shape, setup.Replicas, setup.Early, setup.Jitter, setup.Round = Pipelined, 3, true, 3*us, 30*us
	setup.Dir = t.TempDir()
	r, err := Run(t.Context(), setup, Load{Duration: 80 * us, Outstanding: 2})
	must(t, errors.Join(err, r.Violation))
	for id := range r.Counters {
		rings, err := os.ReadFile(filepath.Join(setup.Dir, fmt.Sprintf("card-%d.rings", id)))
		must(t, err)
		// The host sorts decisions too, so the aggregator's order shows only in the ring.
		const headerBytes, chunkHeader = 15, 5
		count := 0
		for rest := rings[headerBytes:]; len(rest) > 0 && count < 5*Pipelined.Units; {
			tag, end := rest[0], chunkHeader+binary.LittleEndian.Uint32(rest[1:])
			trailer := rest[end-64 : end]
			if rest = rest[end:]; tag != 'D' {
				continue
			}
			if instance, unit := int(trailer[36]), int(trailer[45]); instance != 1+count/Pipelined.Units || unit != count%Pipelined.Units {
				t.Fatalf("entry %d of card %d is instance %d of unit %d", count, id, instance, unit)
			}
			count++
		}
		if count < 5*Pipelined.Units {
			t.Errorf("card %d has %d entries", id, count)
		}
	}
}

func TestAnIdleApplicationDoesNotHoldUpAnother(t *testing.T) {
	setup := DefaultSetup()
	setup.Shape, setup.Replicas, setup.Groups, setup.Heartbeats, setup.Early = Pipelined, 3, []int{1, 3}, false, true
	var got []fpga.Decision
	c, err := startCluster(t.Context(), setup, func(id popuc.ID, d fpga.Decision) {
		if id == 2 {
			got = append(got, d)
		}
	})
	must(t, err)
	defer func() { must(t, c.release()) }()
	value := bytes.Repeat([]byte("v"), Pipelined.ValueBytes)
	must(t, c.nodes[1].host.Submit(1, value))
	for c.elapsed() < 40*us {
		must(t, c.step())
	}
	// One value makes one row: its unit's instance, and a heartbeat on the group's other two.
	carries := func(d fpga.Decision) bool { return d.App == 1 && bytes.Equal(d.Values[0].Data, value) }
	if len(got) != 3 || got[0].Unit != 1 || !slices.ContainsFunc(got, carries) {
		t.Errorf("replica 2 delivered %+v", got)
	}
}

func TestGoAndRTLReplicasAgreeInOneCluster(t *testing.T) {
	for mode := range 4 {
		setup := DefaultSetup()
		setup.Early, setup.Rule, setup.Software, setup.Round = mode&1 == 1, popuc.Rule(mode>>1), popuc.SetOf(2, 4), 5*us
		// Without card 5, every quorum has both kinds.
		setup.Faults = []sim.Fault{Crash(5, 40*us), {Kind: sim.Duplicate, For: 120 * us, Percent: 20}}
		r, err := Run(t.Context(), setup, Load{Duration: 120 * us, Outstanding: 2})
		must(t, errors.Join(err, r.Violation))
		if r.Undelivered > 0 || min(r.Delivered[1], r.Delivered[2], r.Delivered[4]) < r.Delivered[5]+4 || r.Delivered[5] == 0 {
			t.Errorf("mode %d: %d undelivered; delivered %v", mode, r.Undelivered, r.Delivered)
		}
	}
}

// sameRecordings runs one scenario in two ways, and demands the same bytes of both.
func sameRecordings(t *testing.T, change func(*Setup)) {
	t.Helper()
	var dirs []string
	var results []Result
	for _, change := range []func(*Setup){func(*Setup) {}, change} {
		s := rough()
		s.setup.Dir, s.setup.Replicas, s.setup.Heartbeats = t.TempDir(), 3, false
		s.setup.Faults, s.load.Duration = []sim.Fault{omit(30, 15*us, 40*us)}, 70*us
		change(&s.setup)
		r, err := Run(t.Context(), s.setup, s.load)
		if must(t, errors.Join(err, r.Violation)); total(r, quits) == 0 || r.Values == 0 {
			t.Fatalf("the run is too tame: %+v", r)
		}
		dirs, results = append(dirs, s.setup.Dir), append(results, r)
	}
	if !maps.Equal(results[0].Counters, results[1].Counters) {
		t.Errorf("counted %+v, and then %+v", results[0].Counters, results[1].Counters)
	}
	for _, name := range []string{"capture.pcap", "card-1.rings", "card-2.rings", "card-3.rings"} {
		a, errA := os.ReadFile(filepath.Join(dirs[0], name))
		b, errB := os.ReadFile(filepath.Join(dirs[1], name))
		if must(t, errors.Join(errA, errB)); !bytes.Equal(a, b) {
			t.Errorf("%s differs", name)
		}
	}
}

func TestSkippingIdleCyclesChangesNothing(t *testing.T) {
	sameRecordings(t, func(s *Setup) { s.Options.EveryCycle = true })
}

func TestYosysNetlistRunsAsTheRTLDoes(t *testing.T) {
	netlist, err := yosys.Netlist(t.Context(), Vanilla)
	must(t, err)
	sameRecordings(t, func(s *Setup) { s.Sources = netlist })
}

package hardware

import (
	"errors"
	"flag"
	"fmt"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/conformance/tracecheck"
)

var (
	schedules = flag.Int("schedules", 200, "how many schedules RTL and Go are compared on")
	runs      = flag.Int("runs", 4, "how many of the fuzzer's schedules whole clusters are run on")
	seed      = flag.Int("seed", 100, "the first seed of both")
)

func TestRTLAndGoAreTheSame(t *testing.T) {
	vanilla, pipelined := DefaultSetup(), DefaultSetup()
	pipelined.Shape, pipelined.Options.Stalls = Pipelined, true
	for i, setup := range []Setup{vanilla, pipelined} {
		setup.Seed = uint64(*seed)
		got, err := Compare(t.Context(), setup, max(*schedules>>(4*i), 100))
		must(t, err)
		t.Logf("%+v: %+v", setup.Shape, got)
		if got.Decisions == 0 || got.Quits == 0 || got.CatchUps == 0 || got.LastRound < 3 {
			t.Error("the schedules are too tame")
		}
	}
}

func TestEachPlantedBugPartsRTLFromGo(t *testing.T) {
	for _, bug := range Bugs {
		setup := DefaultSetup()
		must(t, bug.Plant(&setup))
		got, err := Compare(t.Context(), setup, quickSchedules)
		if t.Logf("%s: caught after %d schedules", bug.Name, got.Schedules); !errors.Is(err, ErrDiffers) {
			t.Errorf("%s: %v", bug.Name, err)
		}
	}
}

func TestTheBuildWithPlantedBugsIsRightWhileNoneIsAwake(t *testing.T) {
	sameRecordings(t, func(s *Setup) {
		must(t, Bugs[0].Plant(s))
		s.Options.Args = []string{fmt.Sprint("+bug=", len(Bugs))}
	})
}

func TestClustersKeepToTheSpecsUnderTheFuzzersSchedules(t *testing.T) {
	var all []scenario
	for number := *seed; number < *seed+*runs; number++ {
		all = append(all, newScenario(fmt.Sprint("seed ", number), 200*us, func(s *Setup) {
			replicas := 0
			if number%2 == 1 {
				s.Shape, replicas = Pipelined, 3+number/2%2
			}
			s.Adopt(FuzzedSchedule(replicas, number), 200*us)
			s.Options.Stalls, s.RingSlots = number%3 == 0, 2<<(number%5)
		}))
	}
	judged, err := validate(t.Context(), tracecheck.Checker{Workers: 1}, all)
	must(t, err)
	events := 0
	for i, run := range judged {
		for _, report := range run.reports {
			run.fault, events = errors.Join(run.fault, report.Err()), events+report.Events
		}
		if run.fault != nil {
			t.Errorf("%s: %v", all[i].name, run.fault)
		}
	}
	t.Logf("%d runs, %d events", len(judged), events)
}

func TestWithoutVerilatorTheStageSaysThatItDidNotRun(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	var table strings.Builder
	check.Run(t.Context(), []check.Stage{Stage}, check.Options{Out: &table})
	if !strings.Contains(table.String(), check.NotRun.String()) || !strings.Contains(table.String(), "verilator is not installed") {
		t.Error(table.String())
	}
}

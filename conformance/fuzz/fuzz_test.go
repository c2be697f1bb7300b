package fuzz

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"pgregory.net/rapid"

	"github.com/scarhw/scarhw/conformance/sim"
)

func mustHold(t *testing.T, c Campaign) Outcome {
	t.Helper()
	outcome, err := c.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if f := outcome.Failure; f != nil {
		t.Fatalf("seed %d: %v\n%s", f.Seed, f.Schedule, f.Violation)
	}
	return outcome
}

func TestSchedulesHoldAndExerciseEveryFault(t *testing.T) {
	outcome := mustHold(t, Campaign{FirstSeed: 1, Runs: 1000})
	tally := reflect.ValueOf(outcome.Tally)
	for i := range tally.NumField() {
		if tally.Field(i).IsZero() {
			t.Errorf("no run counted any %s", tally.Type().Field(i).Name)
		}
	}
}

func TestSchedulesThatOnceFailed(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.json")
	if len(paths) == 0 {
		t.Fatal("no schedules")
	}
	for _, path := range paths {
		s, err := ReadSchedule(path)
		if err != nil {
			t.Fatal(err)
		}
		if result, err := Play(s, false); err != nil || result.Violation != "" {
			t.Errorf("%s: %s %v", path, result.Violation, err)
		}
	}
}

func TestSmallestAndLargerClusters(t *testing.T) {
	for replicas, runs := range map[int]int{1: 100, 2: 100, 9: 20, 20: 3} {
		if outcome := mustHold(t, Campaign{FirstSeed: 1, Runs: runs, Replicas: replicas}); outcome.Healed == 0 {
			t.Errorf("%d replicas: progress was never demanded", replicas)
		}
	}
}

func Test140Replicas(t *testing.T) {
	result, err := Play(sim.Schedule{Replicas: 140, Operations: 4, Faults: []sim.Fault{
		{Kind: sim.PowerLoss, At: 50 * time.Millisecond, For: 5 * time.Millisecond, Who: []int{1, 65, 140}},
	}}, false)
	if err != nil || result.Violation != "" || result.Healed != 1 || result.Commands < 71 {
		t.Fatalf("%v %s %+v", err, result.Violation, result.Tally)
	}
}

func TestOneSeedGivesOneRun(t *testing.T) {
	for seed := range uint64(20) {
		first, second := sim.Run(Campaign{}.Schedule(seed+1), true), sim.Run(Campaign{}.Schedule(seed+1), true)
		if len(first.Trace) == 0 || !reflect.DeepEqual(first, second) {
			t.Fatalf("seed %d gave two different runs", seed+1)
		}
	}
}

func TestLyingDisksAreFoundShrunkAndReplayed(t *testing.T) {
	c := Campaign{FirstSeed: 1, Runs: 500, Replicas: 3, LyingDisks: true}
	outcome, err := c.Run(t.Context())
	if err != nil || outcome.Failure == nil {
		t.Fatalf("nothing was found: %v", err)
	}
	shrunk := c.Shrink(*outcome.Failure, time.Minute)
	if len(shrunk.Schedule.Faults) > 3 || len(shrunk.Schedule.Faults) >= len(outcome.Failure.Schedule.Faults) {
		t.Errorf("%v\nshrank only to %v", outcome.Failure.Schedule, shrunk.Schedule)
	}
	path := filepath.Join(t.TempDir(), "schedule.json")
	if err := WriteSchedule(path, shrunk.Schedule); err != nil {
		t.Fatal(err)
	}
	saved, err := ReadSchedule(path)
	if err != nil {
		t.Fatal(err)
	}
	if again, _ := Play(saved, false); again.Violation != shrunk.Violation {
		t.Errorf("the replay gave %q, not %q", again.Violation, shrunk.Violation)
	}
}

func TestAnInterruptedCampaignHasNoVerdict(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	_, err := Campaign{FirstSeed: 1, Runs: 1000, Progress: func(int) { cancel() }}.Run(ctx)
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
}

func TestScheduleFiles(t *testing.T) {
	read := func(text string) (sim.Schedule, error) {
		path := filepath.Join(t.TempDir(), "schedule.json")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return ReadSchedule(path)
	}
	const good = "{\"format\": 1,\n\"replicas\": 3, \"seed\": 18446744073709551615}\n"
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(good)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, text := range []string{good, "\ufeff" + good, strings.ReplaceAll(good, "\n", "\r\n\r\n"), string(wide)} {
		if s, err := read(text); err != nil || !reflect.DeepEqual(s, sim.Schedule{Replicas: 3, Seed: 1<<64 - 1}) {
			t.Errorf("%q read as %v, %v", text, s, err)
		}
	}
	for text, cause := range map[string]string{
		"":                              "empty",
		good[:20]:                       "not a schedule",
		good + good:                     "not a schedule",
		`{"format":2,"replicas":3}`:     "format is 2",
		`{"format":1,"replicas":141}`:   "141 replicas",
		`{"format":1,"replica":3}`:      "replica",
		strings.Repeat("[[[[\n", 1<<20): "at most",
		`{"format":1,"replicas":3,"faults":[{"kind":"flood"}]}`:          `fault 1: there is no kind "flood"`,
		`{"format":1,"replicas":3,"faults":[{"kind":"kill","who":[0]}]}`: "from 1 to 140",
	} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.60q: got %v, want %q", text, err, cause)
		}
	}
}

func FuzzSchedule(f *testing.F) {
	f.Add([]byte(strings.Repeat("\x00", 4096)))
	f.Add([]byte(strings.Repeat("schedule", 40) + strings.Repeat("\xf1\x03\x00\x00\x00\x00\x1f\x00", 400) + strings.Repeat("\x00", 4096)))
	f.Fuzz(rapid.MakeFuzz(func(t *rapid.T) {
		s := wholeSchedules(0).Draw(t, "schedule")
		if result, err := Play(s, false); err != nil || result.Violation != "" {
			t.Fatalf("%v\n%s %v", s, result.Violation, err)
		}
	}))
}

func BenchmarkSchedule(b *testing.B) {
	for seed := uint64(1); b.Loop(); seed++ {
		if _, err := Play(Campaign{}.Schedule(seed), false); err != nil {
			b.Fatal(err)
		}
	}
}

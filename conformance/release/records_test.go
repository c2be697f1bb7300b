package release

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/conformance/fuzz"
	"github.com/scarhw/scarhw/internal/local/localtest"
)

// record has the release's own packages write a history, which no command does, and schedules of every kind.
func record(t *testing.T, release localtest.Release) (dir string) {
	program, err := filepath.Abs("testdata/record/main.go")
	must(t, err)
	_, err = os.ReadFile(program) // so that `go test` notices a change in it
	must(t, err)
	dir = t.TempDir()
	succeed(t, "go", "run", "-C", release.Source(t), "-buildvcs=false", program, dir)
	return dir
}

func TestHistoriesAndSchedulesOfEveryReleaseStillRead(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, release localtest.Release) {
		dir, current := record(t, release), localtest.Binary(t)
		for name, want := range map[string]int{"linearizable.jsonl": 0, "stale.jsonl": 1} {
			for _, binary := range []string{release.Binary(t), current} {
				output, status := execute(t, nil, binary, "history", "check", filepath.Join(dir, name))
				if status != want {
					t.Errorf("%s gives %s status %d, not %d:\n%s", binary, name, status, want, output)
				}
			}
		}

		schedules, err := filepath.Glob(filepath.Join(dir, "schedule-*.json"))
		if err != nil || len(schedules) == 0 {
			t.Fatalf("no schedules: %v", err)
		}
		for _, path := range schedules {
			schedule, err := fuzz.ReadSchedule(path)
			must(t, err)
			described, err := os.ReadFile(strings.TrimSuffix(path, ".json") + ".txt")
			must(t, err)
			if got := fmt.Sprint(schedule); got != string(described) {
				t.Errorf("the release wrote\n%s\nand that now reads as\n%s", described, got)
			}
		}
		contains(t, succeed(t, current, "fuzz", "--replay", schedules[0]), "holds")
	})
}

// The upgrades' traces, which are judged too, begin with what the release's server wrote.
func TestSimulatedTracesOfEveryReleaseStillValidate(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, release localtest.Release) {
		dir := t.TempDir()
		trace := filepath.Join(dir, "trace.jsonl")
		succeed(t, release.Binary(t), "fuzz", "--seed", "1", "--runs", "1", "--replicas", "3", "--trace", trace)
		t.Log(succeed(t, localtest.Binary(t), "trace", "validate", "--workers", "1", "--html", filepath.Join(dir, "trace.html"), trace))
	})
}

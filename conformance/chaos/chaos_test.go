package chaos

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/internal/local/localtest"
)

func TestMain(m *testing.M) { localtest.Main(m) }

// verdicts runs a stage, and returns a test of the verdict in one of its rows.
func verdicts(t *testing.T, stage check.Stage) func(row string, verdict check.Verdict) bool {
	var table strings.Builder
	check.Run(t.Context(), []check.Stage{stage}, check.Options{Stages: []string{stage.Name}, Out: &table, Progress: t.Output()})
	t.Log("\n" + table.String())
	return func(row string, verdict check.Verdict) bool {
		return regexp.MustCompile(`(?m)^` + stage.Name + "/" + row + `  .*  ` + verdict.String() + `  `).MatchString(table.String())
	}
}

func TestEachFaultOnce(t *testing.T) {
	is := verdicts(t, Stage(Options{Binary: localtest.Binary(t), Seed: 1, Replicas: 3, Hold: 500 * time.Millisecond}))
	for _, property := range []string{"progress", "writes", "history", "traces"} {
		if !is(property, check.Holds) {
			t.Errorf("%s does not hold", property)
		}
	}
	unavailable := Unavailable()
	for _, f := range faults {
		t.Run(f.name, func(t *testing.T) {
			if f.needsRoot && unavailable != nil && is(f.name, check.NotRun) {
				t.Skip(unavailable)
			}
			if !is(f.name, check.Holds) || f.needsRoot && unavailable != nil {
				t.Error("it did not bite")
			}
		})
	}
}

// How fast writes are, and how memory grows, is judged only at full size, by `make soak`.
func TestSmallJoinCopiesEveryValue(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	trial := joinTrial{keys: 2000, valueBytes: 4 << 10, baseline: 100 * time.Millisecond}
	if is := verdicts(t, soakStage("join", localtest.Binary(t), trial.run)); !is("data", check.Holds) {
		t.Error("the newcomer's data does not hold")
	}
}

func TestSoakRatiosCanFail(t *testing.T) {
	if _, err := judgeGrowth([]int{10, 90, 100, 95, 110, 90, 105, 100}); err != nil {
		t.Errorf("a warm-up and then a level: %v", err)
	}
	if _, err := judgeGrowth([]int{60, 70, 80, 90, 100, 110, 120, 130}); err == nil {
		t.Error("steady growth passes")
	}
	before := pace{writes: 1000, elapsed: time.Second}
	for during, goesOn := range map[pace]bool{
		{writes: 5000, elapsed: 10 * time.Second, longest: time.Second}:     true,
		{writes: 500, elapsed: 10 * time.Second, longest: time.Second}:      false,
		{writes: 5000, elapsed: 10 * time.Second, longest: 5 * time.Second}: false,
	} {
		if _, err := judgeJoin(before, during); (err == nil) != goesOn {
			t.Errorf("%+v: %v", during, err)
		}
	}
}

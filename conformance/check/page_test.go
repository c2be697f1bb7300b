package check

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/conformance/report"
)

func TestReport(t *testing.T) {
	path := filepath.Join(t.TempDir(), "report.html")
	page := func() string {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	figure := func(context.Context) report.Picture { return report.Picture{Text: "a figure"} }
	stage := Stage{Name: "stage", Run: func(_ context.Context, env *Env) error {
		wantInOrder(t, page(), "NO VERDICT: the run has not ended")
		env.Report(Row{Name: "planted", Verdict: FailsAsRequired, Detail: "State 1:\nx = 1\n\nState 2: <Grow line 1>\nx = 2"})
		env.Report(Row{Name: "sound", Verdict: Holds, Figures: []report.Figure{figure}})
		env.Report(Row{Name: "broken", Verdict: Violated, Detail: "replay <this>"})
		return nil
	}}
	var progress strings.Builder
	if status, _ := runStages(t.Context(), Options{Report: path, Progress: &progress}, stage); status != ExitViolation {
		t.Errorf("exit status %d", status)
	}
	wantInOrder(t, progress.String(), "is in "+path)
	wantInOrder(t, page(), "FAIL in", "planted", "fails as required", "sound", "broken", "VIOLATED",
		"replay &lt;this&gt;", "a figure", "Grow")
}

func TestABadReportPathIsFoundBeforeTheRun(t *testing.T) {
	for _, path := range []string{"models", filepath.Join(t.TempDir(), "absent", "report.html")} {
		if status, out := runStages(t.Context(), Options{Report: path}, reporting("stage", Holds)); status != ExitNoVerdict || out != "" {
			t.Errorf("%s: exit status %d with\n%s", path, status, out)
		}
	}
}

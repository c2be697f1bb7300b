package check

import (
	"bufio"
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/apalache"
)

func runStages(ctx context.Context, options Options, stages ...Stage) (int, string) {
	var out strings.Builder
	options.Out = &out
	status := Run(ctx, stages, options)
	return status, out.String()
}

func reporting(name string, verdicts ...Verdict) Stage {
	return Stage{Name: name, Run: func(_ context.Context, env *Env) error {
		for _, verdict := range verdicts {
			env.Report(Row{Verdict: verdict, Note: env.Prefix})
		}
		return nil
	}}
}

func stageOf(models ...apalache.Model) Stage {
	return Stage{Name: "models", Run: func(ctx context.Context, env *Env) error { return checkModels(ctx, env, models) }}
}

// wantInOrder ignores the widths of columns.
func wantInOrder(t *testing.T, out string, wants ...string) {
	t.Helper()
	rest := strings.Join(strings.Fields(out), " ")
	for _, want := range wants {
		var found bool
		if _, rest, found = strings.Cut(rest, want); !found {
			t.Fatalf("%q is missing or out of order in\n%s", want, out)
		}
	}
}

func TestExitStatus(t *testing.T) {
	for _, c := range []struct {
		verdicts []Verdict
		want     int
	}{
		{[]Verdict{Holds, FailsAsRequired, NotRun}, ExitHolds},
		{[]Verdict{Holds, Violated}, ExitViolation},
		{[]Verdict{NoVerdict, Violated}, ExitViolation},
		{[]Verdict{Holds, NoVerdict}, ExitNoVerdict},
		{[]Verdict{NotRun}, ExitNoVerdict},
		{nil, ExitNoVerdict},
	} {
		status, out := runStages(t.Context(), Options{}, reporting("stage", c.verdicts...))
		if status != c.want || strings.Contains(out, "PASS") != (c.want == ExitHolds) {
			t.Errorf("%v: exit status %d, want %d, with\n%s", c.verdicts, status, c.want, out)
		}
	}
}

func TestLaterStagesRunAfterOneBreaks(t *testing.T) {
	breaks := Stage{Name: "breaks", Run: func(_ context.Context, env *Env) error {
		env.Report(Row{Name: "first", Verdict: Holds, Detail: "not worth showing"})
		return errors.New("port\ttaken\nby something")
	}}
	status, out := runStages(t.Context(), Options{}, breaks, reporting("silent"), reporting("later", Holds))
	if status != ExitNoVerdict || strings.Contains(out, "not worth showing") {
		t.Errorf("exit status %d with\n%s", status, out)
	}
	wantInOrder(t, out, "by something", "STAGE CHECKER SIZE VERDICT TIME", "first - - holds",
		"breaks - - NO VERDICT", "port taken silent - - NO VERDICT", "checked nothing", "later - - holds")
}

func TestChoiceOfStages(t *testing.T) {
	optional := reporting("extra", Violated)
	optional.Optional = true
	stages := []Stage{reporting("usual", Holds), optional}
	if status, out := runStages(t.Context(), Options{}, stages...); status != ExitHolds {
		t.Errorf("an optional stage ran unasked:\n%s", out)
	}
	status, out := runStages(t.Context(), Options{Stages: []string{"extra:some/part"}}, stages...)
	if status != ExitViolation || strings.Contains(out, "usual") || !strings.Contains(out, "some/part") {
		t.Errorf("exit status %d with\n%s", status, out)
	}
	var progress strings.Builder
	status, out = runStages(t.Context(), Options{Stages: []string{"usual", "typo"}, Progress: &progress}, stages...)
	if status != ExitNoVerdict || out != "" {
		t.Errorf("exit status %d with\n%s", status, out)
	}
	wantInOrder(t, progress.String(), `no stage "typo"`, "usual, extra")
}

func TestInterruptedRunIsNoPass(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	interrupts := Stage{Name: "first", Run: func(_ context.Context, env *Env) error {
		cancel()
		env.Report(Row{Verdict: Holds})
		return nil
	}}
	status, out := runStages(ctx, Options{}, interrupts, reporting("second", Holds))
	if status != ExitNoVerdict {
		t.Errorf("exit status %d", status)
	}
	wantInOrder(t, out, "first - - holds", "second - - NO VERDICT")
}

func TestPulseNamesWhatIsRunning(t *testing.T) {
	reader, writer := io.Pipe()
	env := &Env{session: newSession(writer)}
	env.Busy("ended")()
	env.Busy("slow")
	stop := env.session.pulse(time.Millisecond)
	line, err := bufio.NewReader(reader).ReadString('\n')
	err = errors.Join(err, reader.Close())
	stop()
	if err != nil || !strings.HasSuffix(line, "still running: slow\n") {
		t.Errorf("got %q, %v", line, err)
	}
}

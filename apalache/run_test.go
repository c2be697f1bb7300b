package apalache

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const counter = `---- MODULE Counter ----
EXTENDS Integers
VARIABLE
    \* @type: Int;
    x
Init == x = 0
Never == x = 0 /\ x > 0
Next == x < 3 /\ x' = x + 1
Forever == x' = x + 1
Spec == Init /\ [][Next]_x
Bounded == x >= 0 /\ x <= 3
Natural == x >= 0
Small == x < 2
Finishes == <>(x = 3)
====`

type runner func(context.Context, Job) (Result, error)

func realTLC(t *testing.T) *TLC {
	t.Setenv(EnvURL, off)
	tlc, err := FindTLC(t.Context(), t.Output())
	must(t, err)
	return tlc
}

func realApalache(t *testing.T) *Apalache {
	t.Setenv(EnvURL, off)
	found, err := FindApalache(t.Context(), t.Output())
	if errors.Is(err, ErrUnavailable) {
		t.Skip(err)
	}
	must(t, err)
	return found
}

func counterJob(m Model) Job {
	m.Module = "Counter"
	job := m.Job()
	job.Files = map[string][]byte{"Counter.tla": []byte(counter)}
	return job
}

func wantResult(t *testing.T, run runner, job Job, outcome Outcome, words string) Result {
	t.Helper()
	r, err := run(t.Context(), job)
	must(t, err)
	if r.Outcome != outcome || !strings.Contains(r.Property+r.Reason, words) {
		t.Errorf("%v (%s%s), want %v (%s), from\n%s\n%s", r.Outcome, r.Property, r.Reason, outcome, words, job.Config, r.Output)
	}
	return r
}

// awkwardScratch puts scratch folders under a path that a shell would split, and checks that none is left.
func awkwardScratch(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "with space")
	must(t, os.Mkdir(dir, 0o700))
	t.Setenv("TMPDIR", dir)
	t.Cleanup(func() { wantEntries(t, dir, 0) })
}

func TestTLCOutcomes(t *testing.T) {
	run := realTLC(t).Run
	awkwardScratch(t)
	job := func(m Model) Job { m.Checker, m.Cost = ByTLC, time.Second; return counterJob(m) }
	if r := wantResult(t, run, job(Model{Invariants: []string{"Bounded"}}), Holds, ""); r.States != 4 || !r.Complete {
		t.Errorf("%d states, complete: %v", r.States, r.Complete)
	}
	wantResult(t, run, job(Model{Invariants: []string{"Bounded", "Small"}}), Violated, "Small")
	wantResult(t, run, job(Model{Init: "Never", Invariants: []string{"Small"}}), Unknown, "no state")
	wantResult(t, run, job(Model{Invariants: []string{"Typo"}}), Unknown, "Typo")

	live := Model{Spec: "Spec", Properties: []string{"Finishes"}, MustFail: true}
	if outcome, cause := live.Judge(wantResult(t, run, job(live), Violated, "")); outcome != Holds {
		t.Error(cause)
	}
	stuck := job(Model{})
	stuck.Args = nil
	wantResult(t, run, stuck, Violated, Deadlock)
	endless := job(Model{Next: "Forever"})
	endless.Timeout = 300 * time.Millisecond
	wantResult(t, run, endless, Unknown, "timed out")
}

func TestApalacheOutcomes(t *testing.T) {
	found := realApalache(t)
	awkwardScratch(t)
	// Settings of the user that would break the run, if they reached it.
	home := t.TempDir()
	script(t, filepath.Join(home, ".tlaplus"), "apalache.json", "not even JSON")
	t.Setenv("_JAVA_OPTIONS", "-Duser.home="+home)
	t.Setenv("SMT_SOLVER", "none")
	job := func(m Model) Job { m.Checker = ByApalache; return counterJob(m) }

	short := wantResult(t, found.Run, job(Model{Steps: 3, Invariants: []string{"Bounded"}}), Holds, "")
	long := wantResult(t, found.Run, job(Model{Steps: 4, Invariants: []string{"Bounded"}}), Holds, "")
	if short.Complete || !long.Complete || short.Disabled || !long.Disabled || !strings.Contains(long.Output, "statistics is OFF") {
		t.Errorf("complete at 3 steps: %v, at 4: %v\n%s", short.Complete, long.Complete, long.Output)
	}
	r := wantResult(t, found.Run, job(Model{Steps: 4, Invariants: []string{"Natural", "Small"}}), Violated, "Small")
	if r.Property != "Small" || !strings.Contains(r.Output, "x = 2") {
		t.Errorf("violated: %s, or no counterexample in\n%s", r.Property, r.Output)
	}
	if len(r.ITF) != 1 || !json.Valid(r.ITF[0]) || !bytes.Contains(r.ITF[0], []byte(`"ITF"`)) || long.ITF != nil {
		t.Errorf("the violation's ITF is %s, and that of a run without one %s", r.ITF, long.ITF)
	}
	// Bounded splits in two, and its second half is numbered after Small.
	wantResult(t, found.Run, job(Model{Steps: 4, Invariants: []string{"Bounded", "Small"}}), Violated, "one of Bounded, Small")
	wantResult(t, found.Run, job(Model{Steps: 4, Init: "Never", Invariants: []string{"Small"}}), Unknown, "no state")

	typed := job(Model{})
	wantResult(t, found.Typecheck, typed, Holds, "")
	typed.Files["Counter.tla"] = []byte(strings.Replace(counter, "Int;", "Str;", 1))
	wantResult(t, found.Typecheck, typed, Violated, "types")
}

func TestBothCheckersReadAPrivateOptOut(t *testing.T) {
	tool := script(t, t.TempDir(), "tool", `echo "$JVM_ARGS $* "; cat .tlaplus/esc.txt`)
	for _, run := range []runner{(&TLC{java: tool}).Run, (&Apalache{launcher: tool}).Run} {
		job := counterJob(Model{})
		job.JVMFlags = []string{"-Duser.home=/elsewhere"}
		output := wantResult(t, run, job, Unknown, "").Output
		if strings.LastIndex(output, "-Duser.home=") != strings.Index(output, scratchHome+" ") || !strings.Contains(output, "NO_STATISTICS") {
			t.Errorf("the checker saw %q", output)
		}
	}
}

func TestBadJobIsRefused(t *testing.T) {
	for want, job := range map[string]Job{
		"no module":       {Module: "Typo"},
		"not a bare name": {Module: "PopucRounds", Files: map[string][]byte{"../x.tla": {}}},
	} {
		_, err := (&TLC{}).Run(t.Context(), job)
		wantError(t, err, want)
	}
}

func TestApalacheThatGaveUpIsNoPass(t *testing.T) {
	const start = "Step 0: picking a transition out of 1 transition(s)\n"
	for _, run := range []finished{
		{output: start + "State 1: state invariant 0 => TIMEOUT. Assuming it holds true.\nThe outcome is: NoError"},
		{output: start + "The outcome is: SmtTimeout"},
		{output: start + "The outcome is: RuntimeError", exit: exitSafety},
		{output: start + "The outcome is: NoError", exit: -1, timedOut: true},
		{output: start},
	} {
		if r := readApalache(run); r.Outcome != Unknown || r.Reason == "" {
			t.Errorf("%+v gives %+v", run, r)
		}
	}
}

func TestOutputIsBoundedAndKeepsBothEnds(t *testing.T) {
	var output clipped
	for _, part := range []string{"start", strings.Repeat("x", 5*keptOutput), "end"} {
		_, err := output.Write([]byte(part))
		must(t, err)
	}
	text := output.String()
	if len(text) > 2*keptOutput+100 || !strings.HasPrefix(text, "start") || !strings.HasSuffix(text, "end") {
		t.Errorf("kept %d bytes", len(text))
	}
}

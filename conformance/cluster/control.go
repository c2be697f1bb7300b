package cluster

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/conformance/report"
	"github.com/scarhw/scarhw/conformance/tracecheck"
	"github.com/scarhw/scarhw/trace"
)

// checkControl changes one field of a recorded trace. TLC must reject that very line.
func (t *Trial) checkControl(ctx context.Context) {
	row := check.Row{Name: "control", Checker: "TLC", Size: "1 field changed"}
	paths, changed := t.traces(), filepath.Join(t.Dir, "changed.trace.jsonl")
	line, err := dropOneValue(paths[0], changed)
	if err != nil {
		t.Report(ctx, row, err)
		return
	}
	paths[0] = changed
	switch judged := t.validate(ctx, paths); {
	case judged.Verdict == tracecheck.Accepted:
		row.Verdict, err = check.Violated, fmt.Errorf("%s:%d was changed, and yet accepted", changed, line)
	case judged.Rejection == nil || judged.Rejection.File != changed || judged.Rejection.Line != line:
		err = fmt.Errorf("line %d was changed, but the answer was: %w", line, judged.Err())
	default:
		row.Verdict, row.Note = check.FailsAsRequired, fmt.Sprintf("line %d is no step of %s", line, judged.Rejection.Action)
		row.Figures = []report.Figure{report.Trace(judged)}
	}
	t.Report(ctx, row, err)
}

// dropOneValue copies a trace, with a value missing from the first state that a message had added one to.
func dropOneValue(from, to string) (line int, err error) {
	text, err := os.ReadFile(from)
	if err != nil {
		return 0, err
	}
	lines := bytes.Split(text, []byte("\n"))
	for i := range lines {
		var e trace.Event
		if json.Unmarshal(lines[i], &e) != nil || e.Kind != trace.Receive || e.State == nil || len(e.State.Values) < 2 {
			continue
		}
		e.State.Values = e.State.Values[1:]
		if lines[i], err = json.Marshal(e); err != nil {
			return 0, err
		}
		return i + 1, os.WriteFile(to, bytes.Join(lines, []byte("\n")), 0o600)
	}
	return 0, errors.New("the trace has no Receive with two values")
}

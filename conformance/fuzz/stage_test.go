package fuzz

import (
	"testing"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/conformance/tracecheck"
)

func TestAnActionThatNoTraceExercisesFailsTheStage(t *testing.T) {
	for _, idle := range append(tracecheck.Actions(), "") {
		var reports []tracecheck.Report
		for _, action := range tracecheck.Actions() {
			if action != idle {
				reports = append(reports, tracecheck.Report{Verdict: tracecheck.Accepted, Actions: map[string]int{action: 1}})
			}
		}
		row, err := traceRow(reports)
		failed := row.Verdict == check.Violated && row.Note == "never exercised: "+idle
		if err != nil || idle == "" && row.Verdict != check.Holds || idle != "" && !failed {
			t.Errorf("without %q: %+v, %v", idle, row, err)
		}
	}
}

package main

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestTraceValidate(t *testing.T) {
	good := manualExample(t, "traces.md", `{"event":"start"`)
	cut := good[:len(good)-5]
	page := filepath.Join(t.TempDir(), "page.html")
	for _, c := range []verdictCase{
		{cut, nil, exitHolds, "input:5: the line is cut off, as by a crash"},
		{good, nil, exitHolds, "accepted by TLC: 5 events"},
		{strings.Replace(good, `"lockRound":1`, `"lockRound":2`, 1), []string{"--html", page}, exitViolation, "input:4: replica 1, instance 1: not a step of Timeout"},
		{cut, []string{"--refuse-cut"}, exitNoVerdict, "input:5: the line is cut off"},
		{"", nil, exitNoVerdict, "the trace is empty"},
	} {
		c.try(t, "trace", "validate")
	}
	wantDrawn(t, page, "Rejected: input:4")
}

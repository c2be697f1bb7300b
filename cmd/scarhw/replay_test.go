package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/apalache"
)

func TestReplayGivesEachVerdictItsStatus(t *testing.T) {
	const anyLock = "../../conformance/replay/testdata/any-lock.tlc.txt"
	saved := func(text []byte, err error) string {
		path := filepath.Join(t.TempDir(), "behaviour")
		if err != nil || os.WriteFile(path, text, 0o600) != nil {
			t.Fatal("no file to replay:", err)
		}
		return path
	}
	whole, err := os.ReadFile(anyLock)
	start, _, _ := strings.Cut(string(whole), "State 10:")
	for _, c := range []struct {
		args   []string
		status int
		says   string
	}{
		{[]string{"--rule", "recoverable", saved([]byte(start), err)}, exitHolds, "holds: the code takes every step"},
		{[]string{"--rule", "recoverable", anyLock}, exitViolation, "PARTS: the code cannot take step 18"},
		{[]string{saved(apalache.KeptCounterexample("rounds/last-round"))}, exitViolation, "violates Recoverable"},
		{[]string{anyLock}, exitNoVerdict, "add --rule"},
		{[]string{"--rule", "raft", anyLock}, exitNoVerdict, `not "raft"`},
		{[]string{saved(nil, nil)}, exitNoVerdict, "no state"},
		{nil, exitNoVerdict, "give one file"},
	} {
		var out strings.Builder
		if status := run(t.Context(), append([]string{"replay"}, c.args...), &out, &out); status != c.status || !strings.Contains(out.String(), c.says) {
			t.Errorf("%v gave status %d and\n%s", c.args, status, &out)
		}
	}
}

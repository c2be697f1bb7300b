package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func runHW(t *testing.T, status int, want string, args ...string) {
	t.Helper()
	var output strings.Builder
	if got := run(t.Context(), args, &output, &output); got != status || !strings.Contains(output.String(), want) {
		t.Fatalf("%v: want status %d and %q, got %d:\n%s", args, status, want, got, &output)
	}
}

func TestHWSimLeadsToATraceThatTheSpecsAccept(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "run")
	simulate := []string{"hw", "sim", "--out", dir, "--duration", "40us", "--crash", "2@15us"}
	runHW(t, exitHolds, "the replicas agree", simulate...)
	runHW(t, exitNoVerdict, "file exists", simulate...)
	runHW(t, exitHolds, "Decisions in round 3", "hw", "trace", dir, "--out", dir)
	runHW(t, exitHolds, "accepted by TLC", "trace", "validate", filepath.Join(dir, "unit-0.jsonl"))

	other := t.TempDir()
	runHW(t, exitHolds, "the replicas agree", "hw", "sim", "--out", other, "--duration", "20us")
	if err := os.Rename(filepath.Join(other, "capture.pcap"), filepath.Join(dir, "capture.pcap")); err != nil {
		t.Fatal(err)
	}
	runHW(t, exitViolation, "The capture and the rings disagree", "hw", "trace", dir, "--out", dir)
}

func TestHWRefusesBadInput(t *testing.T) {
	for flags, want := range map[string]string{
		"--replicas 2":         "3 to 7, not 2",
		"--replicas 141":       "3 to 140 replicas",
		"--value-bytes 100":    "power of two",
		"--value-bytes 1024":   "need an MTU of 5234",
		"--units 32":           "1 to 31 units",
		"--apps 2":             "1 to 1 applications",
		"--apps 0":             "1 to 1 applications",
		"--round 1us":          "does not fit a round",
		"--duration 1h":        "a run lasts",
		"--drift NaN":          "drift must be",
		"--crash 2":            "as in 2@100us",
		"--crash 6@1us":        "no replica 6",
		"--schedule absent.js": "no such file",
	} {
		runHW(t, exitNoVerdict, want, append([]string{"hw", "sim"}, strings.Fields(flags)...)...)
	}
	runHW(t, exitNoVerdict, "give a capture", "hw", "trace")
	runHW(t, exitHolds, `Proto("scarhw"`, "hw", "dissector")
	t.Setenv("PATH", t.TempDir())
	runHW(t, exitNoVerdict, "verilator is not installed", "hw", "sim")
}

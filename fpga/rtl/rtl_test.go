package rtl

import (
	"os/exec"
	"strings"
	"testing"
)

func lint(t *testing.T, parameters string) (string, error) {
	t.Helper()
	sources, dir := Card(), t.TempDir()
	if err := sources.Write(dir); err != nil {
		t.Fatal(err)
	}
	args := append([]string{"--lint-only", "-Wall", "--top-module", Top}, strings.Fields(parameters)...)
	cmd := exec.CommandContext(t.Context(), "verilator", append(args, sources.Names()...)...)
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	return string(output), err
}

func TestLintIsCleanAtTheCornersOfTheParameters(t *testing.T) {
	for _, parameters := range []string{
		"",
		"-GNODES=3 -GVALUE_BYTES=8 -GUNITS=3 -GAPPS=3",
		"-GNODES=140 -GVALUE_BYTES=8",
		"-GNODES=4 -GVALUE_BYTES=2048 -GMTU=9000",
		"-GUNITS=31 -GAPPS=8",
	} {
		if output, err := lint(t, parameters); err != nil || output != "" {
			t.Errorf("%q: %v\n%s", parameters, err, output)
		}
	}
}

func TestBadParametersFailAtElaboration(t *testing.T) {
	for parameters, reason := range map[string]string{
		"-GNODES=141 -GVALUE_BYTES=8": "NODES_must_be",
		"-GVALUE_BYTES=24":            "VALUE_BYTES_must_be",
		"-GVALUE_BYTES=256":           "MTU_must_hold",
		"-GAPPS=2":                    "UNITS_must_be",
	} {
		if output, err := lint(t, parameters); err == nil || !strings.Contains(output, reason) {
			t.Errorf("%q: want %s, got %v\n%s", parameters, reason, err, output)
		}
	}
}

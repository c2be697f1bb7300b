package tracecheck

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

func TestACoreThatSendsToSuspectsIsRejected(t *testing.T) {
	source, err := filepath.Abs("../../popuc/instance.go")
	must(t, err)
	code, err := os.ReadFile(source)
	must(t, err)
	exclusion := []byte("in.Members.Minus(in.Suspect).Without(in.Self)")
	if bytes.Count(code, exclusion) != 1 {
		t.Fatalf("%s no longer has %s exactly once", source, exclusion)
	}
	mutant := writeFile(t, "instance.go", bytes.Replace(code, exclusion, []byte("in.Members.Without(in.Self)"), 1))
	overlay, err := json.Marshal(map[string]any{"Replace": map[string]string{source: mutant}})
	must(t, err)

	record := func(flags ...string) Trace {
		command := exec.CommandContext(t.Context(), "go", append(append([]string{"run"}, flags...), "./testdata/omission")...)
		command.Stderr = os.Stderr
		output, err := command.Output()
		must(t, err)
		return Files(writeFile(t, "run.jsonl", output))
	}
	reports := checker(t).ValidateAll(t.Context(), []Trace{record(), record("-overlay", writeFile(t, "overlay.json", overlay))})
	must(t, reports[0].Err())
	wantText(t, reports[1].Err(), "run.jsonl:11: replica 1, instance 1: not a step of Timeout", "differs:  to", "expected: {2}", "recorded: {2, 3}")
}

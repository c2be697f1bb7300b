package apalache

import (
	"embed"
	"fmt"
	"strings"
)

//go:embed counterexamples/*.itf.json
var counterexamples embed.FS

// keptName is the path of a model's kept counterexample, without its ending.
func keptName(model string) string { return "counterexamples/" + strings.ReplaceAll(model, "/", "-") }

// KeptCounterexample returns the ITF that Apalache gave for a model that must
// fail, such as "rounds/multicast". It needs no checker. docs/paper.md lists them.
func KeptCounterexample(model string) ([]byte, error) {
	itf, err := counterexamples.ReadFile(keptName(model) + ".itf.json")
	if err != nil {
		return nil, fmt.Errorf("no ITF is kept for model %q", model)
	}
	return itf, nil
}

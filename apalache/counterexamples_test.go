package apalache

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "have the checkers find the kept counterexamples again")

// keptModels has, for each kept counterexample, the steps that Apalache needs to find it. With 0 it is TLC's text.
var keptModels = map[string]int{
	"rounds/multicast": 2, "rounds/main-text": 3, "rounds/last-round": 2, "rounds/doubt-two": 2, "rounds/doubt-three": 2,
	"rounds/two-ahead": 3, "reads/local": 0, "sync-start/slow-detector": 0, "sync-start/wrong-detector": 0, "sync-start/no-detector": 0,
	"popuc/propose-overwrites": 0, "instances/paper-n5": 0,
}

func keptPath(name string) string {
	if keptModels[name] == 0 {
		return keptName(name) + ".txt"
	}
	return keptName(name) + ".itf.json"
}

func TestKeptCounterexamples(t *testing.T) {
	for name, steps := range keptModels {
		t.Run(name, func(t *testing.T) {
			m, err := ModelNamed(name)
			must(t, err)
			if *update {
				must(t, os.WriteFile(keptPath(name), findCounterexample(t, m, steps), 0o644))
				return
			}
			text, err := os.ReadFile(keptPath(name))
			must(t, err)
			itf, err := KeptCounterexample(name)
			var trace struct{ States []any }
			if steps > 0 && (err != nil || json.Unmarshal(itf, &trace) != nil || len(trace.States) < 2) {
				t.Errorf("no run in the ITF: %v", err)
			}
			if steps == 0 && (err == nil || !bytes.Contains(text, []byte("State 2:"))) {
				t.Error("no run in the text, or an ITF beside it")
			}
			if !m.MustFail {
				t.Error("the model is no longer one that must fail")
			}
		})
	}
}

func findCounterexample(t *testing.T, m Model, steps int) []byte {
	var run runner
	if steps > 0 {
		run, m = realApalache(t).Run, symbolic(m, steps, m.Args...)
	} else {
		run, m.Args = realTLC(t).Run, []string{"-difftrace"}
	}
	r, err := run(t.Context(), m.Job())
	must(t, err)
	if outcome, cause := m.Judge(r); outcome != Holds {
		t.Fatalf("%s\n%s", cause, r.Output)
	}
	if steps == 0 {
		text := regexp.MustCompile(`(?ms)^(Error: .*?)^(?:Finished checking|[\d,]+ states generated)`).FindStringSubmatch(r.Output)
		if text == nil {
			t.Fatalf("no counterexample in\n%s", r.Output)
		}
		return []byte(regexp.MustCompile(`\n +`).ReplaceAllString(text[1], " "))
	}
	var itf bytes.Buffer
	must(t, json.Compact(&itf, r.ITF[0]))
	return append(bytes.ReplaceAll(itf.Bytes(), []byte(`{"#meta":{"index"`), []byte("\n"+`{"#meta":{"index"`)), '\n')
}

// The page on the paper cites models and files by name, and must not outlive them.
func TestPaperPageCitesWhatExists(t *testing.T) {
	page, err := os.ReadFile("../docs/paper.md")
	must(t, err)
	cited := regexp.MustCompile("`(long-)?models:([^`]+)`").FindAllStringSubmatch(string(page), -1)
	if len(cited) == 0 {
		t.Error("the page cites no model")
	}
	for _, c := range cited {
		if !slices.ContainsFunc(Models(), func(m Model) bool { return m.Long == (c[1] != "") && strings.HasPrefix(m.Name, c[2]) }) {
			t.Errorf("%s runs no model", c[0])
		}
	}
	for name := range keptModels {
		if !bytes.Contains(page, []byte("(../apalache/"+keptPath(name)+")")) {
			t.Errorf("the page has no link to %s", keptPath(name))
		}
	}
}

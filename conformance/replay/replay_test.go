package replay

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/apalache"
	"github.com/scarhw/scarhw/conformance/hardware"
	"github.com/scarhw/scarhw/fpga/cardsim"
	"github.com/scarhw/scarhw/internal/itf"
	"github.com/scarhw/scarhw/popuc"
)

// text is a file of testdata, or a model's kept counterexample.
func text(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if strings.Contains(name, "/") {
		data, err = apalache.KeptCounterexample(name)
	}
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func replayed(data []byte, rule popuc.Rule) (*Run, error) {
	behaviour, err := itf.Read("file", bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	return OnGo(behaviour, rule)
}

var counterexamplesKept = []struct {
	name   string
	rule   popuc.Rule
	parts  int
	says   string
	broken []string
}{
	{"rounds/last-round", popuc.Paper, -1, "decides", []string{"Recoverable"}},
	{"rounds/multicast", popuc.Paper, 2, "in the spec, and", nil},
	{"fill-gaps.itf.json", popuc.Recoverable, 1, "V[2] is {1, 2, 3} in the spec, and {2, 3} in the code", nil},
	{"any-lock.tlc.txt", popuc.Recoverable, 18, "only the spec has an accept", nil},
}

func TestTheCodeReproducesARealCounterexampleAndPartsFromAFaultySpec(t *testing.T) {
	for _, c := range counterexamplesKept {
		run, err := replayed(text(t, c.name), c.rule)
		if err != nil {
			t.Fatal(err)
		}
		if run.Parted() != c.parts || !strings.Contains(run.String(), c.says) || c.parts < 0 && !slices.Equal(run.Broken, c.broken) {
			t.Errorf("%s parts at %d and breaks %v:\n%v", c.name, run.Parted(), run.Broken, run)
		}
	}
}

func TestAChangedStateIsWhereTheCodeParts(t *testing.T) {
	states := strings.SplitAfter(string(text(t, "any-lock.tlc.txt")), "\n\n")
	for step := range 18 {
		changed := slices.Clone(states)
		changed[step] = strings.Replace(changed[step], "lockRound |-> ", "lockRound |-> 7", 1)
		if run, err := replayed([]byte(strings.Join(changed, "")), popuc.Recoverable); err != nil || run.Parted() != step {
			t.Errorf("with state %d changed: %v\n%v", step, err, run)
		}
	}
}

func TestOtherSpecsAndImpossibleStatesAreRefused(t *testing.T) {
	rounds, events := string(text(t, "fill-gaps.itf.json")), string(text(t, "any-lock.tlc.txt"))
	for want, input := range map[string]string{
		"not those of PopucRounds": "State 1:\nx = 1",
		"is missing":               strings.ReplaceAll(rounds, `"suspect"`, `"suspects"`),
		"there is no process 9":    strings.ReplaceAll(rounds, `"faulty":{"#set":[`, `"faulty":{"#set":[9,`),
		"there is no replica 200":  strings.ReplaceAll(events, "from |-> 2", "from |-> 200"),
		"there is no status":       strings.ReplaceAll(rounds, `"running"`, `"RUNNING"`),
		"there is no phase":        strings.ReplaceAll(events, `"idle"`, `"asleep"`),
		"the members must be":      strings.ReplaceAll(events, "members = {1, 2, 3}", "members = {1, 2}"),
		"the most is 500":          strings.Repeat(events, 24),
	} {
		if _, err := replayed([]byte(input), popuc.Recoverable); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestCardsDoAsTheCodeDoesUnlessTheyHaveABug(t *testing.T) {
	if err := cardsim.Available(); err != nil {
		t.Skip(err)
	}
	sound, buggy := Cards{Setup: hardware.DefaultSetup()}, Cards{Setup: hardware.DefaultSetup()}
	if err := hardware.Bugs[0].Plant(&buggy.Setup); err != nil {
		t.Fatal(err)
	}
	for _, c := range counterexamplesKept {
		run, err := replayed(text(t, c.name), c.rule)
		if err == nil {
			err = sound.Replay(t.Context(), run)
		}
		if err != nil {
			t.Fatalf("%s: %v", c.name, err)
		}
		if err := buggy.Replay(t.Context(), run); !errors.Is(err, hardware.ErrDiffers) {
			t.Errorf("%s, on a card that %s: %v", c.name, hardware.Bugs[0].Name, err)
		}
	}
	if err := errors.Join(sound.Close(), buggy.Close()); err != nil {
		t.Error(err)
	}
}

package diagram

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/apalache"
	"github.com/scarhw/scarhw/conformance/tracecheck"
	"github.com/scarhw/scarhw/internal/itf"
	"github.com/scarhw/scarhw/trace"
)

// execution is the first three instances of a simulated run.
var execution = tracecheck.Files("testdata/execution.jsonl")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func executionEvents(t *testing.T) (events []trace.Event) {
	if err := execution.Each(t.Context(), func(e *trace.Event, _ string, _ int) { events = append(events, *e) }); err != nil {
		t.Fatal(err)
	}
	return events
}

// story tells a panel's badges lane by lane, and then the messages that went astray.
func story(p *panel) string {
	var lines, astray []string
	for _, l := range p.lanes {
		var words []string
		for _, s := range l.steps {
			for _, b := range s.badges {
				words = append(words, strings.TrimSpace(b.verb+" "+b.object)+map[string]string{wrong: "!"}[b.class])
			}
		}
		lines = append(lines, l.name+": "+strings.Join(words, "; "))
	}
	for _, a := range p.arrows {
		if a.class == dropped || a.class == toSuspect {
			astray = append(astray, fmt.Sprintf("%s %d>%d in %d", a.class, a.from.lane.id, a.lane.id, a.from.opens))
		}
	}
	slices.Sort(astray)
	return strings.Join(append(lines, strings.Join(astray, ", ")), "\n")
}

func wantStory(t *testing.T, p *panel, want ...string) {
	t.Helper()
	if got := story(p); got != strings.Join(want, "\n") {
		t.Errorf("%s is drawn as\n%s", p.title, got)
	}
}

// textOf parses the SVG, and fails on any element that a diagram does not use.
func textOf(t *testing.T, d *Diagram) string {
	t.Helper()
	var text strings.Builder
	for decoder := xml.NewDecoder(strings.NewReader(d.SVG())); ; {
		token, err := decoder.Token()
		if err == io.EOF {
			return text.String()
		} else if err != nil {
			t.Fatal(err)
		}
		if data, ok := token.(xml.CharData); ok {
			text.Write(data)
		} else if e, ok := token.(xml.StartElement); ok && !slices.Contains(strings.Fields("svg style rect g title path text"), e.Name.Local) {
			t.Fatalf("there is an element %s", e.Name.Local)
		}
	}
}

func TestTheManualsDiagram(t *testing.T) {
	d := must(OfTrace(t.Context(), execution, []uint64{3, 2}, nil))
	wantStory(t, d.panels[0],
		"replica 1: proposes {1}; locks {1,2,3}; decides {1,2,3}",
		"replica 2: proposes {2}; suspects 3; locks {1,2,3}; decides {1,2,3}",
		"replica 3: proposes {3}; locks {1,2,3}; decides {1,2,3}",
		"dropped 3>2 in 1")
	if d.SVG() != string(must(os.ReadFile("../../docs/execution.svg"))) {
		t.Error("docs/execution.svg is out of date: run make execution-diagram")
	}
}

func TestCounterexamples(t *testing.T) {
	for name, want := range map[string][]string{
		"rounds-multicast": {
			"replica 1: proposes {1}; locks {1,2,3}; decides {1,2,3}!",
			"replica 2: proposes {2}; suspects 1; locks {2,3}; decides {2,3}!",
			"replica 3: proposes {3}; suspects 1; locks {2,3}; decides {2,3}!",
			"dropped 1>2 in 1, dropped 1>3 in 1, forbidden 2>1 in 2",
		},
		"rounds-doubt-two": {
			"replica 1: proposes {1}; suspects 3; locks {1,2}; decides {1,2}",
			"replica 2: proposes {2}; suspects 3; suspects 1; quits",
			"replica 3: proposes {3}; locks {1,2,3}; suspects 1,2; quits",
			"dropped 1>2 in 2, dropped 3>1 in 1, dropped 3>2 in 1",
		},
		"popuc-propose-overwrites": {
			"replica 1: proposes {a}; suspects 3; locks {a,b}; decides {a,b}!",
			"replica 2: proposes {}; now holds {b}!; locks {b}",
			"replica 3: proposes {}; now holds {c}!; suspects 1; locks {b,c}; decides {b,c}!",
			"dropped 1>3 in 1, dropped 3>1 in 1",
		},
		"recovery-forgetting": {
			"ballots: prepares ballot 1; ballot 1 carries {}",
			"replica 1: proposes {a}; suspects 3; locks {a,b}; restarts no vote; promises 1 no vote; votes in 1 {}; chooses {}!",
			"replica 2: proposes {b}; suspects 3; locks {a,b}; decides {a,b}!; votes in 1 {}",
			"replica 3: promises 1 no vote",
			"",
		},
	} {
		text := must(os.ReadFile("testdata/" + name + ".txt"))
		wantStory(t, must(OfCounterexample(must(itf.Read(name, bytes.NewReader(text))))).panels[0], want...)
	}
	odd := strings.Replace(string(must(os.ReadFile("testdata/rounds-multicast.txt"))), "decided", "done", 1)
	if _, err := OfCounterexample(must(itf.Read("odd", strings.NewReader(odd)))); err == nil || !strings.Contains(err.Error(), `status "done"`) {
		t.Errorf("an unknown status gives %v", err)
	}
	if _, err := OfCounterexample(must(itf.Read("other", strings.NewReader("State 1:\nx = 1")))); !errors.Is(err, ErrOtherSpec) {
		t.Errorf("another spec gives %v", err)
	}
}

func TestApalachesCounterexamplesEndAsTheirLastStatesSay(t *testing.T) {
	for _, model := range []string{"multicast", "main-text", "last-round", "doubt-two", "doubt-three"} {
		behaviour := must(itf.Read(model, bytes.NewReader(must(apalache.KeptCounterexample("rounds/"+model)))))
		states, _ := decodeAll[roundState](behaviour)
		for _, l := range must(OfCounterexample(behaviour)).panels[0].lanes {
			status, last := states[len(states)-1].Status[l.id], l.steps[len(l.steps)-1]
			want, ended := map[string]string{"decided": "decides", "quit": "quits", "crashed": "goes down"}[status]
			if ended != last.leaves || ended && last.badges[len(last.badges)-1].verb != want {
				t.Errorf("%s: %s is %s, but ends with %v", model, l.name, status, last.badges)
			}
		}
	}
}

func TestWithNoChoiceTheFirstOfEachKindIsDrawn(t *testing.T) {
	events := append(executionEvents(t),
		trace.Event{Kind: trace.Start, Replica: 2, Format: 1, Rule: "recoverable", Layer: "poptob", Incarnation: "b"},
		trace.Event{Kind: trace.Restart, Replica: 2, Instance: 4})
	d := must(OfTrace(t.Context(), tracecheck.Events("t", events), nil, nil))
	if len(d.panels) != 2 || !strings.Contains(d.panels[0].title, "ballot") || d.panels[1].title != "Instance 4: the first that a restart meets" {
		t.Fatalf("the diagram says %s", textOf(t, d))
	}
	wantStory(t, d.panels[1], "replica 2: goes down; restarts no vote", "")
}

func TestAbsentInstancesAreNamed(t *testing.T) {
	if _, err := OfTrace(t.Context(), execution, []uint64{9}, nil); err == nil || !strings.Contains(err.Error(), "from 1 to 3") {
		t.Errorf("got %v", err)
	}
	if text := textOf(t, must(OfTrace(t.Context(), execution, []uint64{2, 9}, nil))); !strings.Contains(text, "no step in instances [9]") {
		t.Errorf("the diagram says %s", text)
	}
}

func TestAnyRejectedEventIsMarkedAndItsTextStaysText(t *testing.T) {
	const markup = `</title></text><script>"&]]>`
	events := executionEvents(t)
	for i, e := range events {
		if e.State != nil {
			e.State.Values = append(e.State.Values, "9:"+markup+"\x00\xff")
		}
		rejection := &tracecheck.Rejection{File: "t", Line: i + 1, Replica: e.Replica, Instance: e.Instance, Guard: markup}
		d := must(OfTrace(t.Context(), tracecheck.Events("t", events), nil, rejection))
		s := d.panels[0].rejected
		if s == nil || s.event != &events[i] || len(s.badges) == 0 || s.moot || !strings.Contains(textOf(t, d), "false:    "+markup) {
			t.Fatalf("line %d, a %s, is drawn as %+v", i+1, e.Kind, s)
		}
		if last := s.lane.steps[len(s.lane.steps)-1]; last != s && !last.moot {
			t.Fatalf("what follows line %d is not faded", i+1)
		}
	}
}

func TestAnOverfullInstanceIsCutButKeepsItsRejectedStep(t *testing.T) {
	var events []trace.Event
	for ballot := range maxEvents + 10 {
		events = append(events, trace.Event{Kind: trace.Prepare, Replica: 1, Instance: 1, Ballot: ballot + 1})
	}
	d := must(OfTrace(t.Context(), tracecheck.Events("t", events), nil, &tracecheck.Rejection{File: "t", Line: len(events), Instance: 1}))
	if p := d.panels[0]; len(p.lanes[0].steps) != maxEvents+1 || p.rejected == nil || !strings.Contains(d.Notes[0], "9 events more") {
		t.Errorf("%d steps, with the notes %q", len(p.lanes[0].steps), d.Notes)
	}
}

// Seed 0 leaves the trace alone. The others scramble it, which makes cycles of causes.
func TestStepsNeverOverlapAndMessagesGoForward(t *testing.T) {
	for seed := range uint64(40) {
		events, random := executionEvents(t), rand.New(rand.NewPCG(seed, 0))
		for range seed {
			i, j := random.IntN(len(events)), random.IntN(len(events))
			events[i], events[j] = events[j], events[i]
			events[i].Replica = 1 + random.IntN(4)
		}
		d := must(OfTrace(t.Context(), tracecheck.Events("t", events), []uint64{1, 2, 3}, nil))
		textOf(t, d)
		for _, p := range d.panels {
			for _, l := range p.lanes {
				for i := 1; i < len(l.steps); i++ {
					if l.steps[i].x <= l.steps[i-1].end() {
						t.Fatalf("seed %d: %s overlaps the step before it", seed, l.steps[i].tooltip)
					}
				}
			}
			for _, a := range p.arrows {
				if seed == 0 && a.to != nil && a.to.x <= a.from.end() {
					t.Errorf("%s goes back", a.tooltip)
				}
			}
		}
	}
}

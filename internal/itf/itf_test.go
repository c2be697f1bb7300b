package itf

import (
	"errors"
	"reflect"
	"strings"
	"testing"
)

// One behaviour, in each form.
var forms = map[string]string{
	"ITF": `{"#meta": {"format": "ITF"}, "params": ["Rule", "Unset"], "vars": ["f", "m", "x"], "states": [
		{"#meta": {"index": 0}, "Rule": "paper", "x": {"#bigint": "-1"}, "m": {"#set": []}, "f": {"#map": []}},
		{"x": 10, "f": {"#map": [[{"#bigint": "2"}, {"#set": [10, 9]}], [1, {"#set": []}]]},
		 "m": {"#set": [{"to": {"#map": [[3, true], [2, false]]}, "say": {"#tup": ["a \"b\"", [1]]}}]}}]}`,
	"TLC": `Error: Invariant Small is violated.
Error: The behavior up to this point is:
State 1: <Initial predicate>
/\ x = -1
/\ m = {}
/\ f = <<>>

State 2: <Grow(2) line 5, col 9 to line 7, col 20 of module M>
/\ x = 10
/\ m = { [ to |-> (2 :> FALSE @@ 3 :> TRUE),
           say |-> <<"a \"b\"", <<1>>>> ] }
/\ f = <<{}, 9..10>>

2 states generated, 2 distinct states found, 0 states left on queue.`,
	"Apalache": `State 1: Checking 1 state invariants    I@10:00:00.000
State 1: state invariant 0 violated.    E@10:00:00.001
ConstInit == Rule = "paper"
(* Initial state [_transition(0)] *)
State0 == Rule = "paper" /\ f = SetAsFun({}) /\ m = {} /\ x = -1
(* State1 *)
State1 ==
  f = SetAsFun({ <<1, {}>>, <<2, { 9, 10 }>> })
    /\ m
      = {[say |-> <<"a \"b\"", <<1>>>>, to |-> SetAsFun({ <<2, FALSE>>, <<3, TRUE>> })]}
    /\ x = 10
InvariantViolation == x > 9`,
}

func read(text string) (*Trace, error) { return Read("file", strings.NewReader(text)) }

func TestEveryFormGivesTheSameValues(t *testing.T) {
	want := []string{
		`[f |-> <<>>, m |-> {}, x |-> -1]`,
		`[f |-> <<{}, {9, 10}>>, m |-> {[say |-> <<"a \"b\"", <<1>>>>, to |-> (2 :> FALSE @@ 3 :> TRUE)]}, x |-> 10]`,
	}
	for name, text := range forms {
		trace, err := read("\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"))
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		var got []string
		for _, state := range trace.States {
			got = append(got, state.Vars.String())
		}
		if !reflect.DeepEqual(got, want) || trace.Loop != -1 {
			t.Fatalf("%s: got %v, loop %d", name, got, trace.Loop)
		}
		if name == "TLC" && trace.States[1].Action != "Grow" || name != "TLC" && trace.Constants.String() != `[Rule |-> "paper"]` {
			t.Errorf("%s: action %q, constants %v", name, trace.States[1].Action, trace.Constants)
		}
	}
}

func TestLoops(t *testing.T) {
	const two = "State 1: <Initial predicate>\nx = 1\n\nState 2: <Next line 1>\nx = 2\n\n"
	for text, want := range map[string]int{
		two + "State 3: Stuttering":                                  1,
		two + "Back to state 1: <Next line 1>":                       0,
		`{"vars": ["x"], "states": [{"x": 1}, {"x": 2}], "loop": 1}`: 1,
	} {
		if trace, err := read(text); err != nil || trace.Loop != want || len(trace.States) != 2 {
			t.Errorf("%q: %+v, %v", text, trace, err)
		}
	}
}

func TestWhatADiffTraceLeavesOutIsUnchanged(t *testing.T) {
	trace, err := read("State 1: <Initial predicate>\n/\\ x = 1\n/\\ y = 2\n\nState 2: <Next line 1>\n/\\ y = 3")
	if err != nil || trace.States[1].Vars.String() != "[x |-> 1, y |-> 3]" {
		t.Errorf("%+v, %v", trace, err)
	}
}

func TestBadInputNamesItsCause(t *testing.T) {
	inJSON := func(value string) string { return `{"vars": ["x"], "states": [{"x": ` + value + `}]}` }
	for text, want := range map[string]string{
		"State 1:\n\nx = {1,\n2]":                  `file:4: expected }, found "]"`,
		"State 1:\nx = 1 /\\ x = 2":                `"x" is given twice`,
		"State 1:\nx = 1 oops\n/\\ y = 2":          "file:2: expected the end of the line",
		"State 1:\nx = \"a":                        "a whole string",
		"State 1:\nx = 0..999999999999":            "span more than",
		"State 1:\nx = 1\nBack to state 2":         "the loop starts at state 2 of 1",
		"State 1:\nx = " + strings.Repeat("{", 99): "nest more than",
		inJSON("1") + "\n{}":                       "file:2: text follows",
		inJSON("\n}"):                              "file:2: this is not ITF JSON",
		inJSON("null"):                             `state 0: "x": the value is missing`,
		inJSON("1.5"):                              "not an integer",
		inJSON(`{"#map": [1]}`):                    "not a key with its value",
		inJSON(`{"#unserializable": "Int"}`):       "#unserializable",
	} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
	if _, err := read("No error has been found."); !errors.Is(err, ErrNoStates) {
		t.Errorf("got %v", err)
	}
}

func TestACutFileNeverPanics(t *testing.T) {
	for name, text := range forms {
		for cut := range len(text) {
			if trace, err := read(text[:cut]); err == nil && (name == "ITF" || len(trace.States) == 0) {
				t.Errorf("%s, cut at %d, was read", name, cut)
			}
		}
	}
}

func TestDecode(t *testing.T) {
	trace, err := read(forms["TLC"])
	if err != nil {
		t.Fatal(err)
	}
	type message struct{ To map[int]bool }
	type state struct {
		Count int `itf:"x"`
		F     map[int][]int
		M     []message
	}
	var got state
	want := state{10, map[int][]int{1: nil, 2: {9, 10}}, []message{{map[int]bool{2: false, 3: true}}}}
	if err := Decode(trace.States[1].Vars, &got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	for want, into := range map[string]any{
		"y is missing":                  &struct{ Y int }{},
		"x: 10 is not a string":         &struct{ X string }{},
		"f: at 1: {} is not an integer": &struct{ F map[int]int }{},
	} {
		if err := Decode(trace.States[1].Vars, into); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

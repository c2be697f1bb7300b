package tracecheck

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/scarhw/scarhw/trace"
)

// changes yields each way to alter one field of a JSON value: a number goes up
// or down, a string gains a letter, and a list or object loses a member.
func changes(path string, value any, yield func(path string, changed any)) {
	switch value := value.(type) {
	case float64:
		yield(path+"+1", value+1)
		yield(path+"-1", value-1)
	case string:
		yield(path+"+0", value+"0")
		if other, isPhase := map[string]string{"running": "deciding", "stopped": "running"}[value]; isPhase {
			yield(path+" "+other, other)
		}
	case []any:
		for i, item := range value {
			yield(fmt.Sprintf("%s without [%d]", path, i), slices.Delete(slices.Clone(value), i, i+1))
			changes(fmt.Sprintf("%s[%d]", path, i), item, func(path string, changed any) {
				yield(path, slices.Replace(slices.Clone(value), i, i+1, changed))
			})
		}
	case map[string]any:
		for _, name := range slices.Sorted(maps.Keys(value)) {
			with := func(path string, changed any) {
				copied := maps.Clone(value)
				copied[name] = changed
				yield(path, copied)
			}
			with(path+" without "+name, nil)
			changes(path+"."+name, value[name], with)
		}
	}
}

// fullest has every field. Its members are put, one at a time, into events that lack them.
const fullest = `{"instance":1,"format":1,"rule":"paper","layer":"popuc","incarnation":"i","cluster":"c","value":"1:v",
"from":1,"round":1,"to":[1],"ballot":257,"quorum":[1],"values":["1:v"],"query":"1.l.1","upTo":1,"deferred":[1],
"state":{"phase":"running","round":1,"values":["1:v"],"suspect":[3],"locked":[1],"live":[1],"lockRound":1},
"vote":{"ballot":257,"round":1,"values":["1:v"]},"batches":[{"origin":3,"session":1,"seq":1,"digest":"d"}],
"seats":[{"id":1,"incarnation":"i"}],"marks":[{"origin":1,"session":1,"seq":1}]}`

func additions(path string, value, full map[string]any, yield func(path string, changed any)) {
	for _, name := range slices.Sorted(maps.Keys(full)) {
		with := func(path string, changed any) {
			copied := maps.Clone(value)
			copied[name] = changed
			yield(path, copied)
		}
		if inner, isObject := value[name].(map[string]any); isObject {
			additions(path+"."+name, inner, full[name].(map[string]any), with)
		} else if value[name] == nil {
			with(path+" with "+name, full[name])
		}
	}
}

func convert[T any](t *testing.T, from any) (to T, err error) {
	text, err := json.Marshal(from)
	if err != nil {
		t.Fatal(err)
	}
	return to, json.Unmarshal(text, &to)
}

func TestEveryFieldOfEveryEventMatters(t *testing.T) {
	events := tour()
	full, _ := convert[map[string]any](t, json.RawMessage(fullest))
	traces, names := []Trace{Events("tour", events)}, []string{""}
	for i, e := range events {
		try := func(name string, changed any) {
			altered, err := convert[trace.Event](t, changed)
			if emptyVote := e.Vote != nil && altered.Vote == nil && len(e.Vote.Values) == 0; err != nil || emptyVote {
				return // a negative count is no Event, and an empty vote equals an absent one
			}
			traces = append(traces, Events(name, slices.Replace(slices.Clone(events), i, i+1, altered)))
			names = append(names, name)
		}
		object, _ := convert[map[string]any](t, e)
		name := fmt.Sprintf("line %d: %s", i+1, e.Kind)
		changes(name, object, try)
		additions(name, object, full, try)
	}
	reports := checker(t).ValidateAll(t.Context(), traces)
	if err := reports[0].Err(); err != nil {
		t.Fatal(err)
	}
	rejected := 0
	for i, r := range reports[1:] {
		switch {
		case r.Verdict == Accepted:
			t.Errorf("%s is accepted", names[i+1])
		case r.Verdict == Rejected:
			rejected++
			if r.Rejection.Guard == "ENABLED "+r.Rejection.Action {
				t.Errorf("no reason is given for %v", r.Rejection)
			}
		case !isInputError(r.Problem):
			t.Errorf("%s: %v", names[i+1], r.Problem)
		}
	}
	t.Logf("%d changes: %d rejected by TLC, the rest refused as input", len(reports)-1, rejected)
}

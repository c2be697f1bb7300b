package trace

import (
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

const (
	startLine   = `{"event":"start","replica":1,"format":1,"rule":"paper","layer":"popuc","incarnation":"é"}`
	proposeLine = `{"event":"propose","replica":1,"instance":2,"value":"1:a",` +
		`"state":{"phase":"running","round":1,"values":["1:a"],"live":[1]},"to":[2,3],` +
		`"batches":[{"origin":1,"session":2,"seq":3,"digest":"é","change":{"op":"add","id":4}}]}`
)

func readAll(text string) (events []*Event, cut []int, err error) {
	for r := NewReader("f", strings.NewReader(text)); ; {
		e, err := r.Read()
		if err == io.EOF {
			return events, r.Cut(), nil
		} else if err != nil {
			return events, r.Cut(), err
		}
		events = append(events, e)
	}
}

func TestWhatIsReadIsWrittenBack(t *testing.T) {
	text := startLine + "\n" + proposeLine + "\n"
	events, _, err := readAll(text)
	if err != nil {
		t.Fatal(err)
	}
	var written strings.Builder
	w := NewWriter(&written)
	for _, e := range events {
		if err := w.Write(e); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil || written.String() != text {
		t.Errorf("wrote %s, %v", written.String(), err)
	}
	if saved, _, err := readAll("\ufeff" + startLine + "\r\n\r\n" + proposeLine); err != nil || !reflect.DeepEqual(saved, events) {
		t.Errorf("as Windows saves it: %v, %v", saved, err)
	}
}

func TestACrashMayCutALineAnywhere(t *testing.T) {
	for length := 1; length < len(proposeLine); length++ {
		head := startLine + "\n" + proposeLine[:length]
		texts := map[string]int{head: 1}
		if utf8.ValidString(head) {
			texts[head+"\x00\x00"], texts[head+startLine+"\n"] = 1, 2
		}
		for text, want := range texts {
			if events, cut, err := readAll(text); err != nil || len(events) != want || !slices.Equal(cut, []int{2}) {
				t.Fatalf("%q: %d events, cut %v, %v", text, len(events), cut, err)
			}
		}
	}
	if events, cut, err := readAll(startLine + "\n" + proposeLine[:30] + "\n" + startLine); err != nil || len(events) != 2 || len(cut) != 1 {
		t.Errorf("a cut line before a new life: %d events, cut %v, %v", len(events), cut, err)
	}
}

func TestFaultsNameFileLineAndCause(t *testing.T) {
	change := func(line, from, to string) string {
		return startLine + "\n\n" + strings.Replace(line, from, to, 1) + "\n"
	}
	for want, text := range map[string]string{
		"f: the trace is empty":                         "\n \n",
		"f: the trace is cut off inside its first":      startLine[:20],
		"f:2: the line is cut off":                      startLine + "\n" + proposeLine[:30] + "\n" + proposeLine,
		"f:1: expected one JSON object per line":        "hello\n",
		"f:3: the trace is of format 2":                 change(startLine, `"format":1`, `"novel":1,"format":2`),
		"f:3: the trace is of format 3, and this":       change(startLine, `"format":1`, `"novel":1,"format":3`),
		`f:3: the field "time" does not belong`:         change(proposeLine, `"to"`, `"time":5,"to"`),
		`f:3: the field "founders" has 2 twice`:         change(startLine, `"format":1`, `"format":2,"founders":[2,2]`),
		"f:3: the recorder lost events here":            change(`{"event":"gap","replica":1}`, "", ""),
		"f:3: a raise has a level":                      change(proposeLine, "add", "raise"),
		`f:3: the start event lacks its field "format"`: change(startLine, `"format":1,`, ""),
		`f:3: unknown rule "fast"`:                      change(startLine, "paper", "fast"),
		`f:3: unknown layer "tcp"`:                      change(startLine, "popuc", "tcp"),
		`f:3: unknown event "suggest"`:                  change(proposeLine, "propose", "suggest"),
		`f:3: the field "event" is missing`:             change(proposeLine, `"event":"propose",`, ""),
		`f:3: unknown field "alive"`:                    change(proposeLine, "live", "alive"),
		`f:3: the field "quorum" does not belong`:       change(proposeLine, `"to"`, `"quorum"`),
		`f:3: the field "to" has 2 twice`:               change(proposeLine, "[2,3]", "[2,2]"),
		`f:3: field "instance" cannot be the JSON`:      change(proposeLine, `"instance":2`, `"instance":-2`),
		`f:3: "a" in the field "value" is not of`:       change(proposeLine, "1:a", "a"),
		`f:3: unknown phase "RUNNING"`:                  change(proposeLine, "running", "RUNNING"),
		`f:3: unknown change "grow"`:                    change(proposeLine, "add", "grow"),
		`f:3: the query "1.2" is not of the form`:       change(`{"event":"read","replica":1,"instance":1,"query":"1.2"}`, "", ""),
	} {
		if _, _, err := readAll(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add(startLine + "\n" + proposeLine[:40] + startLine + "\n" + proposeLine)
	f.Fuzz(func(t *testing.T, text string) {
		if events, _, err := readAll(text); err == nil && len(events) == 0 || err != nil && !strings.HasPrefix(err.Error(), "f:") {
			t.Errorf("%d events, %v", len(events), err)
		}
	})
}

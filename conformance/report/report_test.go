package report

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/conformance/history"
	"github.com/scarhw/scarhw/conformance/tracecheck"
	"github.com/scarhw/scarhw/trace"
)

// markup would run a script, or at least add an element, wherever it was not escaped.
const markup = `</script></title><img src=x onerror=alert(1)>'&lt;`

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// markedHistory has markup as a key, a value and a fault, and a stale read far from its start.
func markedHistory(t *testing.T) Picture {
	var r history.Recorder
	r.Invoke(12, history.Write(markup, markup)).OK(history.Nil)
	for range 30 {
		r.Invoke(7, history.Read(markup)).OK(history.Text(markup))
	}
	r.Fault(markup)
	r.Invoke(7, history.Write(markup, "lost")).Fail()
	read := r.Invoke(7, history.Read(markup))
	r.Invoke(12, history.Write(markup, markup+"2")).OK(history.Nil)
	read.OK(history.Text("lost"))
	h := r.History()
	result, err := history.Check(h, time.Minute)
	must(t, err)
	return History(h, result)(t.Context())
}

// markedPage has markup wherever a user's text can go.
func markedPage(t *testing.T) Page {
	var events []trace.Event
	must(t, tracecheck.Files("../diagram/testdata/execution.jsonl").Each(t.Context(), func(e *trace.Event, _ string, _ int) {
		if e.State != nil {
			e.State.Values[0] += markup
		}
		events = append(events, *e)
	}))
	line := 1 + slices.IndexFunc(events, func(e trace.Event) bool { return e.Kind == trace.Accept })
	rejected := tracecheck.Report{
		Trace: tracecheck.Events(markup, events), Rejection: &tracecheck.Rejection{File: markup, Line: line, Instance: 1, Guard: markup},
	}
	text, err := os.ReadFile("../diagram/testdata/recovery-forgetting.txt")
	must(t, err)
	return Page{Title: markup, Verdict: markup, Tone: Bad, Notes: []string{markup}, Rows: []Row{
		{Name: "model", Tone: Good, Pictures: []Picture{Output(strings.ReplaceAll(string(text), `"a"`, `"`+markup+`"`), "")}},
		{Name: "plain", Checker: markup, Size: markup, Verdict: markup, Time: markup, Note: markup, Tone: Good},
		{Name: "history", Tone: Good, Pictures: []Picture{markedHistory(t)}},
		{Name: markup, Tone: Bad, Pictures: []Picture{Output(markup, markup), Trace(rejected)(t.Context())}},
	}}
}

func textOf(t *testing.T, page Page) string {
	var text strings.Builder
	must(t, page.Write(&text))
	return text.String()
}

func TestValuesStayTextAndFailuresComeFirst(t *testing.T) {
	text := textOf(t, markedPage(t))
	if strings.Contains(text, "<img") || strings.Contains(text, "script>") || strings.Contains(text, "Not drawn") {
		t.Error("a value became markup, or a picture is missing")
	}
	rest := text
	for _, want := range []string{`href="#row-3"`, `id="row-3"`, "<pre>", "Rejected", `id="row-2"`, "<iframe", `id="row-0"`, "<svg", "<details>"} {
		var found bool
		if _, rest, found = strings.Cut(rest, want); !found {
			t.Fatalf("%s is missing or out of order", want)
		}
	}
}

func TestAnySpecGetsATableOfChanges(t *testing.T) {
	picture := Output(`State 1: <Initial predicate>
/\ log = <<1, 2>> /\ sent = {[n |-> 1]} /\ at = <<[up |-> {1}, n |-> 0]>> /\ same = 0

State 2: <Grow line 1>
/\ log = <<3>> /\ sent = {[n |-> 2]} /\ at = <<[up |-> {1, 2}, n |-> 0], 5>> /\ same = 0

Back to state 1: <Shrink line 2>`, "")
	must(t, picture.Problem)
	var got []string
	for _, c := range picture.Steps.Rows[1].Changes {
		line := c.Path + " "
		for _, p := range c.Parts {
			line += map[mark]string{added: "+", removed: "-"}[p.Mark] + p.Text
		}
		got = append(got, line)
	}
	want := []string{"at[1].up -{1} → +{1, 2}", "at[2] +5", "log[1] -1 → +3", "log[2] -2", "sent loses -[n |-> 1]", "sent gains +[n |-> 2]"}
	if !slices.Equal(got, want) || picture.Diagram != "" || !strings.Contains(picture.Steps.Loop, "back to state 1") {
		t.Errorf("got %q, and %+v", got, picture)
	}
}

func TestAnUnreadableCounterexampleIsShownAsText(t *testing.T) {
	text := textOf(t, Page{Pictures: []Picture{Output("State 1:\nx = {1", "the end")}})
	if !strings.Contains(text, "Not drawn") || !strings.Contains(text, "<pre>the end</pre>") {
		t.Error(text)
	}
}

func TestNoInputIsWrittenOver(t *testing.T) {
	dir := t.TempDir()
	input := filepath.Join(dir, "input.html")
	must(t, os.WriteFile(input, nil, 0o600))
	must(t, os.Symlink(input, filepath.Join(dir, "link.html")))
	must(t, CheckPath(filepath.Join(dir, "new.HTML"), []string{input}, ".html"))
	for name, want := range map[string]string{"link.html": "it is the input", "1.jsonl": "must end in .html", "absent/x.html": "no such"} {
		if err := CheckPath(filepath.Join(dir, name), []string{input}, ".html"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

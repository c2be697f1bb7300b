package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func wantDrawn(t *testing.T, path, want string) {
	t.Helper()
	if drawn, err := os.ReadFile(path); err != nil || !strings.Contains(string(drawn), want) {
		t.Errorf("%s lacks %q: %v", filepath.Base(path), want, err)
	}
}

func TestTraceDraw(t *testing.T) {
	good := manualExample(t, "traces.md", `{"event":"start"`)
	const otherSpec = `{"vars":["event"],"states":[{"event":1},{"event":2}]}`
	out := func(name string) string { return filepath.Join(t.TempDir(), name) }
	page, image, table := out("page.html"), out("image.svg"), out("table.html")
	for _, c := range []verdictCase{
		{good, []string{"--out", page}, exitHolds, ""},
		{"\ufeff\r\n" + strings.ReplaceAll(good[:len(good)-5], "\n", "\r\n"), []string{"--out", image, "--instances", "1-2"}, exitHolds, ""},
		{otherSpec, []string{"--out", table}, exitHolds, ""},
		{otherSpec, []string{"--out", image}, exitNoVerdict, "an .html file gets a table"},
		{good, nil, exitNoVerdict, "--out FILE"},
		{good, []string{"--out", "2.jsonl"}, exitNoVerdict, "must end in .html or .svg"},
		{good, []string{"--out", page, "--instances", "7"}, exitNoVerdict, "from 1 to 1"},
		{good, []string{"--instances", "3-2"}, exitNoVerdict, "nor a rising range"},
		{good, []string{"--instances", "1-999999999999"}, exitNoVerdict, "at most 100"},
		{"", []string{"--out", page}, exitNoVerdict, "the trace is empty"},
		{"some notes", []string{"--out", page}, exitNoVerdict, "no event of a trace"},
	} {
		c.try(t, "trace", "draw")
	}
	wantDrawn(t, page, "not judged")
	wantDrawn(t, image, ">locks<")
	wantDrawn(t, table, `<span class="added">2</span>`)
}

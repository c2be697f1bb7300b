package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// verdictCase is a command that judges one file, and what it must say.
type verdictCase struct {
	content string
	flags   []string
	status  int
	says    string
}

func (c verdictCase) try(t *testing.T, command ...string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "input")
	if err := os.WriteFile(path, []byte(c.content), 0o600); err != nil {
		t.Fatal(err)
	}
	var output strings.Builder
	status := run(t.Context(), append(append(command, path), c.flags...), &output, &output)
	if status != c.status || !strings.Contains(output.String(), c.says) {
		t.Errorf("want status %d and %q, got %d and:\n%s", c.status, c.says, status, output.String())
	}
}

// manualExample is the indented block of a page that begins with first.
func manualExample(t *testing.T, page, first string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("..", "..", "docs", page))
	_, rest, found := strings.Cut(string(text), "\n    "+first)
	if err != nil || !found {
		t.Fatalf("%s has no example that begins with %s: %v", page, first, err)
	}
	block, _, _ := strings.Cut(rest, "\n\n")
	return first + block
}

func TestHistoryCheck(t *testing.T) {
	good := manualExample(t, "histories.md", `{"format":1}`)
	const readsZero = "0 :invoke :read nil\n0 :ok :read 0\n"
	var hard strings.Builder
	for process := 1; process <= 60; process++ {
		fmt.Fprintf(&hard, "%d :invoke :append x%d\n", process, process)
	}
	page := filepath.Join(t.TempDir(), "page.html")
	for _, c := range []verdictCase{
		{good, []string{"--html", page}, exitHolds, "input: linearizable: 3 operations"},
		{strings.Replace(good, `"value":2`, `"value":3`, 1), nil, exitViolation, `line 8: client 0: read("x") -> 3 fits no order`},
		{readsZero, nil, exitViolation, "not linearizable"},
		{readsZero, []string{"--initial", "0"}, exitHolds, ": linearizable"},
		{hard.String() + readsZero, []string{"--timeout", "20ms"}, exitNoVerdict, "input: unknown"},
		{hard.String(), nil, exitNoVerdict, "no operation that was answered"},
		{"", nil, exitNoVerdict, "the history is empty"},
	} {
		c.try(t, "history", "check")
	}
	wantDrawn(t, page, "kill replica 2")
}

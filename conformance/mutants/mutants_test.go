package mutants

import (
	"bytes"
	"fmt"
	"go/format"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/internal/textfile"
)

func TestEveryPatchStillApplies(t *testing.T) {
	mutants, err := Load("patches")
	if err != nil || len(mutants) < 25 {
		t.Fatalf("%d mutants, %v", len(mutants), err)
	}
	for _, m := range mutants {
		m.base = "" // a shallow clone does not have it
		source, err := m.Apply("../..")
		if err == nil && strings.HasSuffix(m.File, ".go") {
			_, err = format.Source(source)
		}
		if err != nil {
			t.Errorf("patches/%s.patch must follow the code: %v", m.Name, err)
		}
	}
}

func patch(text string) (Mutant, error) {
	return parse("m", textfile.NewLines("m.patch", strings.NewReader(text)))
}

func TestBadPatchesAreRefused(t *testing.T) {
	const diff = "--- a/a.go\n+++ b/a.go\n@@ -1 +1 @@\n-a\n+b\n"
	for text, want := range map[string]string{
		"Bug\n":                     "needs a hunk",
		"Bug\nCheck: make\n" + diff: "m.patch:2: \"make\" is neither",
		"Bug\nCheck: scarhw check fuzz\n" + diff + " c\n":   "no context",
		"Bug\nCheck: scarhw check fuzz\n" + diff + diff:     "only one file",
		"Bug\nCheck: scarhw check fuzz\n+++ b/../other.go":  "outside the module",
		"Bug\nCheck: scarhw check fuzz\nand then some more": "expected a Check line",
	} {
		if _, err := patch(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestHunksWithNoTextOfTheirOwnFollowAFileThatHasChanged(t *testing.T) {
	root := t.TempDir()
	gitWith := func(text string, args ...string) string {
		if err := os.WriteFile(filepath.Join(root, "a.go"), []byte(strings.ReplaceAll(text, " ", "\n")), 0o600); err != nil {
			t.Fatal(err)
		}
		output, err := exec.CommandContext(t.Context(), "git", append([]string{"-C", root}, args...)...).Output()
		if err != nil {
			t.Fatalf("git %v: %v", args, err)
		}
		return string(output)
	}
	gitWith("", "init")
	gitWith("a same b same c d e ", "add", ".")
	m, err := patch("Bug\n\n" + gitWith("a same b changed c d added e ", "diff", "-U0", "--no-color", "--no-ext-diff", "--src-prefix=a/", "--dst-prefix=b/"))
	if err != nil {
		t.Fatal(err)
	}
	gitWith("new same a same b same c d e ", "status")
	if got, err := m.Apply(root); err != nil || strings.Join(strings.Fields(string(got)), " ") != "new same a same b changed c d added e" {
		t.Errorf("got %q, %v", got, err)
	}
	gitWith("a same b same c d between e ", "status")
	if got, err := m.Apply(root); err == nil || !strings.Contains(err.Error(), "hunk 2 has 0 places") {
		t.Errorf("with its neighbours parted, got %q, %v", got, err)
	}
}

// A module of one function, whose tests are one that holds and one that never does.
var toy = map[string]string{
	"go.mod": "module toy\n\ngo 1.26\n",
	"toy.go": "package toy\n\nfunc quorum(n int) int {\n\treturn n/2 + 1\n}\n",
	"toy_test.go": `package toy

import ("flag"; "testing")

func TestOdd(t *testing.T) { if quorum(3) != 2 { t.Fail() } }
func TestWrong(t *testing.T) { if flag.Lookup("test.run").Value.String() == "Wrong" { t.Fail() } }
`,
}

func TestOnlyAFailureThatTheBugCausesIsACatch(t *testing.T) {
	root := t.TempDir()
	for name, text := range toy {
		if err := os.WriteFile(filepath.Join(root, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	const right, ample = "return n/2 + 1", time.Hour
	for _, c := range []struct {
		before, after, test string
		timeout             time.Duration
		status              int
		says                string
	}{
		{right, "return n / 2", "Odd", ample, check.ExitHolds, "TestOdd"},
		{right, "return (n + 1) / 2", "Odd", ample, check.ExitViolation, "survived"},
		{right, "return n / 2", "Wrong", ample, check.ExitNoVerdict, "does not pass without the bug either"},
		{right, "return m", "Odd", ample, check.ExitNoVerdict, "does not compile"},
		{right, "for {}", "Odd", 50 * time.Millisecond, check.ExitNoVerdict, "ran past"},
		{"return n", "return 0", "Odd", ample, check.ExitNoVerdict, "does not apply"},
	} {
		m, err := patch(fmt.Sprintf("Bug\nCheck: go test ./ -run %s\n+++ b/toy.go\n@@\n-%s\n+%s\n", c.test, c.before, c.after))
		if err != nil {
			t.Fatal(err)
		}
		var out bytes.Buffer
		status := check.Run(t.Context(), []check.Stage{Stage(root, []Mutant{m}, c.timeout)}, check.Options{Out: &out})
		if status != c.status || !strings.Contains(out.String(), c.says) {
			t.Errorf("%q gave status %d and\n%s", c.after, status, &out)
		}
	}
}

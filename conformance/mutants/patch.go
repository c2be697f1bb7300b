// Package mutants plants bugs, which are kept as patches, and sees which check
// catches each. The tree is never changed: Go builds it through an overlay.
package mutants

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/scarhw/scarhw/internal/textfile"
)

// Mutant is a patch: a line that names the bug, any "Check:" lines, and a unified diff of one file.
type Mutant struct {
	Name, Bug string
	// Checks are the likeliest to catch it, cheapest first.
	Checks []Check
	// Strict leaves out the broader checks that would follow them.
	Strict bool
	// File is relative to the module's root.
	File string
	// base is git's name for the version of File that the diff was made from, or empty.
	base  string
	hunks []hunk
}

// The lines before have no space around them, so that a patch outlives a change of indentation.
type hunk struct {
	before, after []string
	// start counts the lines of the base that come before the hunk.
	start int
}

var (
	indexLine  = regexp.MustCompile(`^index ([0-9a-f]+)\.\.`)
	hunkHeader = regexp.MustCompile(`^@@ -(\d+)(,0)?`)
)

// Load reads the patches in dir.
func Load(dir string) (mutants []Mutant, _ error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		m, err := Read(filepath.Join(dir, entry.Name()))
		if err != nil {
			return nil, err
		}
		mutants = append(mutants, m)
	}
	return mutants, nil
}

// Read reads one patch.
func Read(path string) (Mutant, error) {
	name, isPatch := strings.CutSuffix(filepath.Base(path), ".patch")
	if !isPatch {
		return Mutant{}, fmt.Errorf("%s is no .patch", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return Mutant{}, err
	}
	m, err := parse(name, textfile.NewLines(path, file))
	return m, errors.Join(err, file.Close())
}

func parse(name string, lines *textfile.Lines) (Mutant, error) {
	m := Mutant{Name: name}
	for {
		line, err := lines.Next()
		switch {
		case err == io.EOF && len(m.hunks) == 0:
			return m, lines.Errorf("a patch needs a hunk")
		case err == io.EOF:
			return m, nil
		case err != nil:
			return m, err
		}
		if err := m.addLine(string(line)); err != nil {
			return m, lines.Errorf("%w", err)
		}
	}
}

func (m *Mutant) addLine(line string) error {
	rest := strings.TrimSpace(line[1:])
	switch {
	case m.Bug == "":
		m.Bug = line
	case m.File == "" && strings.HasPrefix(line, "Check:"):
		check, err := ParseCheck(line[len("Check:"):])
		m.Checks = append(m.Checks, check)
		return err
	case m.File == "" && indexLine.MatchString(line):
		m.base = indexLine.FindStringSubmatch(line)[1]
	case strings.HasPrefix(line, "--- a/"), strings.HasPrefix(line, "diff --git "):
	case strings.HasPrefix(line, "+++ b/"):
		if m.File != "" {
			return errors.New("a patch may change only one file")
		}
		if m.File = line[len("+++ b/"):]; !filepath.IsLocal(m.File) {
			return fmt.Errorf("%q is outside the module", m.File)
		}
	case m.File != "" && strings.HasPrefix(line, "@@"):
		m.hunks = append(m.hunks, newHunk(line))
	case len(m.hunks) == 0:
		return fmt.Errorf("expected a Check line or a diff, found %.40q", line)
	case line[0] == '-':
		h := &m.hunks[len(m.hunks)-1]
		h.before = append(h.before, rest)
	case line[0] == '+':
		h := &m.hunks[len(m.hunks)-1]
		h.after = append(h.after, line[1:])
	default:
		return errors.New("a hunk may have no context: make it with git diff -U0")
	}
	return nil
}

func newHunk(header string) (h hunk) {
	if found := hunkHeader.FindStringSubmatch(header); found != nil {
		h.start, _ = strconv.Atoi(found[1]) // a number too large is past the base's end
		if takesLinesOut := found[2] == ""; takesLinesOut {
			h.start--
		}
	}
	return h
}

// Apply returns the mutant's file, as it is under root, with the bug in it. It
// goes by a hunk's text and not by its line number, and so demands one match.
func (m Mutant) Apply(root string) ([]byte, error) {
	source, err := os.ReadFile(filepath.Join(root, m.File))
	if err != nil {
		return nil, err
	}
	lines, base := strings.Split(string(source), "\n"), m.baseLines(root)
	var mutated []string
	next := 0
	for i, h := range m.hunks {
		places := h.find(lines, base)
		if len(places) != 1 {
			return nil, fmt.Errorf("hunk %d has %d places in %s, not one", i+1, len(places), m.File)
		} else if places[0] < next {
			return nil, fmt.Errorf("the place of hunk %d in %s is not after that of hunk %d", i+1, m.File, i)
		}
		mutated, next = slices.Concat(mutated, lines[next:places[0]], h.after), places[0]+len(h.before)
	}
	return []byte(strings.Join(append(mutated, lines[next:]...), "\n")), nil
}

// baseLines is nil unless git has the version that the diff was made from.
func (m Mutant) baseLines(root string) []string {
	if m.base == "" {
		return nil
	}
	text, err := exec.Command("git", "-C", root, "cat-file", "blob", m.base).Output()
	if err != nil {
		return nil
	}
	return strings.Split(string(text), "\n")
}

// find lists the places of the lines that the hunk takes out. If there are several, as there
// are for a hunk that only adds, it tells them apart by ever more of their neighbours in the base.
func (h hunk) find(lines, base []string) (places []int) {
	for at := 0; at+len(h.before) <= len(lines); at++ {
		if slices.EqualFunc(lines[at:at+len(h.before)], h.before, sameText) {
			places = append(places, at)
		}
	}
	for distance := 1; len(places) > 1 && distance <= len(base); distance++ {
		places = slices.DeleteFunc(places, func(at int) bool {
			differs := func(offset int) bool { return lineAt(lines, at+offset) != lineAt(base, h.start+offset) }
			return differs(-distance) || differs(len(h.before)+distance-1)
		})
	}
	return places
}

func lineAt(lines []string, index int) string {
	if index < 0 || index >= len(lines) {
		return ""
	}
	return strings.TrimSpace(lines[index])
}

func sameText(line, trimmed string) bool { return strings.TrimSpace(line) == trimmed }

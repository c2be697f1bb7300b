// Package mutants plants bugs, which are kept as patches, and sees which check
// catches each. The tree is never changed: Go builds it through an overlay.
package mutants

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/scarhw/scarhw/internal/textfile"
)

// Mutant is a patch: a line that names the bug, "Check:" lines, and a unified diff of one file.
type Mutant struct {
	Name, Bug string
	// Checks are the likeliest to catch it, cheapest first.
	Checks []Check
	// File is relative to the module's root.
	File  string
	hunks []hunk
}

// The lines before have no space around them, so that a patch outlives a change of indentation.
type hunk struct{ before, after []string }

// Load reads the patches in dir.
func Load(dir string) (mutants []Mutant, _ error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		name, isPatch := strings.CutSuffix(entry.Name(), ".patch")
		if !isPatch {
			return nil, fmt.Errorf("%s is in %s, and is no .patch", name, dir)
		}
		file, err := os.Open(filepath.Join(dir, entry.Name()))
		if err != nil {
			return nil, err
		}
		m, err := parse(name, textfile.NewLines(file.Name(), file))
		if err = errors.Join(err, file.Close()); err != nil {
			return nil, err
		}
		mutants = append(mutants, m)
	}
	return mutants, nil
}

func parse(name string, lines *textfile.Lines) (Mutant, error) {
	m := Mutant{Name: name}
	for {
		line, err := lines.Next()
		switch {
		case err == io.EOF && (len(m.Checks) == 0 || len(m.hunks) == 0):
			return m, lines.Errorf("a patch needs a Check line and a hunk")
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
		check := Check(strings.Join(strings.Fields(line[len("Check:"):]), " "))
		m.Checks = append(m.Checks, check)
		return check.validate()
	case strings.HasPrefix(line, "--- a/"), strings.HasPrefix(line, "diff --git "), strings.HasPrefix(line, "index ") && m.File == "":
	case strings.HasPrefix(line, "+++ b/"):
		if m.File != "" {
			return errors.New("a patch may change only one file")
		}
		if m.File = line[len("+++ b/"):]; !filepath.IsLocal(m.File) {
			return fmt.Errorf("%q is outside the module", m.File)
		}
	case m.File != "" && strings.HasPrefix(line, "@@"):
		m.hunks = append(m.hunks, hunk{})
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

// Apply returns the mutant's file, as it is under root, with the bug in it. It
// goes by a hunk's text and not by its line number, and so demands one match.
func (m Mutant) Apply(root string) ([]byte, error) {
	source, err := os.ReadFile(filepath.Join(root, m.File))
	if err != nil {
		return nil, err
	}
	lines := strings.Split(string(source), "\n")
	for i, h := range m.hunks {
		var places []int
		for at := range lines {
			if len(h.before) > 0 && slices.EqualFunc(lines[at:min(at+len(h.before), len(lines))], h.before, sameText) {
				places = append(places, at)
			}
		}
		if len(places) != 1 {
			return nil, fmt.Errorf("the lines that hunk %d takes out are in %s %d times, not once", i+1, m.File, len(places))
		}
		lines = slices.Replace(lines, places[0], places[0]+len(h.before), h.after...)
	}
	return []byte(strings.Join(lines, "\n")), nil
}

func sameText(line, trimmed string) bool { return strings.TrimSpace(line) == trimmed }

package report

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// CheckPath refuses to write over an input, or to a name with another extension
// than those given. A flag whose value was forgotten takes an input for it.
func CheckPath(path string, inputs []string, extensions ...string) error {
	if !slices.Contains(extensions, strings.ToLower(filepath.Ext(path))) {
		return fmt.Errorf("will not write to %s: the name must end in %s", path, strings.Join(extensions, " or "))
	}
	if _, err := os.Stat(filepath.Dir(path)); err != nil {
		return fmt.Errorf("cannot write to %s: %w", path, err)
	}
	existing, _ := os.Stat(path) // SameFile is false for nil
	for _, input := range inputs {
		if read, _ := os.Stat(input); os.SameFile(read, existing) {
			return fmt.Errorf("will not write to %s: it is the input %s", path, input)
		}
	}
	return nil
}

// WriteFile writes the page to path.
func (p Page) WriteFile(path string) error {
	var text bytes.Buffer
	if err := p.Write(&text); err != nil {
		return err
	}
	return os.WriteFile(path, text.Bytes(), 0o644)
}

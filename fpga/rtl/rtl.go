// Package rtl embeds the card's SystemVerilog, so that an installed binary has it.
package rtl

import (
	"embed"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Top is the card's top module.
const Top = "scarhw_card"

const packageFile = "scarhw_pkg.sv"

//go:embed *.sv
var files embed.FS

// Sources is the text of a design, by file name.
type Sources map[string]string

// Card returns a copy of the card's sources.
func Card() Sources {
	sources := Sources{}
	entries, _ := files.ReadDir(".") // an embedded directory cannot fail
	for _, entry := range entries {
		text, _ := files.ReadFile(entry.Name())
		sources[entry.Name()] = string(text)
	}
	return sources
}

// Names lists the files in an order in which they compile.
func (s Sources) Names() []string {
	names := slices.Sorted(maps.Keys(s))
	if at := slices.Index(names, packageFile); at > 0 {
		names = slices.Insert(slices.Delete(names, at, at+1), 0, packageFile)
	}
	return names
}

// Replace edits one file, in which old must occur exactly once.
func (s Sources) Replace(file, old, replacement string) error {
	if count := strings.Count(s[file], old); count != 1 {
		return fmt.Errorf("%s has %q %d times, not once", file, old, count)
	}
	s[file] = strings.Replace(s[file], old, replacement, 1)
	return nil
}

// Write puts the files in dir.
func (s Sources) Write(dir string) error {
	for name, text := range s {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
			return err
		}
	}
	return nil
}

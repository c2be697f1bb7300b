package apalache

import (
	"maps"
	"regexp"
	"slices"
	"strings"
)

var (
	tlaComment = regexp.MustCompile(`(?s)\(\*.*?\*\)|\\\*[^\n]*`)
	tlaImport  = regexp.MustCompile(`\b(?:EXTENDS|INSTANCE)\s+(\w+(?:\s*,\s*\w+)*)`)
	tlaName    = regexp.MustCompile(`\w+`)
)

// RootModules lists the embedded modules that no other one extends or
// instantiates. Type-checking these checks every module, in the fewest runs.
func RootModules() ([]string, error) {
	files, err := specFiles()
	if err != nil {
		return nil, err
	}
	return rootsOf(files), nil
}

func rootsOf(files map[string][]byte) []string {
	roots := map[string]bool{}
	for name := range files {
		roots[strings.TrimSuffix(name, ".tla")] = true
	}
	for _, text := range files {
		for _, list := range tlaImport.FindAllSubmatch(tlaComment.ReplaceAll(text, []byte(" ")), -1) {
			for _, used := range tlaName.FindAll(list[1], -1) {
				delete(roots, string(used))
			}
		}
	}
	return slices.Sorted(maps.Keys(roots))
}

// Package report writes results and their pictures as one HTML page, which fetches nothing.
package report

import (
	_ "embed"
	"html/template"
	"io"
	"slices"
)

//go:embed page.html
var pageText string

var pageTemplate = template.Must(template.New("page").Parse(pageText))

// Tone colours a verdict.
type Tone string

// The tones.
const (
	Good    Tone = "good"
	Bad     Tone = "bad"
	Neutral Tone = "neutral"
)

// Page is a verdict, with a table or with pictures or both.
type Page struct {
	Title   string
	Verdict string
	Tone    Tone
	Notes   []string
	Rows    []Row
	// Pictures are those that belong to no row.
	Pictures []Picture
}

// Row is a line of the table. Its pictures follow the table.
type Row struct {
	Name, Checker, Size, Verdict, Time, Note string
	Tone                                     Tone
	Pictures                                 []Picture
}

// Write writes the page.
func (p Page) Write(w io.Writer) error {
	type section struct {
		Row
		Index int
	}
	var sections []section
	for i, row := range p.Rows {
		if len(row.Pictures) > 0 {
			sections = append(sections, section{row, i})
		}
	}
	slices.SortStableFunc(sections, func(a, b section) int { return a.rank() - b.rank() })
	return pageTemplate.Execute(w, struct {
		Page
		Sections []section
	}{p, sections})
}

// rank puts what went wrong first, and runs of the code before the many counterexamples.
func (r Row) rank() int {
	switch {
	case r.Tone == Bad:
		return 0
	case r.Pictures[0].Steps == nil:
		return 1
	}
	return 2
}

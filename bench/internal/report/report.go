// Package report turns results into tables and plots.
package report

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/bench/internal/results"
)

// Page is the file with all the tables.
const Page = "results.md"

// Write puts the page, and the plots for which there is data, in a folder.
func Write(dir string, all []*results.Experiment) error {
	page := "# Benchmark results\n\nMade by `make bench` from the `.jsonl` files here. A figure is a median, with the range of its repeats.\n" +
		"Errors are scarHW's / the other's.\n\n" + Targets(all) + "\n## Plots\n"
	for _, picture := range run(all).pictures() {
		if picture.svg == nil {
			continue
		}
		if err := os.WriteFile(filepath.Join(dir, picture.name+".svg"), picture.svg, 0o644); err != nil {
			return err
		}
		page += fmt.Sprintf("\n![%s](%[1]s.svg)\n", picture.name)
	}
	for _, e := range all {
		page += section(e)
	}
	return os.WriteFile(filepath.Join(dir, Page), []byte(page), 0o644)
}

func section(e *results.Experiment) string {
	text := fmt.Sprintf("\n## %s\n\n%s, %.0f s, on %s.\n\n", plain(e.Name), e.Began.Format(time.DateOnly), e.Seconds, plain(e.Machine))
	t := newTable("System", "Variant", "Nodes", "Clients", "Repeats", "Per second", "Median, ms", "99%, ms", "99.9%, ms", "Longest gap, ms",
		"Servers' cores", "Their µs each", "Load's cores", "Other cores", "MB a replica", "Errors")
	var notes []string
	for _, g := range groupsOf(e) {
		t.row(cells(g)...)
		notes = append(notes, errorsOf(g)...)
	}
	for _, failure := range e.Failures {
		notes = append(notes, "FAILED: "+failure)
	}
	if c := e.Costs; c != nil {
		notes = append(notes, fmt.Sprintf("Measured costs: a datagram takes %v to send, %v to arrive and %v to receive; a sync %v; "+
			"a write %v where it is served, %v elsewhere and %v in its client.", c.Send, c.Delay, c.Receive, c.Sync, c.Serve, c.Apply, c.Client))
	}
	for _, system := range slices.Sorted(maps.Keys(e.Versions)) {
		notes = append(notes, system+": "+e.Versions[system])
	}
	text += t.String() + "\n"
	for _, note := range notes {
		text += "- " + plain(note) + "\n"
	}
	return text
}

func cells(g group) []string {
	s, latency := g[0], g.latency()
	row := []string{s.System, s.Variant, fmt.Sprint(s.Replicas), fmt.Sprint(s.Clients), fmt.Sprint(len(g)), g.show(rate)}
	for _, q := range []float64{0.5, 0.99, 0.999} {
		row = append(row, number(1e3*latency.Quantile(q)))
	}
	if s.Variant == results.Projected || s.Variant == results.Modelled {
		return row // nothing ran
	}
	if row = append(row, g.show(gapMs)); s.Clients == 0 {
		clear(row[5:])
	}
	for _, of := range []metric{serverCores, cpuMicros, loadCores, otherCores, megabytes} {
		row = append(row, number(g.median(of)))
	}
	return append(row, fmt.Sprint(g.failed()))
}

func errorsOf(g group) []string {
	counts := map[string]int64{}
	for _, s := range g {
		for message, count := range s.Tally.Errors {
			counts[message] += count
		}
	}
	if len(counts) == 0 {
		return nil
	}
	var kinds []string
	for _, message := range slices.Sorted(maps.Keys(counts)) {
		kinds = append(kinds, fmt.Sprintf("%d × %s", counts[message], message))
	}
	return []string{fmt.Sprintf("Errors of %s: %s", strings.TrimSuffix(g[0].System+", "+g[0].Variant, ", "), strings.Join(kinds, "; "))}
}

// plain keeps a server's words from being read as markup.
var plain = strings.NewReplacer("\n", " ", "\r", "", `\`, `\\`, "|", `\|`, "<", "&lt;", "[", `\[`, "`", "\\`").Replace

type table struct {
	strings.Builder
	columns int
}

func newTable(headings ...string) *table {
	t := &table{columns: len(headings)}
	t.row(headings...)
	t.WriteString(strings.Repeat("|---", t.columns) + "|\n")
	return t
}

func (t *table) row(cells ...string) {
	for _, cell := range append(cells, make([]string, t.columns-len(cells))...) {
		t.WriteString("| " + plain(cell) + " ")
	}
	t.WriteString("|\n")
}

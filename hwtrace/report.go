package hwtrace

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/trace"
)

// Dissector is a Wireshark plug-in for the wire format, in Lua.
//
//go:embed scarhw.lua
var Dissector string

var percentiles = []float64{0, 50, 90, 99, 99.9, 100}

func micros(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

// Summary is a Markdown table of the stages, and a count of decisions and breaches.
func (l *Latency) Summary() string {
	var text strings.Builder
	text.WriteString("| Stage, in µs         |   count |     min |     p50 |     p90 |     p99 |   p99.9 |     max |\n")
	text.WriteString("|----------------------|" + strings.Repeat("--------:|", 1+len(percentiles)) + "\n")
	for _, stage := range l.Stages() {
		fmt.Fprintf(&text, "| %-20s | %7d |", stage.Name, len(stage.Times))
		for _, p := range percentiles {
			if len(stage.Times) == 0 {
				text.WriteString("       - |")
			} else {
				fmt.Fprintf(&text, " %7.3f |", micros(stage.Percentile(p)))
			}
		}
		text.WriteString("\n")
	}
	byRound := map[int]int{}
	for _, d := range l.Decisions {
		byRound[d.Round]++
	}
	text.WriteString("\n")
	for _, round := range slices.Sorted(maps.Keys(byRound)) {
		fmt.Fprintf(&text, "- Decisions in round %d: %d\n", round, byRound[round])
	}
	if l.Unaligned > 0 {
		fmt.Fprintf(&text, "- Frames left out of wire to wire, as their cards' clocks could not be compared: %d\n", l.Unaligned)
	}
	fmt.Fprintf(&text, "- Breaches of the %v round bound: %d\n", l.Bound, len(l.Breaches))
	return text.String()
}

// WriteReport writes latency.md, with every breach, and its two plots.
func (l *Latency) WriteReport(dir string) error {
	var text strings.Builder
	fmt.Fprintf(&text, "# Latency\n\n%s\n![Percentiles of each stage](stages.svg)\n\n![Decisions over time](decisions.svg)\n", l.Summary())
	if len(l.Breaches) > 0 {
		text.WriteString("\n## Breaches\n\n| µs | unit | instance | round | from | to | the frame |\n|--:|--:|--:|--:|--:|--:|---|\n")
	}
	for _, b := range l.Breaches {
		fmt.Fprintf(&text, "| %.3f | %d | %d | %d | %d | %d | %s |\n", micros(b.At), b.Unit, b.Instance, b.Round, b.From, b.To, b.What)
	}
	return errors.Join(
		os.WriteFile(filepath.Join(dir, "latency.md"), []byte(text.String()), 0o644),
		os.WriteFile(filepath.Join(dir, "stages.svg"), l.plotStages(), 0o644),
		os.WriteFile(filepath.Join(dir, "decisions.svg"), l.plotDecisions(), 0o644),
	)
}

// Write saves each unit's trace as unit-N.jsonl, and returns the paths.
func (t Traces) Write(dir string) (paths []string, err error) {
	for _, unit := range slices.Sorted(maps.Keys(t.Units)) {
		var text bytes.Buffer
		w := trace.NewWriter(&text)
		for i := range t.Units[unit] {
			err = errors.Join(err, w.Write(&t.Units[unit][i]))
		}
		path := filepath.Join(dir, fmt.Sprintf("unit-%d.jsonl", unit))
		if err = errors.Join(err, w.Flush(), os.WriteFile(path, text.Bytes(), 0o644)); err != nil {
			return nil, err
		}
		paths = append(paths, path)
	}
	return paths, nil
}

package check

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/scarhw/scarhw/apalache"
)

const (
	// maxDetailLines is how much of the end of a row's detail is printed.
	maxDetailLines = 400
	// maxNote is how many characters of a note fit the table. A failure's note is printed whole above it.
	maxNote = 100
)

// summary is all that goes to Options.Out: the details of what went wrong, the table, and the sum.
func (s *session) summary() string {
	var out strings.Builder
	for _, row := range s.rows {
		untold := row.Detail != "" || noteCell(row) != row.Note
		if untold && (row.Verdict == Violated || row.Verdict == NoVerdict) {
			fmt.Fprintf(&out, "\n--- %s: %s\n%s\n", row.Name, verdictCell(row), lastLines(row.Detail, maxDetailLines))
		}
	}
	out.WriteString("\n" + table(s.rows) + "\n")
	return out.String() + strings.Join(append(s.remarks(), s.sum()), "\n") + "\n"
}

func (s *session) remarks() (lines []string) {
	if s.apalacheErr != nil {
		lines = append(lines, fmt.Sprintf("Apalache did not run (%v).", s.apalacheErr))
	}
	if errors.Is(s.apalacheErr, apalache.ErrUnavailable) {
		lines = append(lines, apalache.HowToGet)
	}
	return lines
}

func (s *session) sum() string {
	count := tally(s.rows)
	return fmt.Sprintf("%s in %v: %d as expected, %d violated, %d without a verdict, %d not run",
		[...]string{ExitHolds: "PASS", ExitViolation: "FAIL", ExitNoVerdict: "NO VERDICT"}[exitStatus(s.rows)],
		time.Since(s.start).Round(time.Second),
		count[Holds]+count[FailsAsRequired], count[Violated], count[NoVerdict], count[NotRun])
}

func table(rows []Row) string {
	var out strings.Builder
	columns := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	line := func(cells ...string) {
		for i, cell := range cells {
			cells[i] = oneLine(cell)
		}
		_, _ = fmt.Fprintln(columns, strings.Join(cells, "\t")) // to memory
	}
	line("STAGE", "CHECKER", "SIZE", "VERDICT", "TIME", "NOTE")
	for _, row := range rows {
		line(row.Name, cmp.Or(row.Checker, "-"), cmp.Or(row.Size, "-"), row.Verdict.String(), timeCell(row), noteCell(row))
	}
	_ = columns.Flush() // to memory
	var trimmed strings.Builder
	for line := range strings.Lines(out.String()) {
		trimmed.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	return trimmed.String()
}

func verdictCell(row Row) string {
	if row.Note == "" || row.Verdict == Holds {
		return row.Verdict.String()
	}
	return row.Verdict.String() + ", " + oneLine(row.Note)
}

func noteCell(row Row) string {
	if note := []rune(row.Note); len(note) > maxNote {
		return string(note[:maxNote]) + "..."
	}
	return row.Note
}

func timeCell(row Row) string {
	if row.Verdict == NotRun {
		return "-"
	}
	return fmt.Sprintf("%.1fs", row.Time.Seconds())
}

// oneLine keeps a tool's message from breaking the table or steering the terminal.
func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

func lastLines(text string, limit int) string {
	lines := strings.Split(strings.TrimRight(text, "\n"), "\n")
	if extra := len(lines) - limit; extra > 0 {
		lines = append([]string{fmt.Sprintf("[%d lines left out]", extra)}, lines[extra:]...)
	}
	return strings.Join(lines, "\n")
}

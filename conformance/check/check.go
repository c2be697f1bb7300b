// Package check runs the stages of `scarhw check` and sums them up in one table.
package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/conformance/report"
)

// Exit statuses of Run.
const (
	ExitHolds     = 0
	ExitViolation = 1
	ExitNoVerdict = 2 // also bad input
)

// Verdict is how one row came out.
type Verdict int

const (
	// NoVerdict is a check that timed out or broke. It is the zero value, so that nothing passes by default.
	NoVerdict Verdict = iota
	// Holds is a check that passed.
	Holds
	// FailsAsRequired is a deliberate fault that was caught, which shows that the check can fail.
	FailsAsRequired
	// Violated is a check that found a fault.
	Violated
	// NotRun is a check whose optional tool is absent. It is listed, and leaves the exit status alone.
	NotRun
)

func (v Verdict) String() string {
	return [...]string{"NO VERDICT", "holds", "fails as required", "VIOLATED", "not run"}[v]
}

// Row is one line of the table.
type Row struct {
	// Name says what was checked. It defaults to the stage's name.
	Name    string
	Checker string
	Size    string
	Verdict Verdict
	// Time defaults to the time since the stage's previous row.
	Time time.Duration
	// Note is a few words beside the verdict: what held, or why not.
	Note string
	// Detail is printed above the table for Violated and NoVerdict: a counterexample, or how to replay.
	// The HTML report has it for FailsAsRequired too, and draws a checker's counterexample that is in it.
	Detail string
	// Figures are more pictures for that report.
	Figures []report.Figure
}

// Stage is a named group of checks.
type Stage struct {
	Name string
	// Optional stages run only when named.
	Optional bool
	// Run reports each result through env.Report. An error, or no row at all, is a row without a verdict.
	Run func(ctx context.Context, env *Env) error
}

// Options are the command line of `scarhw check`.
type Options struct {
	// Stages are names, each with an optional ":PREFIX" for Env.Prefix. None means all but the optional ones.
	Stages []string
	// RequireApalache makes its absence an error.
	RequireApalache bool
	// Out receives the table, and Progress what happens until then. Either may be nil.
	Out, Progress io.Writer
	// Report, if set, is the file for the table and its pictures as an HTML page.
	Report string
}

// Run runs the chosen stages in turn, prints the table and returns the exit status.
// It goes on after a stage fails. If ctx ends, the remaining stages get no verdict.
func Run(ctx context.Context, stages []Stage, options Options) int {
	s := newSession(options.Progress)
	chosen, err := choose(stages, options.Stages)
	if err == nil {
		err = s.beginPage(ctx, options.Report)
	}
	if err != nil {
		s.logf("scarhw check: %v", err)
		return ExitNoVerdict
	}
	if options.RequireApalache {
		if _, err := s.apalache(ctx); err != nil {
			s.add(Row{Name: "--require-apalache", Checker: "Apalache", Note: "no stage was run"})
			chosen = nil
		}
	}
	stopPulse := s.pulse(pulseEvery)
	for i, c := range chosen {
		s.logf("== %s (stage %d of %d)", c.Name, i+1, len(chosen))
		s.runStage(ctx, c)
	}
	stopPulse()
	status := exitStatus(s.rows)
	if err := s.publish(options); err != nil {
		s.logf("scarhw check: %v", err)
		return cmp.Or(status, ExitNoVerdict)
	}
	return status
}

func (s *session) publish(options Options) (err error) {
	if options.Out != nil {
		if _, err = io.WriteString(options.Out, s.summary()); err != nil {
			err = fmt.Errorf("writing the table: %w", err)
		}
	}
	if options.Report == "" {
		return err
	}
	if unwritten := s.writePage(options.Report); unwritten != nil {
		return errors.Join(err, unwritten)
	}
	s.logf("The report, with its diagrams, is in %s", options.Report)
	return err
}

type choice struct {
	Stage
	prefix string
}

func choose(stages []Stage, names []string) ([]choice, error) {
	var chosen []choice
	var known []string
	for _, stage := range stages {
		known = append(known, stage.Name)
		if len(names) == 0 && !stage.Optional {
			chosen = append(chosen, choice{Stage: stage})
		}
	}
	for _, name := range names {
		name, prefix, _ := strings.Cut(name, ":")
		i := slices.Index(known, name)
		if i < 0 {
			return nil, fmt.Errorf("there is no stage %q; the stages are %s", name, strings.Join(known, ", "))
		}
		chosen = append(chosen, choice{stages[i], prefix})
	}
	if len(chosen) == 0 {
		return nil, errors.New("there is no stage to run")
	}
	return chosen, nil
}

func (s *session) runStage(ctx context.Context, c choice) {
	env := &Env{Prefix: c.prefix, session: s, stage: c.Name, lastRow: time.Now()}
	first := len(s.rows)
	err := context.Cause(ctx)
	if err == nil {
		done := env.Busy(c.Name)
		err = c.Run(ctx, env)
		done()
	}
	if err == nil && len(s.rows) == first {
		err = errors.New("the stage checked nothing")
	}
	if err != nil {
		note, _, _ := strings.Cut(err.Error(), "\n")
		row := Row{Note: note}
		if note != err.Error() {
			row.Detail = err.Error()
		}
		env.Report(row)
	}
}

// exitStatus lets a violation outrank a missing verdict: it is a finding either way.
func exitStatus(rows []Row) int {
	switch count := tally(rows); {
	case count[Violated] > 0:
		return ExitViolation
	case count[NoVerdict] > 0, count[NotRun] == len(rows):
		return ExitNoVerdict
	}
	return ExitHolds
}

func tally(rows []Row) map[Verdict]int {
	count := map[Verdict]int{}
	for _, row := range rows {
		count[row.Verdict]++
	}
	return count
}

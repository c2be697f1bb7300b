package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/scarhw/scarhw/conformance/report"
	"github.com/scarhw/scarhw/conformance/tracecheck"
)

func init() {
	register(command{
		name:     "trace validate",
		operands: "FILE...",
		summary:  "have TLC judge a recorded run against the specs",
		define:   defineTraceValidate,
	})
}

// quietTraceTime is how long a validation runs before it shows its progress.
const quietTraceTime = 10 * time.Second

func defineTraceValidate(flags *flag.FlagSet) runFunc {
	var checker tracecheck.Checker
	flags.IntVar(&checker.Workers, "workers", 0, "how many JVMs run at once (default one per core, up to 8)")
	flags.BoolVar(&checker.RefuseCut, "refuse-cut", false, "take a line that a crash cut off as an error, not a notice")
	var d drawing
	d.define(flags, "html", "also draw the trace, or its rejected step,")
	return func(ctx context.Context, files []string, stdout, stderr io.Writer) error {
		if len(files) == 0 {
			return errors.New("give the trace: one file per replica, or one for all")
		}
		if checker.Workers < 0 {
			return errors.New("--workers cannot be negative")
		}
		if d.path == "" && len(d.instances) > 0 {
			return errors.New("--instances chooses what --html draws; the whole trace is always judged")
		} else if d.path != "" {
			if err := d.check(files); err != nil {
				return err
			}
		}
		began := time.Now()
		checker.Log = stderr
		checker.Progress = func(events int) {
			if time.Since(began) > quietTraceTime {
				_, _ = fmt.Fprintf(stderr, "%d events so far\n", events)
			}
		}
		judged := checker.Validate(ctx, tracecheck.Files(files...))
		verdict := printTraceVerdict(stdout, stderr, judged, time.Since(began))
		if d.path == "" || judged.Verdict == tracecheck.Unknown {
			return verdict
		}
		return worse(verdict, d.trace(ctx, judged.Trace, judged.Rejection, verdictPage(judged)), stderr)
	}
}

// worse lets a violation outrank a picture that could not be drawn.
func worse(verdict, undrawn error, stderr io.Writer) error {
	if verdict == nil {
		return undrawn
	}
	if undrawn != nil {
		_, _ = fmt.Fprintln(stderr, "not drawn:", undrawn)
	}
	return verdict
}

func verdictPage(r tracecheck.Report) report.Page {
	if r.Verdict == tracecheck.Accepted {
		return report.Page{Verdict: fmt.Sprintf("Accepted by TLC: %d events", r.Events), Tone: report.Good, Notes: r.Notices}
	}
	return report.Page{Verdict: fmt.Sprintf("Rejected, after %d events that TLC accepted", r.Events), Tone: report.Bad, Notes: r.Notices}
}

func printTraceVerdict(stdout, stderr io.Writer, r tracecheck.Report, took time.Duration) error {
	for _, notice := range r.Notices {
		_, _ = fmt.Fprintln(stderr, "notice:", notice)
	}
	switch r.Verdict {
	case tracecheck.Accepted:
		printAcceptedTrace(stdout, r, took)
	case tracecheck.Rejected:
		_, _ = fmt.Fprintf(stdout, "rejected, after %d events that TLC accepted\n%v\n", r.Events, r.Rejection)
		return exitStatus(exitViolation)
	}
	return r.Err()
}

func printAcceptedTrace(w io.Writer, r tracecheck.Report, took time.Duration) {
	_, _ = fmt.Fprintf(w, "accepted by TLC: %d events, %d replicas, %d instances, in %.1f s\n",
		r.Events, r.Replicas, r.Instances, took.Seconds())
	for _, action := range tracecheck.Actions() {
		if steps := r.Actions[action]; steps > 0 {
			_, _ = fmt.Fprintf(w, "  %-12s %8d\n", action, steps)
		}
	}
	if never := tracecheck.Unexercised(r); len(never) > 0 {
		_, _ = fmt.Fprintf(w, "not exercised: %s\n", strings.Join(never, ", "))
	}
}

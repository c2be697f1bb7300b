package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/scarhw/scarhw/conformance/history"
	"github.com/scarhw/scarhw/conformance/report"
)

func init() {
	register(command{
		name:     "history check",
		operands: "FILE",
		summary:  "decide whether a client history is linearizable",
		define:   defineHistoryCheck,
	})
}

func defineHistoryCheck(flags *flag.FlagSet) runFunc {
	timeout := flags.Duration("timeout", time.Minute, "give up, with the verdict unknown, after this long")
	page := flags.String("html", "", "also draw the history in `FILE`, which ends in .html")
	var initial history.Value
	flags.Func("initial", "the `VALUE` that every key holds at first (default: not set)", func(text string) error {
		initial = history.Text(text)
		return nil
	})
	return func(ctx context.Context, operands []string, stdout, stderr io.Writer) error {
		if len(operands) != 1 {
			return errors.New("give one history: JSON lines, or Jepsen's log or EDN")
		}
		if *timeout <= 0 {
			return errors.New("--timeout must be above zero")
		}
		if err := report.CheckPath(*page, operands, ".html"); *page != "" && err != nil {
			return err
		}
		// Porcupine cannot be interrupted, so it is left behind for the exit to end.
		done := make(chan error, 1)
		go func() { done <- checkHistory(operands[0], *page, initial, *timeout, stdout, stderr) }()
		select {
		case err := <-done:
			return err
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func checkHistory(path, page string, initial history.Value, timeout time.Duration, stdout, stderr io.Writer) error {
	h, err := history.ReadFile(path)
	if err != nil {
		return err
	}
	h.Initial = initial
	result, err := history.Check(h, timeout)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	_, _ = fmt.Fprintf(stdout, "%s: %v\n", path, result)
	var verdict error
	if result.Verdict == history.Violated {
		verdict = exitStatus(exitViolation)
	} else if result.Verdict != history.Linearizable {
		verdict = fmt.Errorf("no verdict within %v; try a longer --timeout", timeout)
	}
	if page == "" {
		return verdict
	}
	var drawn bytes.Buffer
	if err = h.WriteHTML(&drawn, result, timeout); err == nil {
		err = os.WriteFile(page, drawn.Bytes(), 0o644)
	}
	return worse(verdict, err, stderr)
}

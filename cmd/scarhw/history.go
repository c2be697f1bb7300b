package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/scarhw/scarhw/conformance/history"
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
	page := flags.String("html", "", "also draw the history in `FILE`")
	var initial history.Value
	flags.Func("initial", "the `VALUE` that every key holds at first (default: not set)", func(text string) error {
		initial = history.Text(text)
		return nil
	})
	return func(ctx context.Context, operands []string, stdout, _ io.Writer) error {
		if len(operands) != 1 {
			return errors.New("give one history: JSON lines, or Jepsen's log or EDN")
		}
		if *timeout <= 0 {
			return errors.New("--timeout must be above zero")
		}
		// Porcupine cannot be interrupted, so it is left behind for the exit to end.
		done := make(chan error, 1)
		go func() { done <- checkHistory(operands[0], *page, initial, *timeout, stdout) }()
		select {
		case err := <-done:
			return err
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func checkHistory(path, page string, initial history.Value, timeout time.Duration, stdout io.Writer) error {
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
	if page != "" {
		if err := drawHistory(h, path, page, timeout); err != nil {
			return err
		}
	}
	switch result.Verdict {
	case history.Linearizable:
		return nil
	case history.Violated:
		return exitStatus(exitViolation)
	}
	return fmt.Errorf("no verdict within %v; try a longer --timeout", timeout)
}

func drawHistory(h history.History, source, page string, timeout time.Duration) error {
	read, _ := os.Stat(source) // SameFile is false for nil
	if existing, err := os.Stat(page); err == nil && os.SameFile(read, existing) {
		return fmt.Errorf("--html %s would overwrite the history", page)
	}
	file, err := os.Create(page)
	if err != nil {
		return err
	}
	return errors.Join(h.WriteHTML(file, timeout), file.Close())
}

package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/scarhw/scarhw/internal/skip"
)

func init() {
	register(command{name: "skip", operands: "NAME", summary: "pass over a decided command that crashes or hangs every replica", define: defineSkip})
}

func defineSkip(flags *flag.FlagSet) runFunc {
	dir := flags.String("data", "", "the data `DIR` of a replica, which may be running (required)")
	return func(_ context.Context, operands []string, stdout, _ io.Writer) error {
		if err := completeSettings(flags); err != nil {
			return err
		}
		if *dir == "" || len(operands) != 1 {
			return errors.New("give --data and one NAME, as the replica's log shows it")
		}
		name, err := skip.Parse(operands[0])
		if err != nil {
			return err
		}
		if _, err := os.Stat(filepath.Join(*dir, "identity")); err != nil {
			return fmt.Errorf("%s is not the data directory of a replica: %w", *dir, err)
		}
		if err := skip.Add(*dir, name); err != nil {
			return err
		}
		_, err = fmt.Fprintf(stdout, "The replica of %s will pass over %s. Do the same for every other, and restart whatever has stopped or hangs.\n", *dir, name)
		return err
	}
}

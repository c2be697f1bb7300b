package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/scarhw/scarhw/conformance/hardware"
	"github.com/scarhw/scarhw/conformance/replay"
	"github.com/scarhw/scarhw/internal/itf"
	"github.com/scarhw/scarhw/popuc"
)

func init() {
	register(command{
		name: "replay", operands: "FILE", summary: "take a model checker's behaviour, step by step, on the real code", define: defineReplay,
		details: "FILE is Apalache's ITF JSON or what TLC printed, for PopucRounds, Popuc or Recovery.\n" +
			"The status is 1 if the code cannot take a step, or takes them all and so violates a property.",
	})
}

func defineReplay(flags *flag.FlagSet) runFunc {
	ruleName := flags.String("rule", "", "the model's decision `rule`, paper or recoverable, if the file does not give it")
	rtl := flags.Bool("rtl", false, "take the steps on simulated cards too")
	return func(ctx context.Context, operands []string, stdout, _ io.Writer) error {
		if len(operands) != 1 {
			return errors.New("give one file")
		}
		run, err := replayFile(operands[0], *ruleName)
		if err != nil {
			return err
		}
		_, _ = fmt.Fprintln(stdout, run)
		if *rtl {
			if err := replayOnCards(ctx, run, stdout); err != nil {
				return err
			}
		}
		switch {
		case run.Parted() >= 0:
			_, _ = fmt.Fprintf(stdout, "PARTS: the code cannot take step %d.\n", run.Parted())
		case len(run.Broken) > 0:
			_, _ = fmt.Fprintf(stdout, "REPRODUCED: the code takes every step, and violates %s.\n", strings.Join(run.Broken, " and "))
		default:
			_, err = fmt.Fprintln(stdout, "holds: the code takes every step.")
			return err
		}
		return exitStatus(exitViolation)
	}
}

func replayFile(path, ruleName string) (*replay.Run, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	behaviour, err := itf.Read(path, file)
	if err != nil {
		return nil, err
	}
	if given, ok := behaviour.Constants.Field("Rule").(itf.Str); ok && ruleName == "" {
		ruleName = string(given)
	}
	rule, known := map[string]popuc.Rule{"paper": popuc.Paper, "recoverable": popuc.Recoverable}[ruleName]
	if ruleName == "" {
		return nil, fmt.Errorf("%s does not give its model's rule: add --rule paper or --rule recoverable", path)
	} else if !known {
		return nil, fmt.Errorf("the rule is paper or recoverable, not %.40q", ruleName)
	}
	run, err := replay.OnGo(behaviour, rule)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return run, nil
}

func replayOnCards(ctx context.Context, run *replay.Run, stdout io.Writer) error {
	cards := replay.Cards{Setup: hardware.DefaultSetup()}
	err := errors.Join(cards.Replay(ctx, run), cards.Close())
	if errors.Is(err, hardware.ErrDiffers) {
		_, _ = fmt.Fprintf(stdout, "VIOLATED at %v\n", err)
		return exitStatus(exitViolation)
	} else if err == nil {
		_, err = fmt.Fprintln(stdout, "The RTL is in the Go core's state after every move.")
	}
	return err
}

// Command scarhw runs a replicated store, and checks it against its specs.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"text/tabwriter"
)

// The exit statuses of every command.
const (
	exitHolds     = 0
	exitViolation = 1
	exitNoVerdict = 2 // bad input too
)

// A command is added by calling register from an init function in its own file.
type command struct {
	name     string // one word, or two as in "trace validate"
	operands string // what follows the flags, as the usage line shows it
	summary  string
	details  string // for the command's own help
	// define declares the flags, and returns what runs once they are parsed.
	define func(flags *flag.FlagSet) runFunc
}

// A runFunc's error is printed, and is exit status 2 unless it is an exitStatus.
type runFunc func(ctx context.Context, operands []string, stdout, stderr io.Writer) error

// exitStatus ends a command that has already said why.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

var commands []command

func register(c command) { commands = append(commands, c) }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends a shutdown that hangs.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	for _, c := range commands {
		if words := strings.Fields(c.name); len(args) >= len(words) && slices.Equal(args[:len(words)], words) {
			return c.run(ctx, args[len(words):], stdout, stderr)
		}
	}
	if len(args) > 0 && slices.Contains([]string{"help", "-h", "-help", "--help"}, args[len(args)-1]) {
		listCommands(stdout)
		return exitHolds
	}
	if len(args) > 0 {
		_, _ = fmt.Fprintf(stderr, "scarhw: %q is not a command\n\n", strings.Join(args[:min(2, len(args))], " "))
	}
	listCommands(stderr)
	return exitNoVerdict
}

func (c command) run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	flags := flag.NewFlagSet("scarhw "+c.name, flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	run := c.define(flags)
	operands, err := parse(flags, args)
	switch {
	case errors.Is(err, flag.ErrHelp):
		_, _ = fmt.Fprintf(stdout, "Usage: scarhw %s [flags] %s\n\n%s\n\n", c.name, c.operands, strings.TrimSpace(c.summary+"\n\n"+c.details))
		flags.SetOutput(stdout)
		flags.PrintDefaults()
		return exitHolds
	case err != nil:
		err = fmt.Errorf("%w (see scarhw %s --help)", err, c.name)
	case c.operands == "" && len(operands) > 0:
		err = fmt.Errorf("unexpected argument %q", operands[0])
	default:
		err = run(ctx, operands, stdout, stderr)
	}
	if status, ok := errors.AsType[exitStatus](err); ok {
		return int(status)
	}
	if err != nil {
		_, _ = fmt.Fprintf(stderr, "scarhw %s: %v\n", c.name, err)
		return exitNoVerdict
	}
	return exitHolds
}

// parse takes flags both before and after operands, up to a "--".
func parse(flags *flag.FlagSet, args []string) (operands []string, err error) {
	for {
		if err := flags.Parse(args); err != nil {
			return nil, err
		}
		rest := flags.Args()
		if used := len(args) - len(rest); len(rest) == 0 || used > 0 && args[used-1] == "--" {
			return append(operands, rest...), nil
		}
		operands, args = append(operands, rest[0]), rest[1:]
	}
}

func listCommands(w io.Writer) {
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	_, _ = fmt.Fprint(table, "Usage: scarhw COMMAND [flags]\n\n")
	for _, c := range slices.SortedFunc(slices.Values(commands), func(a, b command) int { return strings.Compare(a.name, b.name) }) {
		_, _ = fmt.Fprintf(table, "  %s %s\t%s\n", c.name, c.operands, c.summary)
	}
	_, _ = fmt.Fprint(table, "\nExit status: 0 holds, 1 a violation was found, 2 bad input or no verdict.\n")
	_ = table.Flush()
}

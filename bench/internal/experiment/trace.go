package experiment

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/scarhw/scarhw/bench/internal/load"
	"github.com/scarhw/scarhw/bench/internal/results"
	"github.com/scarhw/scarhw/bench/internal/systems"
	"github.com/scarhw/scarhw/internal/local"
)

const (
	traceName = "trace.jsonl"
	// eventsPerSecond of Duration makes 50,000 by default.
	eventsPerSecond = 33_333
)

func (l *Lab) trace() {
	if !slices.Contains(l.Systems, results.Scarhw) {
		return
	}
	l.fail("cleaning up", l.Close())
	options := l.Options
	options.Dir, options.ServeFlags = filepath.Join(options.Dir, "traced"), slices.Concat(options.ServeFlags, []string{"--trace", traceName})
	c, err := systems.Start(l.ctx, results.Scarhw, 3, options)
	if err == nil {
		l.current.Versions[results.Scarhw] = c.Version
		if err = l.leaveTraces(&cluster{Cluster: c}); err == nil {
			err = l.validate(c)
		}
		err = errors.Join(err, c.Close())
	}
	l.fail(results.Scarhw, err)
}

// leaveTraces freezes a replica for part of the load, so that the traces hold its absence and return too.
func (l *Lab) leaveTraces(c *cluster) error {
	events, victim := int(eventsPerSecond*l.Duration.Seconds()), c.Nodes[0]
	t := l.trial(c, "traced")
	t.leadIn = func() error { return nil }
	t.script = func(*load.Run) error {
		return errors.Join(
			l.awaitEvents(c, events/2), victim.Signal(syscall.SIGSTOP),
			l.awaitEvents(c, events*2/3), victim.Signal(syscall.SIGCONT), l.awaitEvents(c, events))
	}
	return errors.Join(t.run(), c.Shutdown(l.ctx))
}

func (l *Lab) awaitEvents(c *cluster, want int) error {
	for deadline := time.Now().Add(local.Patience); time.Now().Before(deadline); {
		events := 0
		for _, n := range c.Nodes {
			text, err := os.ReadFile(n.File(traceName))
			if err != nil {
				return err
			}
			events += bytes.Count(text, []byte("\n"))
		}
		if events >= want {
			return nil
		}
		if err := l.sleep(10 * time.Millisecond); err != nil {
			return err
		}
	}
	return fmt.Errorf("the traces did not reach %d events", want)
}

// validate keeps the traces unless they are accepted.
func (l *Lab) validate(c *systems.Cluster) error {
	command := exec.CommandContext(l.ctx, l.Options.Scarhw, "trace", "validate")
	for _, n := range c.Nodes {
		command.Args = append(command.Args, n.File(traceName))
	}
	var problems bytes.Buffer
	command.Stderr, command.Cancel = &problems, func() error { return command.Process.Signal(syscall.SIGTERM) }
	output, err := command.Output()
	summary, _, _ := strings.Cut(string(output), "\n")
	l.Log.Print(string(output))
	if err == nil || command.ProcessState.ExitCode() == 1 {
		l.current.Trace = &results.Trace{Accepted: err == nil, Summary: summary}
	}
	if err == nil || l.ctx.Err() != nil {
		return err
	}
	kept := l.Options.Dir + "-traces"
	if unkept := os.Rename(filepath.Join(l.Options.Dir, "traced"), kept); unkept != nil {
		return errors.Join(err, unkept)
	}
	return fmt.Errorf("scarhw trace validate: %w: %s %s; the traces are under %s", err, summary, problems.String(), kept)
}

package apalache

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"runtime"
	"strings"
	"time"
)

const (
	// keptOutput is how much is kept of each end of a child's output.
	keptOutput = 1 << 20
	// pipeGrace bounds the wait for output that a stray grandchild holds open.
	pipeGrace = 5 * time.Second
)

type command struct {
	path    string
	args    []string
	dir     string
	env     []string // nil inherits
	timeout time.Duration
	tee     io.Writer // may be nil
}

// finished is a child that has ended, by itself or by its timeout.
type finished struct {
	exit     int
	timedOut bool
	output   string
	elapsed  time.Duration
	itf      [][]byte // the counterexamples that Apalache left
}

// execute runs a child to its end. The child and its children die with ctx, which is an error.
func execute(ctx context.Context, c command) (finished, error) {
	limited, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	var output clipped
	cmd := exec.CommandContext(limited, c.path, c.args...)
	cmd.Dir, cmd.Env, cmd.WaitDelay = c.dir, c.env, pipeGrace
	cmd.Stdout = &output
	if c.tee != nil {
		cmd.Stdout = io.MultiWriter(&output, c.tee)
	}
	cmd.Stderr = cmd.Stdout
	tieToParent(cmd)

	// Linux sends the parent-death signal when the starting thread ends, so keep that thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	start := time.Now()
	err := cmd.Run()
	run := finished{output: output.String(), elapsed: time.Since(start)}
	var exit *exec.ExitError
	switch {
	case err == nil:
	case ctx.Err() != nil:
		return run, context.Cause(ctx)
	case limited.Err() != nil:
		run.exit, run.timedOut = -1, true
	case errors.As(err, &exit):
		run.exit = exit.ExitCode()
	default:
		return run, fmt.Errorf("running %s: %w", c.path, err)
	}
	return run, nil
}

// describe says in a line how a child ended that gave no usable answer.
func (f finished) describe() string {
	if f.timedOut {
		return fmt.Sprintf("timed out after %v", f.elapsed.Round(time.Second))
	}
	ending := fmt.Sprintf("exit status %d", f.exit)
	if f.exit < 0 {
		ending = "killed by a signal"
	}
	telling := ""
	for line := range strings.Lines(f.output) {
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		telling = line
		if strings.Contains(strings.ToLower(line), "error") || strings.Contains(line, " E@") {
			break
		}
	}
	if telling == "" {
		return ending
	}
	return fmt.Sprintf("%s: %.300s", ending, strings.Join(strings.Fields(telling), " "))
}

// clipped keeps the start and the end of what is written to it.
type clipped struct {
	head, tail []byte
	dropped    int
}

func (c *clipped) Write(p []byte) (int, error) {
	room := min(keptOutput-len(c.head), len(p))
	c.head = append(c.head, p[:room]...)
	c.tail = append(c.tail, p[room:]...)
	if excess := len(c.tail) - keptOutput; excess > 0 {
		c.dropped += excess
		c.tail = c.tail[excess:]
	}
	return len(p), nil
}

func (c *clipped) String() string {
	if c.dropped == 0 {
		return string(c.head) + string(c.tail)
	}
	return fmt.Sprintf("%s\n[%d bytes left out]\n%s", c.head, c.dropped, c.tail)
}

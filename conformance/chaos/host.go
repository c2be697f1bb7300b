package chaos

import (
	"bytes"
	"errors"
	"fmt"
	"os/exec"
	"strings"
)

// errUnavailable marks a fault that this machine or user cannot inject.
var errUnavailable = errors.New("unavailable")

// host is a thread with network and mount namespaces of its own. What it
// starts, opens or dials is inside them.
type host struct {
	thread int
	calls  chan func()
	closed chan struct{}
}

func (h *host) serve() {
	for {
		select {
		case call := <-h.calls:
			call()
		case <-h.closed:
			return
		}
	}
}

func (h *host) close() { close(h.closed) }

// within runs f on the host's thread.
func (h *host) within(f func() error) error {
	done := make(chan error, 1)
	select {
	case h.calls <- func() { done <- f() }:
		return <-done
	case <-h.closed:
		return errors.New("the host is gone")
	}
}

// run gives a script to ip or nft inside the host, and returns what it printed.
func (h *host) run(script string, program string, args ...string) ([]byte, error) {
	var stdout, stderr bytes.Buffer
	command := exec.Command(program, args...)
	command.Stdin, command.Stdout, command.Stderr = strings.NewReader(script), &stdout, &stderr
	err := h.within(command.Start)
	if err == nil {
		err = command.Wait()
	}
	if err != nil {
		return nil, fmt.Errorf("%v with %q: %w: %s", command, script, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return stdout.Bytes(), nil
}

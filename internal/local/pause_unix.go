//go:build unix

package local

import (
	"errors"
	"os"
	"syscall"
)

// Pause is SIGSTOP.
func (r *Replica) Pause() error { return r.Signal(syscall.SIGSTOP) }

// Resume is SIGCONT.
func (r *Replica) Resume() error { return r.Signal(syscall.SIGCONT) }

// resume lets a process that may be paused, or gone, act on a signal.
func (p *process) resume() error {
	if p == nil {
		return nil
	}
	if err := p.Signal(syscall.SIGCONT); !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	return nil
}

//go:build !unix

package local

import "errors"

// Pause needs SIGSTOP.
func (r *Replica) Pause() error { return errors.ErrUnsupported }

// Resume needs SIGCONT.
func (r *Replica) Resume() error { return errors.ErrUnsupported }

func (p *process) resume() error { return nil }

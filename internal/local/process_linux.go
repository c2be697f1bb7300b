package local

import "syscall"

// childAttributes keeps a terminal's Ctrl-C from a child, and ends it with its parent.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

package apalache

import (
	"os/exec"
	"syscall"
)

// tieToParent makes cancelling end the child's whole process group, and the
// child end even if this process is killed outright.
func tieToParent(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}

package localtest

import (
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

// RerunInNamespaces runs the calling test again, as root of a new user namespace and in the
// others that cloneFlags names. It fails or skips as that run does, which environ must tell apart.
func RerunInNamespaces(t *testing.T, cloneFlags uintptr, environ ...string) {
	t.Helper()
	cmd := exec.Command(os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), environ...)
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags: syscall.CLONE_NEWUSER | cloneFlags, Pdeathsig: syscall.SIGKILL,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	output, err := cmd.CombinedOutput()
	switch {
	case cmd.Process == nil:
		t.Skipf("this system allows no namespaces: %v", err)
	case err != nil:
		t.Fatalf("%v:\n%s", err, output)
	case strings.Contains(string(output), "--- SKIP"):
		t.Skipf("%s", output)
	}
	t.Logf("%s", output)
}

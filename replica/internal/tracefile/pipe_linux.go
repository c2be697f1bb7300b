package tracefile

import (
	"os"

	"golang.org/x/sys/unix"
)

// widenPipe makes room in a FIFO for the write that is stuck and the mark after it.
// Any other file refuses, and is left as it was.
func widenPipe(file *os.File) {
	const mostWithoutPrivilege = 1 << 20
	if raw, err := file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _, _ = unix.FcntlInt(fd, unix.F_SETPIPE_SZ, mostWithoutPrivilege) })
	}
}

package vfs

import (
	"errors"
	"os"
	"syscall"
)

// syncData skips the timestamps, which would cost a journal commit.
func syncData(file *os.File) error {
	for {
		if err := syscall.Fdatasync(int(file.Fd())); !errors.Is(err, syscall.EINTR) {
			return err
		}
	}
}

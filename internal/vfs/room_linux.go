package vfs

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// allocate leaves the file's size at 0, so that it adds nothing to a copy of its directory.
func allocate(file *os.File, size int64) error {
	for {
		if err := unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_KEEP_SIZE, 0, size); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

func blockSize(s *unix.Statfs_t) int64 { return int64(s.Frsize) } //nolint:unconvert // its type differs between systems

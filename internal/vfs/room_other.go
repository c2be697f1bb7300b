//go:build !linux

package vfs

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

func allocate(*os.File, int64) error { return errors.ErrUnsupported }

func blockSize(s *unix.Statfs_t) int64 { return int64(s.Bsize) }

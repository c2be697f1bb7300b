package vfs

import (
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// Space is the size of a file system, and how much of it an ordinary user may still fill.
// It may show neither a quota nor a lack of inodes. Total is 0 if the system does not say.
type Space struct{ Total, Free int64 }

// Space implements [FS].
func (OS) Space(path string) (Space, error) {
	var s unix.Statfs_t
	if err := unix.Statfs(path, &s); err != nil {
		return Space{}, &fs.PathError{Op: "statfs", Path: path, Err: err}
	}
	return Space{Total: int64(s.Blocks) * blockSize(&s), Free: int64(s.Bavail) * blockSize(&s)}, nil
}

// Allocate implements [File].
func (f *OSFile) Allocate(size int64) error {
	err := allocate(f.File, size)
	if errors.Is(err, errors.ErrUnsupported) {
		return fillUp(f.File, size)
	}
	return err
}

// fillUp writes noise, since zeros take no room where files are compressed.
func fillUp(file *os.File, size int64) error {
	end, err := file.Seek(0, io.SeekEnd)
	if err == nil && end < size {
		_, err = io.CopyN(file, rand.Reader, size-end)
	}
	return err
}

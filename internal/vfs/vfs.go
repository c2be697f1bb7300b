// Package vfs is the little that a data directory needs of a file system, so that
// the same code runs on the operating system's and on a simulated one.
package vfs

import (
	"errors"
	"io"
	"os"
	"slices"
)

// FS is a file system. Its errors match those of package os under [errors.Is].
type FS interface {
	// OpenFile takes the flags of [os.OpenFile]. A directory opens with [os.O_RDONLY].
	OpenFile(path string, flag int) (File, error)
	Stat(path string) (Info, error)
	// ReadDir lists a directory's names in order.
	ReadDir(path string) ([]string, error)
	Mkdir(path string) error
	Rename(from, to string) error
	Remove(path string) error
	RemoveAll(path string) error
	Space(path string) (Space, error)
}

// File is an open file or directory.
type File interface {
	io.ReadWriteCloser
	io.ReaderAt
	io.WriterAt
	Name() string
	Stat() (Info, error)
	Truncate(size int64) error
	// Allocate makes a file take up so much of the disk. Its size and content are then undefined.
	Allocate(size int64) error
	// Sync makes a file's bytes and size durable, or a directory's names.
	Sync() error
	// Lock holds the file until Close. If another holds it, the error is syscall.EWOULDBLOCK.
	Lock() error
}

// Info describes a file. Two are equal if nothing shows that it was changed or replaced between them.
type Info struct {
	ID    FileID
	IsDir bool
	Size  int64
	// Modified is when its bytes or attributes last changed, in nanoseconds. It may be coarse.
	Modified int64
}

// FileID tells a file from every other that exists at the same time, a copy included.
type FileID struct{ Device, Inode uint64 }

// ReadFile reads a whole file, into buffer if that has room.
func ReadFile(files FS, path string, buffer []byte) ([]byte, error) {
	file, err := files.OpenFile(path, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	data := slices.Grow(buffer[:0], int(info.Size))[:info.Size]
	size, err := file.ReadAt(data, 0)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return data[:size], err
}

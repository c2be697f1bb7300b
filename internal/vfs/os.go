package vfs

import (
	"errors"
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// OS is the operating system's file system. What it creates is private to its user.
type OS struct{}

// OSFile is the [File] that [OS] opens.
type OSFile struct {
	*os.File
	writable bool
}

// OpenFile implements [FS].
func (OS) OpenFile(path string, flag int) (File, error) {
	file, err := os.OpenFile(path, flag, 0o600)
	if err != nil {
		return nil, err
	}
	return &OSFile{File: file, writable: flag&(os.O_WRONLY|os.O_RDWR) != 0}, nil
}

// Stat implements [FS].
func (OS) Stat(path string) (Info, error) {
	return describe(path, func(s *unix.Stat_t) error { return unix.Stat(path, s) })
}

// ReadDir implements [FS].
func (OS) ReadDir(path string) ([]string, error) {
	entries, err := os.ReadDir(path)
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	return names, err
}

// Mkdir implements [FS].
func (OS) Mkdir(path string) error { return os.Mkdir(path, 0o700) }

// Rename implements [FS].
func (OS) Rename(from, to string) error { return os.Rename(from, to) }

// Remove implements [FS].
func (OS) Remove(path string) error { return os.Remove(path) }

// RemoveAll implements [FS].
func (OS) RemoveAll(path string) error { return os.RemoveAll(path) }

// Stat implements [File].
func (f *OSFile) Stat() (Info, error) {
	return describe(f.Name(), func(s *unix.Stat_t) error { return unix.Fstat(int(f.Fd()), s) })
}

// Sync implements [File].
func (f *OSFile) Sync() error {
	if f.writable {
		return syncData(f.File)
	}
	return f.File.Sync()
}

// Lock implements [File].
func (f *OSFile) Lock() error { return syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) }

// describe asks the system itself, since package os does not give the time that no program can set back.
func describe(path string, stat func(*unix.Stat_t) error) (Info, error) {
	var s unix.Stat_t
	err := stat(&s)
	for errors.Is(err, unix.EINTR) {
		err = stat(&s)
	}
	if err != nil {
		return Info{}, &fs.PathError{Op: "stat", Path: path, Err: err}
	}
	id := FileID{Device: uint64(s.Dev), Inode: s.Ino} //nolint:unconvert // Dev's type differs between systems
	return Info{ID: id, IsDir: s.Mode&unix.S_IFMT == unix.S_IFDIR, Size: s.Size, Modified: s.Ctim.Nano()}, nil
}

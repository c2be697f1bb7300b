// Package tracefile writes a trace that goes on across a replica's lives, and
// ends it rather than hold the replica up.
package tracefile

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"syscall"
)

const (
	lineStart = `{"event":`
	blockSize = 64 << 10
)

var errForeign = errors.New("it holds something other than a trace")

// open opens a trace for appending, less any last line that a crash cut short.
// With O_RDWR, a FIFO opens although it has no reader yet.
func open(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	if err := trim(file); err != nil {
		return nil, errors.Join(fmt.Errorf("trace file %s: %w", path, err), file.Close())
	}
	return file, nil
}

// isMistake tells a path that is wrong from a file that has failed.
func isMistake(err error) bool {
	return slices.ContainsFunc(
		[]error{errForeign, fs.ErrNotExist, syscall.EISDIR, syscall.ENOTDIR, syscall.ELOOP, syscall.ENAMETOOLONG, syscall.EINVAL},
		func(mistake error) bool { return errors.Is(err, mistake) })
}

func trim(file *os.File) error {
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return err
	}
	start := make([]byte, min(int64(len(lineStart)), info.Size()))
	if _, err := file.ReadAt(start, 0); err != nil {
		return err
	}
	if !bytes.HasPrefix([]byte(lineStart), start) {
		return errForeign
	}
	whole, err := wholeLines(file, info.Size())
	if err != nil || whole == info.Size() {
		return err
	}
	return file.Truncate(whole)
}

// wholeLines is the size of the lines that end within the first so many bytes.
func wholeLines(file *os.File, within int64) (int64, error) {
	block := make([]byte, blockSize)
	for end := within; end > 0; end -= blockSize {
		from := max(0, end-blockSize)
		if _, err := file.ReadAt(block[:end-from], from); err != nil {
			return 0, err
		}
		if i := bytes.LastIndexByte(block[:end-from], '\n'); i >= 0 {
			return from + int64(i) + 1, nil
		}
	}
	return 0, nil
}

// Package tracefile opens a trace that goes on across a replica's lives.
package tracefile

import (
	"bytes"
	"errors"
	"fmt"
	"os"
)

const (
	lineStart = `{"event":`
	blockSize = 64 << 10
)

// Open opens a trace for appending, less any last line that a crash cut short.
func Open(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	if err := trim(file); err != nil {
		return nil, errors.Join(fmt.Errorf("trace file %s: %w", path, err), file.Close())
	}
	return file, nil
}

func trim(file *os.File) error {
	info, err := file.Stat()
	if err != nil || info.Size() == 0 {
		return err
	}
	block := make([]byte, blockSize)
	start := block[:min(int64(len(lineStart)), info.Size())]
	if _, err := file.ReadAt(start, 0); err != nil {
		return err
	}
	if !bytes.HasPrefix([]byte(lineStart), start) {
		return errors.New("it holds something other than a trace")
	}
	for end := info.Size(); end > 0; end -= blockSize {
		from := max(0, end-blockSize)
		if _, err := file.ReadAt(block[:end-from], from); err != nil {
			return err
		}
		if i := bytes.LastIndexByte(block[:end-from], '\n'); i >= 0 {
			return file.Truncate(from + int64(i) + 1)
		}
	}
	return file.Truncate(0)
}

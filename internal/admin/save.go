package admin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/scarhw/scarhw/replica"
)

// Save has the replica's backup written to a file, by [SaveBackup].
func (c *Client) Save(ctx context.Context, path string) (size int64, err error) {
	return SaveBackup(path, func(out io.Writer) error { return c.backup(ctx, out) })
}

// SaveBackup writes a backup to a file, and returns its size. The file appears, or
// replaces an older one, only once the whole backup is verified and durable.
func SaveBackup(path string, write func(io.Writer) error) (size int64, err error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return 0, fmt.Errorf("%s is not a regular file", path)
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, dir.Close()) }()
	draft, err := os.CreateTemp(dir.Name(), filepath.Base(path)+".partial-")
	if err != nil {
		return 0, err
	}
	size, err = fillDraft(draft, write)
	if err = errors.Join(err, draft.Close()); err == nil {
		err = os.Rename(draft.Name(), path)
	}
	if err != nil {
		return 0, errors.Join(err, os.Remove(draft.Name()))
	}
	return size, dir.Sync()
}

func fillDraft(draft *os.File, write func(io.Writer) error) (size int64, err error) {
	if err := write(draft); err != nil {
		return 0, err
	}
	if size, err = draft.Seek(0, io.SeekCurrent); err != nil {
		return 0, err
	}
	if err := replica.VerifyBackup(io.NewSectionReader(draft, 0, size)); err != nil {
		return 0, fmt.Errorf("the backup that arrived: %w", err)
	}
	return size, draft.Sync()
}

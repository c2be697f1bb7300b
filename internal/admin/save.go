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

// Save writes a backup to a file, and returns its size. The file appears, or
// replaces an older one, only once the whole backup is verified and durable.
func (c *Client) Save(ctx context.Context, path string) (size int64, err error) {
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
	size, err = c.fillDraft(ctx, draft)
	if err = errors.Join(err, draft.Close()); err == nil {
		err = os.Rename(draft.Name(), path)
	}
	if err != nil {
		return 0, errors.Join(err, os.Remove(draft.Name()))
	}
	return size, dir.Sync()
}

func (c *Client) fillDraft(ctx context.Context, draft *os.File) (size int64, err error) {
	if err := c.backup(ctx, draft); err != nil {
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

package chaos

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
)

const (
	smallDiskBytes = 32 << 20
	// snapshotAfter is small, so that faults meet snapshots and compaction.
	snapshotAfter = "256KiB"
	// The log has room in hand, which padding of this size soon uses up.
	paddingBytes = 64 << 10
	damageNotice = "the data directory is damaged"
)

func fillDisk(ctx context.Context, s *strike) (func() error, error) {
	ballast := filepath.Join(s.victim.Data, "ballast")
	heal := func() error { return s.victim.Within(func() error { return os.Remove(ballast) }) }
	padder := s.spared[0].Client(local.Patience)
	defer padder.Discard()
	err := s.until(ctx, s.victim, func() error {
		// Compaction may have made room since the last try.
		if err := s.victim.Within(func() error { return fill(ballast) }); err != nil {
			return err
		}
		padded := padder.Set(ctx, "padding", make([]byte, paddingBytes), 0).Err()
		status, err := s.victim.Status(ctx)
		if err != nil || status.State != admin.DiskFull {
			return errors.Join(fmt.Errorf("%v: %s", s.victim, status.Summary()), err, padded)
		}
		client := s.victim.Client(time.Second)
		defer client.Discard()
		if client.Set(ctx, "padding", "", 0).Err() == nil {
			return fmt.Errorf("%v still acknowledges writes", s.victim)
		}
		return nil
	})
	return heal, err
}

// fill grows a file on a small disk until there is no room.
func fill(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	block := make([]byte, 1<<20)
	for written := 0; err == nil && written <= smallDiskBytes; written += len(block) {
		_, err = file.Write(block)
	}
	if !errors.Is(err, syscall.ENOSPC) {
		return errors.Join(errors.New("the disk did not fill"), err, file.Close())
	}
	return file.Close()
}

// flipBit shuts its victim down, since a crash may leave files that are never read again.
func flipBit(ctx context.Context, s *strike) (func() error, error) {
	if err := s.victim.Stop(); err != nil {
		return nil, err
	}
	var flipped string
	whichFile, whichBit := s.random.Uint64(), s.random.Uint64()
	err := s.victim.Within(func() (err error) {
		flipped, err = flip(s.victim.Data, whichFile, whichBit)
		return err
	})
	return func() error {
		before := strings.Count(s.victim.Output(), damageNotice)
		if err := s.restart(ctx); err != nil {
			return err
		}
		if strings.Count(s.victim.Output(), damageNotice) == before {
			return fmt.Errorf("%v serves, and has not noticed %s", s.victim, flipped)
		}
		return nil
	}, err
}

func flip(dir string, whichFile, whichBit uint64) (what string, err error) {
	entries, err := os.ReadDir(dir)
	var names []string
	for _, entry := range entries {
		if entry.Type().IsRegular() {
			names = append(names, entry.Name())
		}
	}
	if len(names) == 0 {
		return "", errors.Join(fmt.Errorf("%w: %s holds no file", errNoBite, dir), err)
	}
	path := filepath.Join(dir, names[whichFile%uint64(len(names))])
	content, err := os.ReadFile(path)
	used := len(bytes.TrimRight(content, "\x00")) // the log ends in zeros that hold nothing yet
	if used == 0 {
		return "", errors.Join(fmt.Errorf("%w: %s is empty", errNoBite, path), err)
	}
	bit := whichBit % uint64(8*used)
	content[bit/8] ^= 1 << (bit % 8)
	return fmt.Sprintf("a flipped bit in byte %d of %s", bit/8, path), os.WriteFile(path, content, 0o600)
}

func wipe(ctx context.Context, s *strike) (func() error, error) {
	if err := local.Kill(s.victim); err != nil {
		return nil, err
	}
	err := s.victim.Within(func() error {
		entries, err := os.ReadDir(s.victim.Data)
		for _, entry := range entries {
			err = errors.Join(err, os.RemoveAll(filepath.Join(s.victim.Data, entry.Name())))
		}
		return err
	})
	return func() error {
		if err := s.restart(ctx); err != nil {
			return err
		}
		return s.untilStatus(ctx, s.victim, func(status admin.Status) bool { return status.Transfers > 0 })
	}, err
}

func (s *strike) restart(ctx context.Context) error {
	if err := s.victim.Start(); err != nil {
		return err
	}
	return local.Serving(ctx, s.victim)
}

package chaos

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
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
	paddingKey   = "padding"
	ballastName  = "ballast"
	damageNotice = "the data directory is damaged"
)

func fillDisk(ctx context.Context, s *strike) (func() error, error) {
	return func() error { return removeBallast(s.victim) }, s.untilFull(ctx, s.victim)
}

// fillAllDisks has the cluster live through a restart with every disk full. A member
// whose data is on the machine's own disk is moved to a small one meanwhile.
func fillAllDisks(ctx context.Context, s *strike) (func() error, error) {
	members := s.spared
	moved := slices.DeleteFunc(slices.Clone(members), func(r *local.Replica) bool { return s.smallDisk[r.ID] })
	for _, r := range moved {
		if err := changeDisk(ctx, r, mountSmallDisk); err != nil {
			return nil, err
		}
	}
	if err := s.untilFull(ctx, members...); err != nil {
		return nil, err
	}
	err := local.Kill(members...)
	for _, r := range members {
		err = errors.Join(err, r.Start())
	}
	for _, r := range members {
		if err == nil {
			err = local.Await(ctx, members, func() error { return s.useFullDisk(ctx, r) })
		}
	}
	return func() (err error) {
		for _, r := range members {
			err = errors.Join(err, removeBallast(r))
		}
		for _, r := range moved {
			err = errors.Join(err, changeDisk(ctx, r, unmount))
		}
		return err
	}, err
}

// useFullDisk does what must go on while there is no room.
func (s *strike) useFullDisk(ctx context.Context, r *local.Replica) error {
	client := r.Client(local.Patience / 4)
	defer client.Discard()
	_, saved := client.Save(ctx, filepath.Join(s.Dir, "backup"))
	if err := errors.Join(saved, client.Exists(ctx, paddingKey).Err(), client.Del(ctx, paddingKey).Err()); err != nil {
		return fmt.Errorf("%v cannot back up, read and delete: %w", r, err)
	}
	return nil
}

func (s *strike) untilFull(ctx context.Context, victims ...*local.Replica) error {
	padder := s.spared[0].Client(local.Patience)
	defer padder.Discard()
	return s.until(ctx, victims[0], func() error {
		// Compaction may have made room since the last try.
		for _, r := range victims {
			if err := r.Within(func() error { return fill(filepath.Join(r.Data, ballastName)) }); err != nil {
				return err
			}
		}
		padded := padder.Set(ctx, paddingKey, make([]byte, paddingBytes), 0).Err()
		for _, r := range victims {
			if err := refusesWrites(ctx, r); err != nil {
				return errors.Join(err, padded)
			}
		}
		return nil
	})
}

func refusesWrites(ctx context.Context, r *local.Replica) error {
	status, err := r.Status(ctx)
	if err != nil || status.State != admin.DiskFull {
		return errors.Join(fmt.Errorf("%v: %s", r, status.Summary()), err)
	}
	client := r.Client(time.Second)
	defer client.Discard()
	if client.Set(ctx, paddingKey, "", 0).Err() == nil {
		return fmt.Errorf("%v still acknowledges writes", r)
	}
	return nil
}

func removeBallast(r *local.Replica) error {
	return r.Within(func() error { return os.Remove(filepath.Join(r.Data, ballastName)) })
}

// changeDisk stops a replica, has another disk put at its path, and starts it on a copy of its files.
func changeDisk(ctx context.Context, r *local.Replica, change func(dir string) error) error {
	if err := r.Stop(); err != nil {
		return err
	}
	held := r.Data + "-held"
	err := r.Within(func() error {
		if err := os.CopyFS(held, os.DirFS(r.Data)); err != nil {
			return err
		}
		return errors.Join(empty(r.Data), change(r.Data), os.CopyFS(r.Data, os.DirFS(held)), os.RemoveAll(held))
	})
	if err != nil {
		return err
	}
	if err := r.Start(); err != nil {
		return err
	}
	return local.Serving(ctx, r)
}

func empty(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		err = errors.Join(err, os.RemoveAll(filepath.Join(dir, entry.Name())))
	}
	return err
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
		// The other files hold no data, so damage to them loses nothing.
		if name := entry.Name(); name == "identity" || strings.HasPrefix(name, "log-") || strings.HasPrefix(name, "snapshot-") {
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
	err := s.victim.Within(func() error { return empty(s.victim.Data) })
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

package simfs

import (
	"errors"
	"io"
	"io/fs"
	"syscall"

	"github.com/scarhw/scarhw/internal/vfs"
)

type file struct {
	mount    *mount
	name     string
	node     *node
	position int64

	writable, locked, closed bool
}

func (f *file) do(op Op, run func(d *Disk) error) error {
	switch {
	case f.closed:
		return &fs.PathError{Op: string(op), Path: f.name, Err: fs.ErrClosed}
	case !f.writable && (op == OpWrite || op == OpTruncate):
		return &fs.PathError{Op: string(op), Path: f.name, Err: syscall.EBADF}
	}
	return f.mount.do(op, f.name, run)
}

func (f *file) Name() string { return f.name }

func (f *file) Stat() (info vfs.Info, _ error) {
	err := f.do(OpStat, func(*Disk) error {
		info = f.node.info()
		return nil
	})
	return info, err
}

func (f *file) Read(into []byte) (int, error) {
	size, err := f.ReadAt(into, f.position)
	f.position += int64(size)
	if size > 0 {
		return size, nil
	}
	return 0, err
}

func (f *file) ReadAt(into []byte, offset int64) (size int, _ error) {
	err := f.do(OpRead, func(*Disk) error {
		size = copy(into, f.node.data[min(int(offset), len(f.node.data)):])
		return nil
	})
	if err == nil && size < len(into) {
		err = io.EOF
	}
	return size, err
}

func (f *file) Write(data []byte) (int, error) {
	size, err := f.WriteAt(data, f.position)
	f.position += int64(size)
	return size, err
}

// WriteAt writes as much as there is room for.
func (f *file) WriteAt(data []byte, offset int64) (size int, _ error) {
	err := f.do(OpWrite, func(d *Disk) (err error) {
		n, start, end := f.node, int(offset), int(offset)+len(data)
		if limit := len(n.data) + int(d.room); d.room != unlimited && end > limit {
			end, err = limit, syscall.ENOSPC
		}
		if end <= start {
			return err
		}
		if end > len(n.data) {
			d.truncate(n, end)
		}
		size = copy(n.data[start:end], data)
		n.dirty(start, end)
		d.clock++
		n.modified = d.clock
		return err
	})
	return size, err
}

func (f *file) Truncate(size int64) error {
	return f.do(OpTruncate, func(d *Disk) error {
		if d.room != unlimited && size > int64(len(f.node.data))+d.room {
			return syscall.ENOSPC
		}
		d.truncate(f.node, int(size))
		return nil
	})
}

func (f *file) Allocate(size int64) error {
	return f.do(OpTruncate, func(d *Disk) error {
		more := max(int(size)-f.node.allocated, 0)
		if d.room != unlimited && int64(more) > d.room {
			return syscall.ENOSPC
		}
		d.free(-more)
		f.node.allocated += more
		return nil
	})
}

func (d *Disk) truncate(n *node, size int) {
	d.free(len(n.data) - size)
	n.resize(size)
	d.clock++
	n.modified = d.clock
}

func (f *file) Sync() error {
	if f.node.isDir() {
		return f.do(OpSyncDir, func(d *Disk) error {
			if !d.IgnoreSyncs {
				d.storeNames(f.node)
			}
			return nil
		})
	}
	err := f.do(OpSync, func(d *Disk) error {
		if !d.IgnoreSyncs {
			f.node.storeAll()
		}
		return nil
	})
	if err != nil && !f.closed && !errors.Is(err, ErrCrashed) {
		d := f.mount.disk
		d.mu.Lock()
		defer d.mu.Unlock()
		d.storeSome(f.node)
	}
	return err
}

func (f *file) Lock() error {
	return f.do(OpLock, func(d *Disk) error {
		if !f.locked && f.node.lockedIn == d.life {
			return syscall.EWOULDBLOCK
		}
		f.locked, f.node.lockedIn = true, d.life
		return nil
	})
}

func (f *file) Close() error {
	d := f.mount.disk
	d.mu.Lock()
	defer d.mu.Unlock()
	if f.closed {
		return &fs.PathError{Op: "close", Path: f.name, Err: fs.ErrClosed}
	}
	f.closed = true
	if f.locked && f.node.lockedIn == f.mount.life {
		f.node.lockedIn = 0
	}
	return nil
}

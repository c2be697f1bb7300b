package simfs

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"strings"
	"syscall"

	"github.com/scarhw/scarhw/internal/vfs"
)

// mount is the disk as the processes of one life see it.
type mount struct {
	disk *Disk
	life uint64
}

// do runs one operation, after the hook and unless the process has crashed.
func (m *mount) do(op Op, name string, run func(d *Disk) error) error {
	d := m.disk
	var err error
	if d.Before != nil && m.alive() {
		err = d.Before(op, name)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.life != m.life:
		err = ErrCrashed
	case err == nil:
		err = run(d)
	}
	if err != nil {
		return &fs.PathError{Op: string(op), Path: name, Err: err}
	}
	return nil
}

func (m *mount) alive() bool {
	m.disk.mu.Lock()
	defer m.disk.mu.Unlock()
	return m.disk.life == m.life
}

func (d *Disk) find(name string) (*node, error) {
	n := d.root
	for part := range strings.SplitSeq(name, "/") {
		switch {
		case part == "" || part == ".":
		case !n.isDir():
			return nil, syscall.ENOTDIR
		case n.entries[part] == nil:
			return nil, syscall.ENOENT
		default:
			n = n.entries[part]
		}
	}
	return n, nil
}

func (d *Disk) findParent(name string) (parent *node, base string, err error) {
	dir, base := path.Split(strings.TrimRight(name, "/"))
	parent, err = d.find(dir)
	if err == nil && !parent.isDir() {
		err = syscall.ENOTDIR
	}
	return parent, base, err
}

func (d *Disk) create(name string, isDir bool) (*node, error) {
	parent, base, err := d.findParent(name)
	switch {
	case err != nil:
		return nil, err
	case base == "" || parent.entries[base] != nil:
		return nil, syscall.EEXIST
	case d.room == 0:
		return nil, syscall.ENOSPC
	}
	n := d.newNode(isDir)
	d.move(move{node: n, to: parent, toName: base})
	return n, nil
}

func (m *mount) OpenFile(name string, flag int) (vfs.File, error) {
	op, f := OpOpen, &file{mount: m, name: name, writable: flag&(os.O_WRONLY|os.O_RDWR) != 0}
	if flag&os.O_CREATE != 0 {
		op = OpCreate
	}
	err := m.do(op, name, func(d *Disk) (err error) {
		f.node, err = d.find(name)
		switch {
		case op == OpCreate && (err != nil || flag&os.O_EXCL != 0):
			f.node, err = d.create(name, false)
		case err == nil && f.writable && f.node.isDir():
			err = syscall.EISDIR
		case err == nil && flag&os.O_TRUNC != 0:
			d.truncate(f.node, 0)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return f, nil
}

func (m *mount) Stat(name string) (info vfs.Info, _ error) {
	err := m.do(OpStat, name, func(d *Disk) error {
		n, err := d.find(name)
		if err == nil {
			info = n.info()
		}
		return err
	})
	return info, err
}

func (m *mount) ReadDir(name string) (names []string, _ error) {
	err := m.do(OpReadDir, name, func(d *Disk) error {
		n, err := d.find(name)
		if err != nil {
			return err
		}
		if !n.isDir() {
			return syscall.ENOTDIR
		}
		names = n.names()
		return nil
	})
	return names, err
}

func (m *mount) Mkdir(name string) error {
	return m.do(OpMkdir, name, func(d *Disk) error {
		_, err := d.create(name, true)
		return err
	})
}

func (m *mount) Rename(from, to string) error {
	return m.do(OpRename, from, func(d *Disk) error {
		n, err := d.find(from)
		if err != nil {
			return err
		}
		source, fromName, _ := d.findParent(from) // it was just found
		target, toName, err := d.findParent(to)
		if err != nil || target.entries[toName] == n {
			return err
		}
		if replaced := target.entries[toName]; replaced != nil {
			d.free(len(replaced.data))
		}
		d.move(move{node: n, from: source, fromName: fromName, to: target, toName: toName})
		return nil
	})
}

func (m *mount) Remove(name string) error {
	return m.do(OpRemove, name, func(d *Disk) error {
		n, err := d.find(name)
		if err != nil {
			return err
		}
		if len(n.entries) > 0 {
			return syscall.ENOTEMPTY
		}
		parent, base, _ := d.findParent(name) // it was just found
		d.free(len(n.data) + n.allocated)
		d.move(move{node: n, from: parent, fromName: base})
		return nil
	})
}

func (m *mount) RemoveAll(name string) error {
	children, _ := m.ReadDir(name) // a file has none, and Remove reports any other error
	for _, child := range children {
		if err := m.RemoveAll(path.Join(name, child)); err != nil {
			return err
		}
	}
	if err := m.Remove(name); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Space gives a small total, so that what is scaled to the disk is small too.
func (m *mount) Space(name string) (space vfs.Space, _ error) {
	err := m.do(OpStat, name, func(d *Disk) error {
		space = vfs.Space{Total: 16 << 10, Free: d.room}
		if d.room == unlimited {
			space.Free = 1 << 40
		}
		return nil
	})
	return space, err
}

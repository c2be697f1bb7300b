// Package simfs is a seeded file system in memory, which loses at a power loss
// whatever POSIX lets it lose. Paths are taken from its root, with or without a slash.
package simfs

import (
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/scarhw/scarhw/internal/vfs"
)

// ErrCrashed is what a process gets from its file system once it has been killed.
var ErrCrashed = errors.New("the process has crashed")

// Op is a kind of operation.
type Op string

// The operations. OpCreate is an open that may make a file, and OpSyncDir the sync of a directory.
const (
	OpOpen     Op = "open"
	OpCreate   Op = "create"
	OpStat     Op = "stat"
	OpReadDir  Op = "readdir"
	OpRead     Op = "read"
	OpWrite    Op = "write"
	OpTruncate Op = "truncate"
	OpSync     Op = "sync"
	OpSyncDir  Op = "syncdir"
	OpMkdir    Op = "mkdir"
	OpRename   Op = "rename"
	OpRemove   Op = "remove"
	OpLock     Op = "lock"
)

// Disk is one machine's storage. Its methods are safe for concurrent use.
type Disk struct {
	// Before, if set, is called before each operation but Close, and may call any
	// method of the Disk. If it returns an error, the operation fails with it. A
	// sync that fails so drops some of what it should have written, as Linux does:
	// that can still be read, and no later sync writes it.
	Before func(op Op, path string) error
	// IgnoreSyncs makes every sync succeed and do nothing, as a disk that lies does.
	IgnoreSyncs bool

	mu     sync.Mutex
	random *rand.Rand
	root   *node
	// moves are the changes of names that are not yet durable, in order.
	moves []move
	// life counts crashes, and clock numbers both the nodes and the writes.
	life, clock uint64
	// room is how many more bytes fit, or unlimited.
	room int64
}

const unlimited = -1

// New returns an empty disk with no limit to its size.
func New(seed uint64) *Disk {
	d := &Disk{random: rand.New(rand.NewPCG(seed, 0)), life: 1, room: unlimited}
	d.root = d.newNode(true)
	return d
}

// Mount returns the file system as a process sees it, until the next crash.
func (d *Disk) Mount() vfs.FS {
	d.mu.Lock()
	defer d.mu.Unlock()
	return &mount{disk: d, life: d.life}
}

// Kill ends every process and frees its locks. What is unsynced stays, and stays unsynced.
func (d *Disk) Kill() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.life++
}

// PowerLoss is Kill, and then keeps only some of what was not synced.
func (d *Disk) PowerLoss() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.life++
	keeps := d.drawLuck()
	for _, m := range d.moves {
		if keeps() {
			m.store(m.from)
			m.store(m.to)
		}
	}
	d.moves = nil
	d.reload(d.root)
}

// drawLuck draws how much survives, so that losing all and losing nothing are both common.
func (d *Disk) drawLuck() (keeps func() bool) {
	quarters := d.random.IntN(5)
	return func() bool { return d.random.IntN(4) < quarters }
}

func (d *Disk) reload(n *node) {
	if !n.isDir() {
		d.storeSome(n)
		n.data = append(n.data[:0], n.stored...)
		return
	}
	n.entries = maps.Clone(n.storedEntries)
	for _, name := range n.names() {
		d.reload(n.entries[name])
	}
}

// Fill leaves room for only so many more bytes. Deleting or truncating a file adds to that.
func (d *Disk) Fill(room int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.room = room
}

// Unfill takes away the limit that Fill set.
func (d *Disk) Unfill() { d.Fill(unlimited) }

func (d *Disk) free(size int) {
	if d.room != unlimited {
		d.room += int64(size)
	}
}

// FlipBit flips one bit, drawn by the seed, in one file directly inside a directory,
// as rot does: the file's time stays. It returns the file's name, or "" if there is none.
func (d *Disk) FlipBit(dir string) string {
	d.mu.Lock()
	defer d.mu.Unlock()
	parent, err := d.find(dir)
	if err != nil {
		return ""
	}
	names := slices.DeleteFunc(parent.names(), func(name string) bool { return len(parent.entries[name].data) == 0 })
	if len(names) == 0 {
		return ""
	}
	name := names[d.random.IntN(len(names))]
	parent.entries[name].flip(d.random)
	return name
}

// Unsynced reports whether a power loss could change a file's bytes, or a directory's names.
func (d *Disk) Unsynced(path string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	n, err := d.find(path)
	if err != nil {
		return false
	}
	if n.isDir() {
		return slices.ContainsFunc(d.moves, func(m move) bool { return m.from == n || m.to == n })
	}
	return len(n.versions)+len(n.sizes) > 0
}

// Durable returns another disk with only what has been synced, which is the least that a power loss leaves.
func (d *Disk) Durable() *Disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	other := New(d.clock)
	other.root = other.copyOf(d.root, true)
	return other
}

// Copy returns another disk with the files as they read now, all durable.
func (d *Disk) Copy() *Disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	other := New(d.random.Uint64())
	other.root = other.copyOf(d.root, false)
	return other
}

// RollBack is Kill, and then puts back the files of a copy, which can be used again.
func (d *Disk) RollBack(to *Disk) {
	source := to.Copy()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.life++
	d.root, d.moves = d.copyOf(source.root, false), nil
}

func (d *Disk) copyOf(n *node, onlyStored bool) *node {
	data, entries := n.data, n.entries
	if onlyStored {
		data, entries = n.stored, n.storedEntries
	}
	twin := d.newNode(n.isDir())
	twin.data, twin.stored = slices.Clone(data), slices.Clone(data)
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		child := d.copyOf(entries[name], onlyStored)
		twin.entries[name], twin.storedEntries[name] = child, child
	}
	return twin
}

package simfs

import (
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/scarhw/scarhw/internal/vfs"
)

// sectorSize is the most that a disk writes whole or not at all.
const sectorSize = 512

// node is a file or a directory. It has what reads see, and beside it what is stored.
type node struct {
	// allocated is room that the file holds beside its data.
	allocated int

	id, modified uint64
	// lockedIn is the life in which it is locked.
	lockedIn uint64

	entries, storedEntries map[string]*node

	data, stored []byte
	// versions has each sector as each unsynced write left it, and sizes each unsynced size.
	versions []version
	sizes    []int
}

type version struct {
	offset  int
	content [sectorSize]byte
}

func (d *Disk) newNode(isDir bool) *node {
	d.clock++
	n := &node{id: d.clock, modified: d.clock}
	if isDir {
		n.entries, n.storedEntries = map[string]*node{}, map[string]*node{}
	}
	return n
}

func (n *node) isDir() bool     { return n.entries != nil }
func (n *node) names() []string { return slices.Sorted(maps.Keys(n.entries)) }

func (n *node) info() vfs.Info {
	return vfs.Info{ID: vfs.FileID{Inode: n.id}, IsDir: n.isDir(), Size: int64(len(n.data)), Modified: int64(n.modified)}
}

func resized(data []byte, size int) []byte {
	if size <= len(data) {
		return data[:size]
	}
	return append(data, make([]byte, size-len(data))...)
}

func (n *node) resize(size int) {
	old := len(n.data)
	n.data, n.sizes = resized(n.data, size), append(n.sizes, size)
	if size < old {
		n.dirty(size, old)
	}
}

// dirty notes a new version of the sectors from one offset to another.
func (n *node) dirty(from, to int) {
	for offset := from - from%sectorSize; offset < to; offset += sectorSize {
		n.versions = append(n.versions, version{offset: offset})
		copy(n.versions[len(n.versions)-1].content[:], n.data[min(offset, len(n.data)):])
	}
}

// store writes the versions that are kept into a stored file of the given size, and forgets the rest.
func (n *node) store(size int, keeps func() bool) {
	n.stored = resized(n.stored, size)
	for i := range n.versions {
		if v := &n.versions[i]; v.offset < size && keeps() {
			copy(n.stored[v.offset:], v.content[:])
		}
	}
	n.versions, n.sizes = n.versions[:0], n.sizes[:0]
}

func (n *node) storeAll() { n.store(len(n.data), func() bool { return true }) }

// storeSome leaves each sector as any one write left it. The size is any that the
// file has had since its last sync, or a sector's end on the way from one to the next.
func (d *Disk) storeSome(n *node) {
	if len(n.versions)+len(n.sizes) == 0 {
		return
	}
	size, keeps := len(n.stored), d.drawLuck()
	for _, next := range n.sizes {
		switch {
		case keeps():
			size = next
		case next > size && keeps():
			size = max(size, d.random.IntN(next)/sectorSize*sectorSize)
		}
	}
	n.store(size, keeps)
}

// flip mostly spares the zeros that end a file, since they are mostly padding.
func (n *node) flip(random *rand.Rand) {
	end := len(n.data)
	if random.IntN(8) > 0 {
		for end > 1 && n.data[end-1] == 0 {
			end--
		}
	}
	offset, mask := random.IntN(end), byte(1)<<random.IntN(8)
	n.data[offset] ^= mask
	if offset < len(n.stored) {
		n.stored[offset] ^= mask
	}
}

// move is a creation (it has no from), a removal (it has no to) or a rename.
type move struct {
	node             *node
	from, to         *node
	fromName, toName string
}

// store makes durable the part of the move that is in one directory.
func (m *move) store(dir *node) {
	if dir == nil {
		return
	}
	if m.from == dir {
		delete(dir.storedEntries, m.fromName)
		m.from = nil
	}
	if m.to == dir {
		dir.storedEntries[m.toName] = m.node
		m.to = nil
	}
}

func (d *Disk) move(m move) {
	d.clock++
	if m.from != nil {
		delete(m.from.entries, m.fromName)
		m.from.modified = d.clock
	}
	if m.to != nil {
		m.to.entries[m.toName] = m.node
		m.to.modified = d.clock
	}
	d.moves = append(d.moves, m)
}

func (d *Disk) storeNames(dir *node) {
	for i := range d.moves {
		d.moves[i].store(dir)
	}
	d.moves = slices.DeleteFunc(d.moves, func(m move) bool { return m.from == nil && m.to == nil })
}

package keyspace

import (
	"iter"
	"math/rand/v2"
	"unsafe"

	"github.com/cespare/xxhash/v2"
	"github.com/google/btree"
)

const treeDegree = 16

// table is a copy-on-write map in order of each name's hash. That order
// depends on the contents alone, so a hash is a cursor that means the same on
// every replica; and names that collide only cost a string comparison.
type table[V any] struct{ tree *btree.BTreeG[slot[V]] }

type slot[V any] struct {
	hash  uint64
	name  string
	value V
}

func newTree[T any](less btree.LessFunc[T]) *btree.BTreeG[T] {
	// The default free list would outweigh a small hash.
	return btree.NewWithFreeListG(treeDegree, less, btree.NewFreeListG[T](0))
}

func newTable[V any]() table[V] {
	return table[V]{newTree(func(a, b slot[V]) bool {
		return a.hash < b.hash || a.hash == b.hash && a.name < b.name
	})}
}

func (t table[V]) clone() table[V] { return table[V]{t.tree.Clone()} }

func (t table[V]) find(name []byte) (slot[V], bool) {
	// The search key is not kept, so it may share the caller's bytes.
	return t.tree.Get(slot[V]{hash: xxhash.Sum64(name), name: unsafe.String(unsafe.SliceData(name), len(name))})
}

func (t table[V]) all() iter.Seq[slot[V]] {
	return func(yield func(slot[V]) bool) { t.tree.Ascend(yield) }
}

// cursorShift leaves a cursor the top 53 bits of a hash, since some clients
// keep it in a double or a signed integer.
const cursorShift = 64 - 53

// page visits about count slots from cursor on, and returns the next cursor,
// or 0 at the end. Names that share a cursor stay in one page.
func (t table[V]) page(cursor uint64, count int64, visit func(slot[V])) (next uint64) {
	var last uint64
	t.tree.AscendGreaterOrEqual(slot[V]{hash: cursor << cursorShift}, func(s slot[V]) bool {
		at := s.hash >> cursorShift
		if count <= 0 && at != last {
			next = at
			return false
		}
		visit(s)
		count, last = count-1, at
		return true
	})
	return next
}

// around visits every slot once, starting near a random one. Starting at the
// first slot after a random hash would favour those that follow a wide gap.
func (t table[V]) around(random *rand.Rand) iter.Seq[slot[V]] {
	const window = 64
	return func(yield func(slot[V]) bool) {
		if t.tree.Len() == 0 {
			return
		}
		pivot := slot[V]{hash: random.Uint64()}
		skip := random.IntN(min(t.tree.Len(), window))
		t.circle(pivot, func(s slot[V]) bool {
			pivot, skip = s, skip-1
			return skip >= 0
		})
		t.circle(pivot, yield)
	}
}

func (t table[V]) circle(from slot[V], yield func(slot[V]) bool) {
	more := true
	t.tree.AscendGreaterOrEqual(from, func(s slot[V]) bool {
		more = yield(s)
		return more
	})
	if more {
		t.tree.AscendLessThan(from, yield)
	}
}

package keyspace

import (
	"cmp"
	"iter"
	"math/rand/v2"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// SmallHash is the most fields for which a hash lists them in the order of
// their addition, as Redis does.
const SmallHash = 128

// Hash is a Redis hash. A nil Hash is empty.
type Hash struct {
	fields table[field]
	added  uint64 // fields ever added
	size   int64  // of the fields
}

type field struct {
	value string
	order uint64
}

func fieldSum(s slot[field]) uint64 {
	return combine(combine(s.hash, s.value.order), xxhash.Sum64String(s.value.value))
}

// Len returns the number of fields.
func (h *Hash) Len() int {
	if h == nil {
		return 0
	}
	return h.fields.tree.Len()
}

// Get returns a field's value.
func (h *Hash) Get(name []byte) (string, bool) {
	if h == nil {
		return "", false
	}
	s, ok := h.fields.find(name)
	return s.value.value, ok
}

// All yields each field's name and value.
func (h *Hash) All() iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		if h == nil {
			return
		}
		slots := h.fields.all()
		if h.Len() <= SmallHash {
			slots = slices.Values(slices.SortedFunc(slots, func(a, b slot[field]) int {
				return cmp.Compare(a.value.order, b.value.order)
			}))
		}
		for s := range slots {
			if !yield(s.name, s.value.value) {
				return
			}
		}
	}
}

// Scan visits a page of fields and returns the next cursor. A small hash is one page.
func (h *Hash) Scan(cursor uint64, count int64, visit func(name, value string)) uint64 {
	if h.Len() > SmallHash {
		return h.fields.page(cursor, count, func(s slot[field]) { visit(s.name, s.value.value) })
	}
	for name, value := range h.All() {
		visit(name, value)
	}
	return 0
}

// Random picks a field of a hash that is not empty.
func (h *Hash) Random(random *rand.Rand) (name, value string) {
	for s := range h.fields.around(random) {
		return s.name, s.value.value
	}
	return "", ""
}

// Repeating yields random fields of a hash that is not empty, without end.
func (h *Hash) Repeating(random *rand.Rand) iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		for yield(h.Random(random)) {
		}
	}
}

// Sample yields count different fields; count is at most Len.
func (h *Hash) Sample(random *rand.Rand, count int) iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		wanted, left, slots := count, h.Len(), h.fields.all()
		if left > 8*count+SmallHash {
			// Choose within a random stretch, so that the cost follows count.
			left, slots = 8*count+SmallHash, h.fields.around(random)
		}
		for s := range slots {
			if wanted == 0 {
				return
			}
			if random.IntN(left) < wanted {
				if wanted--; !yield(s.name, s.value.value) {
					return
				}
			}
			left--
		}
	}
}

// SetField sets a field of the hash at key, whose entry is old, or nil if it
// is missing. It returns the key's entry.
func (db *DB) SetField(key []byte, old *Entry, name, value []byte) *Entry {
	e := db.edit(key, old, true)
	if e.hash == nil {
		e.hash = &Hash{fields: newTable[field]()}
	}
	s, found := e.hash.fields.find(name)
	if found {
		e.valueSum -= fieldSum(s)
		e.hash.size -= fieldSize(s)
	} else {
		s = slot[field]{xxhash.Sum64(name), string(name), field{order: e.hash.added}}
		e.hash.added++
	}
	s.value.value = string(value)
	e.hash.fields.tree.ReplaceOrInsert(s)
	e.valueSum += fieldSum(s)
	e.hash.size += fieldSize(s)
	db.commit(e)
	return e
}

// DeleteField returns the key's entry, which is nil once its last field is gone.
func (db *DB) DeleteField(old *Entry, name []byte) *Entry {
	if old == nil {
		return nil
	}
	s, found := old.hash.fields.find(name)
	if !found {
		return old
	}
	if old.hash.Len() == 1 {
		db.Delete(old)
		return nil
	}
	e := db.edit(nil, old, true)
	e.hash.fields.tree.Delete(s)
	e.valueSum -= fieldSum(s)
	e.hash.size -= fieldSize(s)
	db.commit(e)
	return e
}

package popuc

import (
	"fmt"
	"iter"
	"math/bits"
)

// MaxReplicas is the largest ID, and so the largest cluster.
const MaxReplicas = 140

// ID names a replica: 1 to MaxReplicas.
type ID uint8

// Valid reports whether id is in range.
func (id ID) Valid() bool { return id >= 1 && id <= MaxReplicas }

// Set is a set of replicas, in which replica i is bit i-1. The zero Set is empty.
type Set [3]uint64

// SetOf returns the set of the given replicas.
func SetOf(ids ...ID) Set {
	var s Set
	for _, id := range ids {
		s = s.With(id)
	}
	return s
}

// FirstN returns the set of replicas 1 to n.
func FirstN(n int) Set {
	var s Set
	for id := 1; id <= n; id++ {
		s = s.With(ID(id))
	}
	return s
}

// Has reports whether id is in s.
func (s Set) Has(id ID) bool { return id.Valid() && s[(id-1)/64]>>((id-1)%64)&1 == 1 }

// With returns s and id, which must be valid.
func (s Set) With(id ID) Set {
	s[(id-1)/64] |= 1 << ((id - 1) % 64)
	return s
}

// Without returns s less id, which must be valid.
func (s Set) Without(id ID) Set {
	s[(id-1)/64] &^= 1 << ((id - 1) % 64)
	return s
}

// Union returns the replicas in either set.
func (s Set) Union(o Set) Set { return Set{s[0] | o[0], s[1] | o[1], s[2] | o[2]} }

// Intersect returns the replicas in both sets.
func (s Set) Intersect(o Set) Set { return Set{s[0] & o[0], s[1] & o[1], s[2] & o[2]} }

// Minus returns the replicas in s that are not in o.
func (s Set) Minus(o Set) Set { return Set{s[0] &^ o[0], s[1] &^ o[1], s[2] &^ o[2]} }

// Empty reports whether s has no replica.
func (s Set) Empty() bool { return s[0]|s[1]|s[2] == 0 }

// Within reports whether s is a subset of o.
func (s Set) Within(o Set) bool { return s.Minus(o).Empty() }

// Len counts the replicas in s.
func (s Set) Len() int {
	return bits.OnesCount64(s[0]) + bits.OnesCount64(s[1]) + bits.OnesCount64(s[2])
}

// Quorum is N-t for a cluster whose voters are s: the least majority.
func (s Set) Quorum() int { return s.Len()/2 + 1 }

// All yields the replicas in ascending order.
func (s Set) All() iter.Seq[ID] {
	return func(yield func(ID) bool) {
		for word, rest := range s {
			for ; rest != 0; rest &= rest - 1 {
				if !yield(ID(word*64 + bits.TrailingZeros64(rest) + 1)) {
					return
				}
			}
		}
	}
}

// Ints lists the replicas in ascending order, as a trace holds them.
func (s Set) Ints() []int {
	var ids []int
	for id := range s.All() {
		ids = append(ids, int(id))
	}
	return ids
}

func (s Set) String() string { return fmt.Sprint(s.Ints()) }

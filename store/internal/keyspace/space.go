// Package keyspace holds the engine's data: copy-on-write databases with
// deadlines, a running digest, and enough history to answer WATCH. It has no
// clock, and nothing in it depends on how a state was reached.
package keyspace

import "github.com/google/btree"

// Databases is how many numbered databases there are.
const Databases = 16

// Space is the whole state. Any number of readers may share it, or one writer.
type Space struct {
	dbs      [Databases]DB
	graves   *btree.BTreeG[grave]
	revision uint64 // counts changes
	epoch    uint64 // counts snapshots and savepoints; local to this replica
	// ownFrom is the first epoch whose entries no snapshot or savepoint shares.
	ownFrom uint64
	saved   savepoint
}

// New returns an empty Space.
func New() *Space {
	s := &Space{graves: newTree(func(a, b grave) bool { return a.plot() < b.plot() })}
	for i := range s.dbs {
		s.dbs[i] = DB{contents: newContents(), space: s, index: uint64(i)}
	}
	return s
}

// DB returns the database with the given number, which is below Databases.
func (s *Space) DB(index int) *DB { return &s.dbs[index] }

// Revision grows with every change.
func (s *Space) Revision() uint64 { return s.revision }

func (s *Space) nextRevision() uint64 {
	s.revision++
	return s.revision
}

// share has every entry copied before its next change.
func (s *Space) share() {
	s.epoch++
	s.ownFrom = s.epoch
}

// Digest sums up keys, values and deadlines in constant time. Replicas of
// different releases compare it, so its definition must not change.
func (s *Space) Digest() (digest uint64) {
	for i := range s.dbs {
		digest = combine(digest, s.dbs[i].sum)
	}
	return digest
}

// HasExpired reports whether any key's deadline lies before now.
func (s *Space) HasExpired(now int64) bool {
	for i := range s.dbs {
		if t, ok := s.dbs[i].timers.Min(); ok && t.deadline < now {
			return true
		}
	}
	return false
}

// Reclaim deletes up to limit expired keys, and returns how many. It stops once their names have reached nameBytes.
func (s *Space) Reclaim(now int64, limit, nameBytes int) (count int) {
	for i := range s.dbs {
		db := &s.dbs[i]
		for ; count < limit && nameBytes > 0 && db.timers.Len() > 0; count++ {
			t, _ := db.timers.Min()
			if t.deadline >= now {
				break
			}
			db.Delete(db.Find([]byte(t.key)))
			nameBytes -= len(t.key)
		}
	}
	return count
}

package keyspace

import "github.com/cespare/xxhash/v2"

// gravePlots bounds the memory that deleted keys take.
const gravePlots = 1 << 14

// grave remembers the last key that was deleted among those that share a
// plot, and for all the others only when the latest of them went.
type grave struct {
	id        uint64 // a hash of database and key
	deletedAt uint64
	othersAt  uint64
}

func (g grave) plot() uint64 { return g.id % gravePlots }

func (s *Space) bury(id uint64) {
	s.saveGraves()
	g, _ := s.graves.Get(grave{id: id})
	if g.id != id {
		g.othersAt = g.deletedAt
	}
	g.id, g.deletedAt = id, s.nextRevision()
	s.graves.ReplaceOrInsert(g)
}

// ChangedSince is true if key was written or deleted after revision. It may
// also be true of an untouched key: after a flush or swap, or if the key is
// missing and two others of its plot were deleted meanwhile.
func (db *DB) ChangedSince(key []byte, revision uint64) bool {
	if db.replacedAt > revision {
		return true
	}
	if e := db.Find(key); e != nil {
		return e.revision > revision
	}
	id := combine(db.index, xxhash.Sum64(key))
	g, _ := db.space.graves.Get(grave{id: id})
	return g.othersAt > revision || g.id == id && g.deletedAt > revision
}

package keyspace

import (
	"slices"

	"github.com/google/btree"
)

// savepoint is what a rollback goes back to. Each part is added just before its first change.
type savepoint struct {
	open     bool
	revision uint64
	ownFrom  uint64
	dbs      []DB
	graves   *btree.BTreeG[grave]
}

// Save lets the changes from now on be undone, until Keep or RollBack. No snapshot may be taken meanwhile.
func (s *Space) Save() {
	s.saved.open, s.saved.revision, s.saved.ownFrom = true, s.revision, s.ownFrom
	s.share()
}

// Keep makes the changes since Save final.
func (s *Space) Keep() {
	s.ownFrom = s.saved.ownFrom
	clear(s.saved.dbs)
	s.saved = savepoint{dbs: s.saved.dbs[:0]}
}

// RollBack undoes the changes since Save.
func (s *Space) RollBack() {
	for _, db := range s.saved.dbs {
		s.dbs[db.index] = db
	}
	if s.saved.graves != nil {
		s.graves = s.saved.graves
	}
	s.revision = s.saved.revision
	s.Keep()
}

// SharedWithSavepoint reports whether a write into e's string must copy it for the sake of a rollback.
func (db *DB) SharedWithSavepoint(e *Entry) bool {
	return db.space.saved.open && e != nil && (e.revision <= db.space.saved.revision || e.sharedAt > db.space.saved.revision)
}

func (db *DB) save() {
	saved := &db.space.saved
	if saved.open && !slices.ContainsFunc(saved.dbs, func(other DB) bool { return other.index == db.index }) {
		before := *db
		before.keys, before.timers = db.keys.clone(), db.timers.Clone()
		saved.dbs = append(saved.dbs, before)
	}
}

func (s *Space) saveGraves() {
	if s.saved.open && s.saved.graves == nil {
		s.saved.graves = s.graves.Clone()
	}
}

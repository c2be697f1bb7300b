package keyspace

import (
	"iter"
	"math/rand/v2"

	"github.com/cespare/xxhash/v2"
	"github.com/google/btree"
)

// DB is one numbered database. It holds expired keys until they are deleted.
// A method that takes old needs what Find returns for the key at that moment.
type DB struct {
	contents
	space      *Space
	index      uint64
	replacedAt uint64 // the revision of the last flush or swap
}

type contents struct {
	keys   table[*Entry]
	timers *btree.BTreeG[timer]
	sum    uint64
	size   int64
}

type timer struct {
	deadline int64
	key      string
}

func newContents() contents {
	return contents{keys: newTable[*Entry](), timers: newTree(func(a, b timer) bool {
		return a.deadline < b.deadline || a.deadline == b.deadline && a.key < b.key
	})}
}

// Len counts the keys, expired ones included.
func (db *DB) Len() int { return db.keys.tree.Len() }

// Expiring counts the keys that have a deadline.
func (db *DB) Expiring() int { return db.timers.Len() }

// CountExpired counts the keys whose deadline lies before now.
func (db *DB) CountExpired(now int64) (count int) {
	db.timers.AscendLessThan(timer{deadline: now}, func(timer) bool {
		count++
		return true
	})
	return count
}

// Find returns nil if the key is missing.
func (db *DB) Find(key []byte) *Entry {
	s, _ := db.keys.find(key)
	return s.value
}

// Scan visits about count entries from cursor on, and returns the next cursor, or 0.
func (db *DB) Scan(cursor uint64, count int64, visit func(*Entry)) uint64 {
	return db.keys.page(cursor, count, func(s slot[*Entry]) { visit(s.value) })
}

// FromRandom yields every entry, starting at a random one.
func (db *DB) FromRandom(random *rand.Rand) iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		db.keys.around(random)(func(s slot[*Entry]) bool { return yield(s.value) })
	}
}

// edit returns an entry for key that no snapshot shares and that the digest
// leaves out until commit.
func (db *DB) edit(key []byte, old *Entry, keepValue bool) *Entry {
	db.save()
	var e *Entry
	if old == nil {
		e = &Entry{key: string(key), keyHash: xxhash.Sum64(key)}
	} else {
		db.sum -= old.sum()
		db.size -= old.Size()
		if old.epoch >= db.space.ownFrom {
			return old
		}
		e = &Entry{key: old.key, keyHash: old.keyHash, deadline: old.deadline}
		if keepValue {
			e.shareValue(old, db.space.revision+1)
		}
	}
	e.epoch = db.space.epoch
	db.keys.tree.ReplaceOrInsert(slot[*Entry]{e.keyHash, e.key, e})
	return e
}

func (db *DB) commit(e *Entry) {
	e.revision = db.space.nextRevision()
	db.sum += e.sum()
	db.size += e.Size()
}

func (db *DB) setTimer(e *Entry, deadline int64) {
	if e.deadline != NoDeadline {
		db.timers.Delete(timer{e.deadline, e.key})
	}
	if e.deadline = deadline; deadline != NoDeadline {
		db.timers.ReplaceOrInsert(timer{deadline, e.key})
	}
}

// SetText makes key a string, whatever it was.
func (db *DB) SetText(key []byte, old *Entry, text []byte, deadline int64) {
	e := db.edit(key, old, false)
	e.setText(text)
	db.setTimer(e, deadline)
	db.commit(e)
}

// WriteAt overwrites part of a string, which it creates or pads with zeros as
// needed, and returns the key's entry.
func (db *DB) WriteAt(key []byte, old *Entry, offset int, data []byte) *Entry {
	e := db.edit(key, old, true)
	e.writeAt(offset, data)
	db.commit(e)
	return e
}

// SetDeadline changes or removes a key's deadline.
func (db *DB) SetDeadline(old *Entry, deadline int64) {
	e := db.edit(nil, old, true)
	db.setTimer(e, deadline)
	db.commit(e)
}

// Copy gives key the value and deadline of another key, in any database.
func (db *DB) Copy(key []byte, old, from *Entry) {
	e := db.edit(key, old, false)
	e.copyValue(from)
	db.setTimer(e, from.deadline)
	db.commit(e)
}

// Delete removes a key, and reports whether there was one.
func (db *DB) Delete(old *Entry) bool {
	if old == nil {
		return false
	}
	db.save()
	db.sum -= old.sum()
	db.size -= old.Size()
	db.keys.tree.Delete(slot[*Entry]{hash: old.keyHash, name: old.key})
	if old.deadline != NoDeadline {
		db.timers.Delete(timer{old.deadline, old.key})
	}
	db.space.bury(combine(db.index, old.keyHash))
	return true
}

// Flush removes every key.
func (db *DB) Flush() {
	if db.Len() > 0 {
		db.save()
		db.contents, db.replacedAt = newContents(), db.space.nextRevision()
	}
}

// Swap exchanges the contents of two databases.
func (db *DB) Swap(other *DB) {
	if db != other && db.Len()+other.Len() > 0 {
		db.save()
		other.save()
		db.contents, other.contents = other.contents, db.contents
		db.replacedAt = db.space.nextRevision()
		other.replacedAt = db.replacedAt
	}
}

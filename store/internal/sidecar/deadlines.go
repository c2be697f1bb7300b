package sidecar

import (
	"slices"
	"strconv"

	"github.com/google/btree"

	"github.com/scarhw/scarhw/store/internal/resp"
)

const (
	sweepChunk = 1000
	// Below this feature level the sidecar's time never went back, even after a restore, and old logs must replay alike.
	rewindLevel = 2
)

// deadlines lists every key of the back end that has one. It may also list keys that
// have lost theirs, and so differ between replicas: the back end has the last word.
type deadlines [databases]schedule

type schedule struct {
	byKey  map[string]int64
	byTime *btree.BTreeG[deadline]
	// pruned is the last key that prune looked at.
	pruned deadline
}

type deadline struct {
	at  int64
	key string
}

func (s *schedule) set(key string, at int64) {
	if s.byKey == nil {
		s.byKey = map[string]int64{}
		s.byTime = btree.NewG(32, func(a, b deadline) bool { return a.at < b.at || a.at == b.at && a.key < b.key })
	}
	s.drop(key)
	s.byKey[key] = at
	s.byTime.ReplaceOrInsert(deadline{at, key})
}

func (s *schedule) drop(key string) {
	if at, listed := s.byKey[key]; listed {
		delete(s.byKey, key)
		s.byTime.Delete(deadline{at, key})
	}
}

func (s *schedule) first() (deadline, bool) {
	if len(s.byKey) == 0 {
		return deadline{}, false
	}
	return s.byTime.Min()
}

// earliest is 0 if there is none.
func (d *deadlines) earliest() (at int64) {
	for db := range d {
		if first, ok := d[db].first(); ok && (at == 0 || first.at < at) {
			at = max(first.at, 1)
		}
	}
	return at
}

func (w *worker) anyDue(time int64) bool {
	if w.reports {
		w.flush()
	}
	earliest := w.deadlines.earliest()
	return earliest != 0 && earliest < time
}

// rewind follows the agreed time back, after a reset of the clock or the restore of a backup from a later time.
// Keys keep their deadlines. The leases of blocked clients keep their lengths.
func (w *worker) rewind(time int64) {
	back := w.Now - time
	if back <= 0 {
		return
	}
	w.Now, w.NextPurge = time, w.NextPurge-back
	for _, x := range w.Waiters {
		x.Until -= back
	}
}

// advance deletes all keys that are due, so that no command can meet one.
func (w *worker) advance(time int64) {
	if time <= w.Now {
		return
	}
	if w.Now = time; !w.anyDue(time) {
		return
	}
	for db := range w.deadlines {
		var keys []string
		s := &w.deadlines[db]
		for first, ok := s.first(); ok && first.at < time; first, ok = s.first() {
			s.drop(first.key)
			keys = append(keys, first.key)
		}
		for chunk := range slices.Chunk(keys, sweepChunk) {
			w.use(db, w.resp3)
			w.writes = true
			w.must(slices.Concat([]string{"FCALL", "scarhw_sweep", strconv.Itoa(len(chunk))}, chunk, []string{strconv.FormatInt(time, 10)})...)
			if len(w.out) >= exchangeBytes {
				w.flush()
			}
		}
	}
}

// prune forgets keys that were deleted before their time, once they are most of a list.
func (w *worker) prune(sizes [databases]Size) {
	const slack, perTurn = 1000, 20_000
	for db, size := range sizes {
		s, left := &w.deadlines[db], perTurn
		if len(s.byKey) <= 2*size.Expiring+slack {
			continue
		}
		w.use(db, w.resp3)
		s.byTime.AscendGreaterOrEqual(s.pruned, func(d deadline) bool {
			w.send(func(at resp.Reply) {
				if at.Int() < 0 {
					s.drop(d.key)
				}
			}, "PEXPIRETIME", d.key)
			s.pruned, left = d, left-1
			return left > 0
		})
		if w.flush(); left > 0 {
			s.pruned = deadline{}
		}
	}
}

// expiringSet reads the usual SET with EX or PX, and perhaps NX or XX. At is the place of its number.
func expiringSet(args [][]byte) (at int, ttl int64, ok bool) {
	isCondition := func(i int) bool { return resp.Is(args[i], "nx") || resp.Is(args[i], "xx") }
	switch {
	case len(args) == 5, len(args) == 6 && isCondition(5):
		at = 4
	case len(args) == 6 && isCondition(3):
		at = 5
	default:
		return 0, 0, false
	}
	if ttl, _ = resp.ParseInt(args[at]); ttl < 1 || ttl > 1<<40 {
		return 0, 0, false
	}
	if resp.Is(args[at-1], "ex") {
		return at, 1000 * ttl, true
	}
	return at, ttl, resp.Is(args[at-1], "px")
}

// setExpiring does for caches and locks what the rule in Lua does, at a fraction of its cost.
func (w *worker) setExpiring(job *Job, r *request) bool {
	at, ttl, ok := expiringSet(r.args)
	if !ok {
		return false
	}
	db, key, deadline := r.db, r.args[1], w.Now+ttl
	r.args[at-1], r.args[at] = []byte("PXAT"), strconv.AppendInt(nil, deadline+deadlineShift, 10)
	w.out, w.writes, w.reports = resp.AppendRequest(w.out, r.args...), true, true
	w.push(step{then: func(reply resp.Reply) {
		if reply.Is('+') {
			w.deadlines[db].set(string(key), deadline)
		}
		w.deliver(job, reply, true)
	}}, nil)
	return true
}

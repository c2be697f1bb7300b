package sidecar

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/scarhw/scarhw/store/internal/resp"
)

// Nothing is ever popped on behalf of a blocked client, which may have gone with its
// replica. The cluster only agrees on who is ahead of whom, and keeps an element for each.
// The client's own replica then wakes it, and it sends its command again.
const (
	// RenewEvery is how often a blocked client must send its command again, to keep its place.
	RenewEvery = 30 * time.Second
	// These two are in milliseconds, and part of the batch format. A client whose
	// element another one wants must claim it within the second.
	placeLease, claimLease = 90_000, 900
	// nudgeAfter is when a client asks for an element that those ahead have left lying.
	nudgeAfter = time.Second
)

// origin tells this process's clients from those of other replicas.
var origin = rand.Uint64() >> 32 << 32

// NewID names a watch or a blocked client.
func NewID() uint64 { return origin | uint64(rand.Uint32()|1) }

// waiter is a client that is blocked on lists or on sorted sets.
type waiter struct {
	ID      uint64
	DB      int
	Measure string
	Keys    [][]byte
	// Until is the end of its lease, which is a short one if Challenged.
	Until      int64
	Challenged bool

	// bell is nil unless the client is this replica's.
	bell  chan struct{}
	nudge *time.Timer
}

type queueName struct {
	db           int
	measure, key string
}

type streamReader struct {
	keys [][]byte
	bell chan struct{}
}

// blocked is an index of the waiters, and what this replica needs to wake its own clients.
type blocked struct {
	byID    map[uint64]*waiter
	queues  map[queueName][]*waiter
	readers map[uint64]streamReader
	// awaited holds the local clients for each name of a key, and stirred the names that writes have since mentioned.
	awaited map[string]map[uint64]bool
	stirred map[string]bool
}

func newBlocked() blocked {
	return blocked{
		byID: map[uint64]*waiter{}, queues: map[queueName][]*waiter{}, readers: map[uint64]streamReader{},
		awaited: map[string]map[uint64]bool{}, stirred: map[string]bool{},
	}
}

func ring(bell chan struct{}) {
	select {
	case bell <- struct{}{}:
	default:
	}
}

func (x *waiter) queue(key []byte) queueName { return queueName{x.DB, x.Measure, string(key)} }

func (x *waiter) challenge(now int64) {
	if !x.Challenged {
		x.Challenged, x.Until = true, now+claimLease
		ring(x.bell)
	}
}

func (x *waiter) stopNudge() {
	if x.nudge != nil {
		x.nudge.Stop()
		x.nudge = nil
	}
}

func (b *blocked) index(x *waiter) {
	b.byID[x.ID] = x
	for _, key := range x.Keys {
		if name := x.queue(key); !slices.Contains(b.queues[name], x) {
			b.queues[name] = append(b.queues[name], x)
		}
	}
}

func (b *blocked) await(id uint64, keys [][]byte) {
	for _, key := range keys {
		if b.awaited[string(key)] == nil {
			b.awaited[string(key)] = map[uint64]bool{}
		}
		b.awaited[string(key)][id] = true
	}
}

func (b *blocked) stopAwaiting(id uint64, keys [][]byte) {
	for _, key := range keys {
		if delete(b.awaited[string(key)], id); len(b.awaited[string(key)]) == 0 {
			delete(b.awaited, string(key))
		}
	}
}

func cloneAll(words [][]byte) [][]byte {
	clones := make([][]byte, len(words))
	for i, word := range words {
		clones[i] = bytes.Clone(word)
	}
	return clones
}

func (b *blocked) awaitStreams(id uint64, keys [][]byte) chan struct{} {
	b.readers[id] = streamReader{cloneAll(keys), make(chan struct{}, 1)}
	b.await(id, keys)
	return b.readers[id].bell
}

// stir takes any word of a write for a key that it may have filled. That needs no knowledge of the command.
func (b *blocked) stir(words [][]byte) {
	if len(b.awaited) == 0 {
		return
	}
	for _, word := range words {
		if b.awaited[string(word)] != nil {
			b.stirred[string(word)] = true
		}
	}
}

func (b *blocked) stirAll() {
	for key := range b.awaited {
		b.stirred[key] = true
	}
}

func (b *blocked) wakeAll() {
	for _, x := range b.byID {
		ring(x.bell)
	}
	for _, reader := range b.readers {
		ring(reader.bell)
	}
}

func (b *blocked) contested(db int, command blocking) bool {
	return slices.ContainsFunc(command.keys, func(key []byte) bool { return len(b.queues[queueName{db, command.measure, string(key)}]) > 0 })
}

func (b *blocked) ahead(name queueName, id uint64) []*waiter {
	queue := b.queues[name]
	if i := slices.Index(queue, b.byID[id]); i >= 0 {
		return queue[:i]
	}
	return queue
}

// enter gives a client a place, or renews the one that it has.
func (w *worker) enter(job *Job, id uint64, db int, command blocking) {
	x := w.blocked.byID[id]
	if x == nil {
		x = &waiter{ID: id, DB: db, Measure: command.measure, Keys: cloneAll(command.keys)}
		w.Waiters = append(w.Waiters, x)
		w.blocked.index(x)
	}
	if x.Until, x.Challenged = w.Now+placeLease, false; job.local {
		x.stopNudge()
		x.bell = make(chan struct{}, 1)
		job.Woken = x.bell
		w.blocked.await(id, x.Keys)
	}
}

func (w *worker) leave(id uint64) {
	b := &w.blocked
	if reader, ok := b.readers[id]; ok {
		delete(b.readers, id)
		b.stopAwaiting(id, reader.keys)
	}
	x := b.byID[id]
	if x == nil {
		return
	}
	isIt := func(other *waiter) bool { return other == x }
	delete(b.byID, id)
	w.Waiters = slices.DeleteFunc(w.Waiters, isIt)
	for _, key := range x.Keys {
		name := x.queue(key)
		if b.queues[name] = slices.DeleteFunc(b.queues[name], isIt); len(b.queues[name]) == 0 {
			delete(b.queues, name)
		}
	}
	x.stopNudge()
	ring(x.bell)
	b.stopAwaiting(id, x.Keys)
	b.stir(x.Keys)
}

// Dismiss forgets at once a local client that is blocked on streams. No other replica knows of it.
func (m *Machine) Dismiss(id uint64) {
	m.later(func() {
		if _, ok := m.worker.blocked.readers[id]; ok {
			m.worker.leave(id)
		}
	})
}

// dropLapsed takes a client that left its element unclaimed as a sign that its replica
// has died, with all its clients. One that is alive after all just joins the queue again.
func (w *worker) dropLapsed(db int, command blocking) {
	dead := map[uint64]bool{}
	for _, key := range command.keys {
		for _, x := range w.blocked.queues[queueName{db, command.measure, string(key)}] {
			if x.Challenged && x.Until <= w.Now {
				dead[x.ID>>32] = true
			}
		}
	}
	if len(dead) == 0 && w.Now < w.NextPurge {
		return
	}
	w.NextPurge = w.Now + placeLease
	for _, x := range slices.Clone(w.Waiters) {
		if dead[x.ID>>32] || x.Until <= w.Now {
			w.leave(x.ID)
		}
	}
}

// reviewBlocked wakes the local clients for which there may now be something.
func (w *worker) reviewBlocked() {
	b := &w.blocked
	w.m.hasBlocked.Store(len(b.awaited) > 0)
	if len(b.stirred) == 0 {
		return
	}
	names := map[queueName]bool{}
	for key := range b.stirred {
		for id := range b.awaited[key] {
			if x := b.byID[id]; x != nil {
				names[x.queue([]byte(key))] = true
			} else {
				ring(b.readers[id].bell)
			}
		}
	}
	clear(b.stirred)
	for name := range names {
		w.use(name.db, w.resp3)
		w.send(func(size resp.Reply) { wakeQueue(b.queues[name], int(size.Int())) }, name.measure, name.key)
	}
	w.flush()
}

func wakeQueue(queue []*waiter, size int) {
	for place, x := range queue {
		switch bell := x.bell; {
		case bell == nil:
		case place < size:
			ring(bell)
		case size == 0 && len(x.Keys) == 1:
			x.stopNudge()
		case size > 0:
			if x.nudge == nil {
				x.nudge = time.AfterFunc(nudgeAfter, func() { ring(bell) })
			}
			return
		}
	}
}

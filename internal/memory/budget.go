package memory

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Free is what each account may hold whatever the others do, so that small requests never wait.
	Free = 16 << 10
	// An account that holds more than modest must leave a quarter of the budget to the others.
	modest = mib
	// Patience is how long a client waits for room, and how long it may stall while others lack room.
	Patience  = time.Second
	lookEvery = 5 * time.Millisecond
)

// Clients is the budget for the requests and replies of all the process's clients.
var Clients = sync.OnceValue(func() *Budget { return NewBudget(Limit() / 6) })

// Budget is memory that connections share.
type Budget struct {
	size int64

	mu       sync.Mutex
	used     int64
	holders  map[*Account]struct{}
	lookedAt time.Time
}

// NewBudget returns a budget of size bytes.
func NewBudget(size int64) *Budget { return &Budget{size: size, holders: map[*Account]struct{}{}} }

// Size is the whole budget.
func (b *Budget) Size() int64 { return b.size }

// Used is what the accounts hold beyond what is free.
func (b *Budget) Used() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.used
}

// Account is one connection's part of a budget. It is safe for concurrent use.
type Account struct {
	budget *Budget
	evict  func()
	held   atomic.Int64
	// stalledAt is when it began to wait for its client, in Unix nanoseconds, or 0.
	stalledAt atomic.Int64
	// charged is guarded by the budget's lock.
	charged int64
}

// Open returns an empty account. Evict must end the connection without blocking or using the budget.
func (b *Budget) Open(evict func()) *Account { return &Account{budget: b, evict: evict} }

// Take holds n more bytes if there is room. A lone holder always gets them, so that any one
// request within the limits on requests can be served.
func (a *Account) Take(n int) bool { return a.take(int64(n), true) }

// TakeSpare is Take for memory that the connection can do without.
func (a *Account) TakeSpare(n int) bool { return a.take(int64(n), false) }

func (a *Account) take(n int64, needed bool) bool {
	if a.held.Add(n) <= Free {
		return true
	}
	b := a.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	wanted, others, room := max(a.held.Load()-Free, 0), b.used-a.charged, b.size
	if wanted > modest || !needed {
		room -= b.size / 4
	}
	fits := others+wanted <= room || needed && others <= b.size/8 && wanted > modest
	if !fits {
		a.held.Add(-n)
	}
	if !fits && needed {
		b.evictStalled(a)
	}
	a.settle()
	return fits
}

// Await is Take that waits for room, for about [Patience].
func (a *Account) Await(ctx context.Context, n int) bool {
	for began := time.Now(); !a.Take(n); time.Sleep(lookEvery) {
		if ctx.Err() != nil || time.Since(began) > Patience+Patience/4 {
			return false
		}
	}
	return true
}

// Give returns n bytes.
func (a *Account) Give(n int) {
	if n == 0 || a.held.Add(-int64(n))+int64(n) <= Free {
		return
	}
	a.budget.mu.Lock()
	defer a.budget.mu.Unlock()
	a.settle()
}

// Crowded reports whether the account should give back what it can.
func (a *Account) Crowded() bool { return a.held.Load() > Free && a.budget.Used() > a.budget.size/8 }

// Close returns all that is held.
func (a *Account) Close() { a.Give(int(a.held.Load())) }

// Stall says that the memory is now held for the client to send or to read, until Resume.
func (a *Account) Stall() {
	if a.held.Load() > Free {
		a.stalledAt.CompareAndSwap(0, time.Now().UnixNano())
	}
}

// Resume says that the client has made progress.
func (a *Account) Resume() { a.stalledAt.Store(0) }

func (a *Account) settle() {
	b, due := a.budget, max(a.held.Load()-Free, 0)
	b.used += due - a.charged
	a.charged = due
	if due > 0 {
		b.holders[a] = struct{}{}
	} else {
		delete(b.holders, a)
	}
}

func (b *Budget) evictStalled(asker *Account) {
	now := time.Now()
	if now.Sub(b.lookedAt) < lookEvery {
		return
	}
	b.lookedAt = now
	for a := range b.holders {
		if since := a.stalledAt.Load(); a != asker && since != 0 && now.UnixNano()-since > int64(Patience) {
			a.evict()
		}
	}
}

package descriptors

import (
	"slices"
	"sync"
	"time"
)

// grace is how long a connection has to show that it has business, however many come after it.
const grace = 25 * time.Millisecond

// Lobby holds a port's short-lived connections. When it is full, a newcomer takes the
// place of the oldest, so idle connections cannot lock anyone out. Its zero value is ready.
type Lobby struct {
	// ForPeers adds a place for each member.
	ForPeers bool

	mu     sync.Mutex
	guests []*Guest // oldest first
}

// Guest is a place in a Lobby.
type Guest struct {
	lobby   *Lobby
	dismiss func()
	entered time.Time
	busy    bool
}

// Enter finds a place for a connection, and may take a moment. If the place is
// needed later, dismiss is called, and must have closed the socket when it returns.
func (l *Lobby) Enter(dismiss func()) *Guest {
	size := lobbyShare(spare())
	if l.ForPeers {
		size += int(members.Load())
	}
	return l.enter(size, dismiss)
}

func (l *Lobby) enter(size int, dismiss func()) *Guest {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.guests) >= size {
		oldest := l.guests[max(slices.IndexFunc(l.guests, func(g *Guest) bool { return !g.busy }), 0)]
		wait := grace - time.Since(oldest.entered)
		l.mu.Unlock()
		if wait > 0 {
			time.Sleep(wait)
		} else {
			oldest.dismiss()
			oldest.Leave()
		}
		l.mu.Lock()
	}
	guest := &Guest{lobby: l, dismiss: dismiss, entered: time.Now()}
	l.guests = append(l.guests, guest)
	return guest
}

// SetBusy says whether the guest is being served. One that is goes only if all are.
func (g *Guest) SetBusy(busy bool) {
	g.lobby.mu.Lock()
	defer g.lobby.mu.Unlock()
	g.busy = busy
}

// Leave gives the place up. It may be called again.
func (g *Guest) Leave() {
	g.lobby.mu.Lock()
	defer g.lobby.mu.Unlock()
	g.lobby.guests = slices.DeleteFunc(g.lobby.guests, func(other *Guest) bool { return other == g })
}

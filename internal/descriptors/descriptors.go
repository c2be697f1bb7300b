// Package descriptors shares out the process's file descriptors, so that whoever
// connects to a port cannot take those that the log, snapshots, peers and back end need.
// The limit is the process's, and so is this package's state.
package descriptors

import (
	"os"
	"sync"
	"sync/atomic"
)

const (
	// forFiles covers the log, snapshots, the trace, listeners, name lookups and a back end.
	forFiles = 40
	// perMember covers a session each way, and a handshake.
	perMember = 3

	// Each of the lobbies (peers, HTTP and operators) gets one part in lobbyParts of what is spare.
	lobbies    = 3
	lobbyParts = 16
	leastLobby = 2
	mostLobby  = 256
)

var (
	// inherited is what the process held when it began.
	inherited = func() int {
		open, _ := os.ReadDir("/dev/fd") // without it, forFiles has to do
		return len(open)
	}()
	members atomic.Int64
)

// ReserveForMembers sets room aside for a cluster of this size. It never gives any back.
func ReserveForMembers(count int) {
	for known := members.Load(); int64(count) > known; known = members.Load() {
		members.CompareAndSwap(known, int64(count))
	}
}

// spare reads the limit afresh, since an operator may raise that of a running process.
func spare() int { return Limit() - inherited - forFiles - perMember*int(members.Load()) }

func lobbyShare(spare int) int { return min(max(spare/lobbyParts, leastLobby), mostLobby) }

// ForClients is how many connections the Redis and ZooKeeper ports may hold together.
func ForClients() int {
	spare := spare()
	return max(spare-lobbies*lobbyShare(spare), leastLobby)
}

// Port counts one server's clients against [ForClients]. Its zero value is ready.
type Port struct{ held int }

var clients = struct {
	sync.Mutex
	held int
	open map[*Port]struct{}
}{open: map[*Port]struct{}{}}

// Open keeps a small part of the room for this port until Close, whatever the others take.
func (p *Port) Open() {
	clients.Lock()
	defer clients.Unlock()
	clients.open[p] = struct{}{}
}

// Close may be called while the port still has clients.
func (p *Port) Close() {
	clients.Lock()
	defer clients.Unlock()
	delete(clients.open, p)
}

// Take reports whether one more client fits. If so, call Release once its socket is closed.
func (p *Port) Take() bool {
	room := ForClients()
	clients.Lock()
	defer clients.Unlock()
	taken := clients.held
	for other := range clients.open {
		if other != p {
			taken += max(room/(4*len(clients.open))-other.held, 0)
		}
	}
	if taken >= room {
		return false
	}
	clients.held++
	p.held++
	return true
}

// Release undoes a Take.
func (p *Port) Release() {
	clients.Lock()
	defer clients.Unlock()
	clients.held--
	p.held--
}

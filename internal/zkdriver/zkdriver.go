// Package zkdriver lets a simulator stand in for a ZooKeeper server's sockets, goroutines
// and clock, around the real tree and the real decision to expire. Those are internal to
// store/zookeeper, which sets [NewFront] when it is imported.
package zkdriver

import (
	"time"

	"github.com/scarhw/scarhw/replica"
)

// NewFront starts one run of a front on a *zookeeper.Machine. Each run needs an id of its own.
var NewFront func(machine replica.StateMachine, id int64) Front

// Front makes the commands that a server would propose. Its times are of one monotonic clock.
// A token names one connection, and is never used again.
type Front interface {
	// Connect opens a connection, for a new session if session is 0. Applying the
	// command returns the session as an int64, or an error if it has expired.
	Connect(now time.Duration, token, session int64, timeout time.Duration) []byte
	// Request is a client's creation of an ephemeral node, or with no path its ping. Applying
	// the command returns nil or an error. There is no command if the front answers by itself.
	Request(now time.Duration, token, session int64, path string) []byte
	// Answered says that the command of a connection was applied, and returned no error.
	Answered(now time.Duration, token int64)
	// Close ends a connection. Call it also when its command fails.
	Close(token int64)
	// IsOpen turns false too when the front hangs up. Only an open connection makes requests.
	IsOpen(token int64) bool

	// Look returns the expiries and notes to propose. Call it every twentieth of the timeout while
	// the replica's status has no problem, and if NeedsQuorum only once a read has succeeded.
	Look(now time.Duration) [][]byte
	NeedsQuorum() bool

	// Sessions lists in order those that this replica's tree holds.
	Sessions() []int64
	// Zxid is that of the tree's last change.
	Zxid() int64
	// Watch sets watches again on the connection that holds a session, until leave is called.
	Watch(token, session int64, watches Watches, watcher Watcher) (leave func(), _ error)
}

// Watches are the paths that a client watched when it last saw Zxid.
type Watches struct {
	Zxid                      int64
	Data, Existence, Children []string
}

// Watcher is a connection's client.
type Watcher interface {
	// Told is an event. That of a deletion is about both the node and its children.
	Told(path string, ofNode, ofChildren bool)
	Dropped()
}

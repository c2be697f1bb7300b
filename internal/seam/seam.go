// Package seam is where a simulation stands in for all that a replica takes from
// its process and its machine: clocks, randomness, goroutines, files and the network.
package seam

import (
	"time"

	"github.com/scarhw/scarhw/internal/vfs"
	"github.com/scarhw/scarhw/popuc/poptob"
)

// Hosted is a state machine whose replica runs in a simulated process.
type Hosted interface {
	Process() Process
}

// Process is one life of a simulated replica. Its tasks take turns, and one gives
// way only inside Until or an operation on a file. If the process is killed, each
// of them panics there, and no timer of its rings again.
type Process interface {
	// Now is monotonic, and UnixMicro is the time of day.
	Now() time.Time
	UnixMicro() int64
	Random() uint64
	Files() vfs.FS
	// SegmentSize is the size past which the log moves to a new file.
	SegmentSize() int

	// Go starts a task.
	Go(task func())
	// Until holds a task until ready, which is asked whenever something has happened
	// in this process. It reports false if the timeout passed first.
	Until(ready func() bool, timeout time.Duration) bool
	// After calls action, which must not block, outside any task.
	After(delay time.Duration, action func())

	// Configure may change the settings of the protocol.
	Configure(config *poptob.Config)
	// Observe sees each effect before it is carried out.
	Observe(effect *poptob.Effect)

	Wire
}

// NodeStatus is what the protocol knows inside a *replica.Replica. That package sets it.
var NodeStatus func(replica any) poptob.Status

// QueryByClock is Query of a *store.Engine as a server does it, with its time of day. That package sets it.
var QueryByClock func(engine any, agreed, clock time.Time, data []byte) (reply string, ok bool)

// Forever is the timeout of an Until that has none.
const Forever time.Duration = -1

// Wire is a process's place on the simulated network.
type Wire interface {
	// Ping is how often a session is tested, of which the other timeouts are multiples.
	Ping() time.Duration
	// Bind answers at an address for as long as the process lives.
	Bind(address string, port Port)
	// Lookup is what answers at an address, or nil.
	Lookup(address string) Port
	// Reaches reports whether a connection to a peer would now carry bytes both ways.
	Reaches(peer Process) bool
	// Delay draws the time that bytes take to a peer.
	Delay(peer Process) time.Duration
	// Carry takes a frame to a port, or loses it. It keeps the frame, and the order of bulk ones.
	Carry(to Port, frame []byte, bulk bool)
}

// Port is a transport, as the simulated network sees it.
type Port interface {
	Process() Process
	// Deliver reports false if it drops the frame, for want of a session with its sender.
	Deliver(frame []byte) bool
	// Close resets its connections, as the kernel does when a process ends.
	Close()
}

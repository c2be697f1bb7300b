// Package store serves a replicated key-value store to Redis clients.
//
// An [Engine] holds the data, and is the state machine of a replica. A
// [Server] turns what clients send into commands and reads on that replica:
//
//	engine := store.NewEngine()
//	cluster := ... // a replica whose state machine is engine
//	server, err := store.NewServer(cluster, engine, store.Options{})
//	...
//	go server.Serve(listener)
//	...
//	server.Shutdown(ctx) // before the replica closes
package store

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"time"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/internal/front"
)

// Cluster orders commands and applies them to the [Engine]. A replica is one.
// Its calls must fail within a bound if no quorum is in reach, and when ctx ends.
type Cluster interface {
	// Submit proposes a copy of data. Commands that are submitted one after
	// another are applied in that order, though one that failed may be missing.
	// It blocks while too much is waiting. Only an error that matches
	// [replica.ErrNotApplied] is reported to clients as not applied.
	Submit(ctx context.Context, data []byte) (replica.Pending, error)

	// Read calls read once the engine holds every command that completed
	// before Read was called, and while no command is being applied. Agreed is
	// the time of the last command. If Read fails, it has not called read.
	Read(ctx context.Context, read func(agreed time.Time)) error
}

// Options configure a [Server]. A zero limit means the default.
type Options struct {
	// Password, if set, is required of every client, by AUTH or HELLO.
	Password string
	// Passwords, if set, stands in for Password. It is asked at each login, and any
	// that it returns will do, so that a password can change while the server runs.
	Passwords interface{ Passwords() []string }
	// AdminPasswords, if set, are likewise those of admins. Only a client that gave one
	// may use SLOWLOG, or SCARHW with any verb but STATUS and MEMBERS.
	AdminPasswords interface{ Passwords() []string }
	// TLS, if set, is used on every connection.
	TLS *tls.Config
	// AllowUnauthenticated lets [Server.Serve] take a listener beyond loopback
	// although neither Password nor TLS checks who the clients are.
	AllowUnauthenticated bool

	// MaxValueBytes bounds a key, a value or any other argument. Default 8 MiB.
	MaxValueBytes int
	// MaxRequestBytes bounds one request, and one transaction with its watched
	// keys. The Cluster must take commands of this size. Default 16 MiB, or
	// twice MaxValueBytes if that is more.
	MaxRequestBytes int
	// MaxReplyBytes bounds one reply. Default 64 MiB or a sixteenth of the process's
	// memory limit, whichever is less, but at least MaxRequestBytes.
	MaxReplyBytes int
	// MaxConnections bounds the open connections. Default 10,000. There are fewer
	// if the process's limit on open files or on memory would leave the replica too little.
	MaxConnections int
	// MaxPipelineDepth bounds the commands that one connection has under way.
	// A longer pipeline is served in parts. Default 1,024.
	MaxPipelineDepth int
	// MaxBacklogBytes bounds the requests that are held for a client that goes
	// on sending without reading its replies. Default 128 MiB.
	MaxBacklogBytes int
	// MaxTransactionCommands bounds the commands between MULTI and EXEC. Default 100,000.
	MaxTransactionCommands int

	// Room, if set, gives the bytes by which the state may still grow. While the cluster has
	// agreed on no [replica.Config.Quota], writes that need more are refused before they are sent.
	Room func() int64
	// Quota, if set, gives what INFO shows as used_memory_dataset and maxmemory.
	Quota func() (used, quota int64)

	// Admin, if set, answers the command SCARHW of authenticated clients. It
	// gets the words after the name, and may be called concurrently. Its result
	// is sent as a bulk string. Its context ends when Shutdown begins.
	Admin func(ctx context.Context, args []string) ([]byte, error)
	// Observer, if set, is told how long some requests took that were served together.
	// Their kind is "read", "write", "transaction" or "other". It must not block.
	Observer interface {
		Observe(kind string, requests int, took time.Duration)
	}
	// SlowLog is what SLOWLOG shows. The default has a threshold of 100 ms.
	SlowLog *SlowLog
	// Version is what INFO shows as scarhw_version.
	Version string
	// Logger defaults to [slog.Default]. Lines that it does not keep up with are dropped.
	Logger *slog.Logger
}

// Stats describes a [Server] and its [Engine].
type Stats struct {
	// Gauges. Keys are those of this replica, expired ones included until they are reclaimed.
	Connections  uint64
	Keys         uint64
	ExpiringKeys uint64

	// Counters since the server was made.
	ConnectionsAccepted uint64
	ConnectionsRefused  uint64 // past the limit
	Commands            uint64 // requests received
	Submits             uint64 // calls of Cluster.Submit
	Reads               uint64 // calls of Cluster.Read
	NotApplied          uint64 // NOTAPPLIED replies
	OutcomeUnknown      uint64 // OUTCOMEUNKNOWN replies
	TooLarge            uint64 // requests refused for their size
	ProtocolErrors      uint64
	AuthFailures        uint64
	BytesReceived       uint64
	BytesSent           uint64
}

// Server speaks the Redis protocol.
type Server struct{ front *front.Server }

// NewServer returns a server for a cluster that applies its commands to
// engine. It reclaims expired keys from now until [Server.Shutdown].
func NewServer(cluster Cluster, engine *Engine, options Options) (*Server, error) {
	server, err := front.NewServer(cluster, engine.engine, front.Options(options))
	if err != nil {
		return nil, err
	}
	return &Server{server}, nil
}

// Serve accepts clients until [Server.Shutdown], and then returns nil. It
// always closes the listener. It may be called for several listeners at once.
func (s *Server) Serve(listener net.Listener) error { return s.front.Serve(listener) }

// Shutdown stops accepting and reading, answers the requests that were already
// read, and closes every connection. If ctx ends first, the waiting requests
// get error replies and Shutdown returns the context's error.
func (s *Server) Shutdown(ctx context.Context) error { return s.front.Shutdown(ctx) }

// Stats may be called at any time, and needs no quorum.
func (s *Server) Stats() Stats { return Stats(s.front.Stats()) }

// Package zookeeper serves a replicated tree to ZooKeeper clients.
//
//	machine := zookeeper.NewMachine(store.NewEngine())
//	cluster := ... // a replica whose state machine is machine
//	server, err := zookeeper.NewServer(cluster, machine, zookeeper.Options{})
//	...
//	go server.Serve(listener)
//	...
//	server.Shutdown(ctx) // before the replica closes
package zookeeper

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"time"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/internal/slowlog"
	"github.com/scarhw/scarhw/store/zookeeper/internal/front"
)

// Cluster orders commands and applies them to the [Machine]. A [replica.Replica]
// is one, and documents the methods. It must take commands of 2 MiB.
type Cluster interface {
	Submit(ctx context.Context, data []byte) (replica.Pending, error)
	Read(ctx context.Context, read func(agreed time.Time)) error
	Status() replica.Status
}

// Options configure a [Server]. A zero value means the default.
type Options struct {
	// Password, if set, must be in one of each client's digest credentials, with any user name.
	Password string
	// Passwords, if set, stands in for Password. It is asked at each login, and any that it returns will do.
	Passwords interface{ Passwords() []string }
	// TLS, if set, is used on every connection.
	TLS *tls.Config
	// AllowUnauthenticated lets [Server.Serve] take a listener beyond loopback
	// although neither Password nor TLS checks who the clients are.
	AllowUnauthenticated bool

	// MinSessionTimeout (4 s) and MaxSessionTimeout (40 s) bound what a client may ask for.
	MinSessionTimeout, MaxSessionTimeout time.Duration
	// ContainerInterval (1 minute) is how often containers that have lost their last child are deleted.
	ContainerInterval time.Duration
	// MaxConnections (10,000) bounds the open connections. There are fewer if
	// the process's limit on open files would leave the replica too few.
	MaxConnections int

	// Observer, if set, is told how long some requests took that were served together.
	// Their kind is "read" or "write". It must not block.
	Observer interface {
		Observe(kind string, requests int, took time.Duration)
	}
	// SlowLog, if set, gets the slow requests. It comes from store.NewSlowLog.
	SlowLog *slowlog.Log
	// Version is what the command envi shows as scarhw.version.
	Version string
	// Logger defaults to [slog.Default]. Lines that it does not keep up with are dropped.
	Logger *slog.Logger
}

// Stats describes a [Server] and its replica's tree.
type Stats struct {
	// Gauges. Connections and Watches are this server's, and the rest the cluster's.
	Connections, Sessions, Nodes, Ephemerals, Watches uint64
	// Counters. Unanswered is of connections that were dropped since a call to the cluster failed.
	Requests, ConnectionsRefused, Unanswered, ProtocolErrors, AuthFailures uint64
}

// Server speaks ZooKeeper's client protocol.
type Server struct{ front *front.Server }

// NewServer returns a server for a cluster that applies its commands to machine.
// It takes part in expiring sessions from now until [Server.Shutdown].
func NewServer(cluster Cluster, machine *Machine, options Options) (*Server, error) {
	server, err := front.NewServer(cluster, machine.tree, front.Options(options))
	if err != nil {
		return nil, err
	}
	return &Server{server}, nil
}

// Serve accepts clients until [Server.Shutdown], and then returns nil. It always closes the listener.
func (s *Server) Serve(listener net.Listener) error { return s.front.Serve(listener) }

// Shutdown answers the requests that were already read, and closes every connection.
// Their sessions can move to other replicas. If ctx ends first, it returns that error.
func (s *Server) Shutdown(ctx context.Context) error { return s.front.Shutdown(ctx) }

// Stats may be called at any time, and needs no quorum.
func (s *Server) Stats() Stats { return Stats(s.front.Stats()) }

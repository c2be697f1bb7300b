package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/scarhw/scarhw/internal/settings"
	"github.com/scarhw/scarhw/store/zookeeper"
)

// leastZooKeeperCommand is room for ZooKeeper's largest request, behind others of its batch.
const leastZooKeeperCommand = 2 << 20

// ZooKeeperConfig is the settings of the ZooKeeper port.
type ZooKeeperConfig struct {
	Listen, PasswordFile                 string
	Password                             settings.Passwords
	TLS                                  bool
	MinSessionTimeout, MaxSessionTimeout time.Duration
}

func init() {
	backends["zookeeper"] = func(_ context.Context, _ *Config, address *url.URL, _ *slog.Logger) (_ *service, err error) {
		s := embedded()
		if s.zookeeperBackend, err = zookeeper.NewBackend(address); err != nil {
			return nil, fmt.Errorf("--backend: %w", err)
		}
		return s, nil
	}
}

// zooKeeper is a replica's tree, with the port and the back end if it has them.
type zooKeeper struct {
	machine *zookeeper.Machine
	front   *zookeeper.Server
	backend *zookeeper.Backend
	// stopBackend is set once the back end runs.
	stopBackend context.CancelFunc
}

// withZooKeeper puts the tree beside a service's machine. Every replica holds it,
// whether or not it listens, or their digests would differ.
func (v *service) withZooKeeper() (*zooKeeper, error) {
	neighbour, ok := v.machine.(zookeeper.Neighbour)
	if !ok {
		return nil, errors.New("the state machine has no digest")
	}
	z := &zooKeeper{machine: zookeeper.NewMachine(neighbour), backend: v.zookeeperBackend}
	v.machine = z.machine
	return z, nil
}

// listen returns names and addresses for the log.
func (z *zooKeeper) listen(s *server, serving *errgroup.Group) (_ []any, err error) {
	if z.backend != nil {
		var running context.Context
		running, z.stopBackend = context.WithCancel(context.Background())
		serving.Go(func() error {
			z.backend.Run(running, s.replica, z.machine, s.log)
			return nil
		})
	}
	c := s.config.ZooKeeper
	if c.Listen == "" {
		return nil, nil
	}
	options := zookeeper.Options{
		Passwords: s.credentials.zooKeeper, AllowUnauthenticated: slices.Contains(s.config.AllowUnauthenticated, zooKeeperPort),
		MinSessionTimeout: c.MinSessionTimeout, MaxSessionTimeout: c.MaxSessionTimeout,
		MaxConnections: s.config.MaxConnections, Version: s.version, Logger: s.log,
		Observer: s.latencies.zooKeeper, SlowLog: s.slowLog,
	}
	if c.TLS {
		options.TLS = s.credentials.clientTLS.forServer()
	}
	if z.front, err = zookeeper.NewServer(s.replica, z.machine, options); err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", c.Listen)
	if err != nil {
		return nil, fmt.Errorf("--zookeeper: %w", err)
	}
	serving.Go(func() error { return z.front.Serve(listener) })
	return []any{"zookeeper", listener.Addr().String()}, nil
}

func (z *zooKeeper) drain(ctx context.Context) error {
	if z.stopBackend != nil {
		defer z.stopBackend()
	}
	if z.front == nil {
		return nil
	}
	return z.front.Shutdown(ctx)
}

func (z *zooKeeper) measures() (measures []measure) {
	if z.front != nil {
		n := z.front.Stats()
		measures = []measure{
			{"zookeeper_connections", n.Connections, "Open connections of ZooKeeper clients."},
			{"zookeeper_sessions", n.Sessions, "Sessions, on any replica."},
			{"zookeeper_nodes", n.Nodes, "Nodes in the tree."},
			{"zookeeper_ephemerals", n.Ephemerals, "Of those, the ephemeral ones."},
			{"zookeeper_watches", n.Watches, "Watches of this replica's clients."},
			{"zookeeper_requests_total", n.Requests, "Requests, pings included."},
			{"zookeeper_unanswered_total", n.Unanswered, "Connections dropped since a call to the cluster failed."},
			{"zookeeper_protocol_errors_total", n.ProtocolErrors, "Connections ended for what the client sent."},
			{"zookeeper_auth_failures_total", n.AuthFailures, "Connections ended for bad or missing credentials."},
			{"zookeeper_connections_refused_total", n.ConnectionsRefused, "Connections past the limit."},
		}
	}
	if z.backend == nil {
		return measures
	}
	n := z.backend.Stats()
	return append(measures,
		measure{"zookeeper_backend_in_line", uint64(truth(n.InLine)), "Whether the back end was compared with the tree, and has followed it since."},
		measure{"zookeeper_backend_changes_total", n.Changes, "Changes passed on to the back end."},
		measure{"zookeeper_backend_comparisons_total", n.Comparisons, "Comparisons of the back end with the tree."},
		measure{"zookeeper_backend_repairs_total", n.Repairs, "Writes that those called for."})
}

// Package server is `scarhw serve`: a replica, the Redis front on it, and what
// operators need around the two.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/sync/errgroup"

	"github.com/scarhw/scarhw/internal/beat"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
)

const (
	// commandOverhead is room for what the engine puts around a request.
	commandOverhead = 64 << 10
	watchEvery      = 200 * time.Millisecond
	// A problem that lasts is logged again this often.
	remindEvery = 10 * time.Second
)

type server struct {
	config  Config
	log     *slog.Logger
	version string

	clientTLS *tls.Config
	service   *service
	zooKeeper *zooKeeper
	replica   *replica.Replica
	store     *store.Server
	backups   backups
	stopping  atomic.Bool
}

// Run serves until ctx ends or the replica fails, and then shuts down cleanly.
func Run(ctx context.Context, config Config, logs io.Writer) (err error) {
	if err := config.check(); err != nil {
		return err
	}
	if err := config.checkExposure(); err != nil {
		return err
	}
	config.fitMemory()
	logger := config.newLogger(logs)
	s := &server{config: config, log: logger.With("replica", config.ID), version: version()}
	if config.ClientTLS.Given() {
		if s.clientTLS, err = config.ClientTLS.Load(); err != nil {
			return fmt.Errorf("TLS for clients: %w", err)
		}
	}
	if s.service, err = config.openService(ctx, s.log); err != nil {
		return err
	}
	if s.service.close != nil {
		defer func() { err = errors.Join(err, s.service.close()) }()
	}
	if s.zooKeeper, err = s.service.withZooKeeper(); err != nil {
		return err
	}
	// The directory comes before the ports, so that a second process is told the real reason.
	if s.replica, err = config.openReplica(s.service, logger); err != nil {
		return err
	}
	if err = errors.Join(s.serve(ctx), s.replica.Close()); err == nil {
		s.log.Info("stopped cleanly")
	}
	return err
}

func (c *Config) newLogger(out io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: c.LogLevel}
	if c.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(out, options))
	}
	return slog.New(slog.NewTextHandler(out, options))
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "unknown"
}

func (c *Config) openReplica(service *service, logger *slog.Logger) (_ *replica.Replica, err error) {
	config := replica.Config{
		ID: c.ID, Peers: c.Peers, Bind: c.PeerListen, TCPOnly: c.TCPOnly, Insecure: slices.Contains(c.AllowUnauthenticated, peerPort),
		Kind: service.kind, Backend: service.backend, Founding: foundings[c.Founding], MaxLevel: c.MaxLevel, Move: c.Move,
		Dir: c.Data, MemoryOnly: c.MemoryOnly, SnapshotAfter: int64(c.SnapshotAfter), MaxCommand: max(int(c.MaxRequest)+commandOverhead, leastZooKeeperCommand),
		Quota: int64(c.Quota), MaxPendingBytes: c.maxPendingBytes(),
		CallTimeout: c.RequestTimeout, MinTimeout: c.MinRoundTimeout, MaxTimeout: c.MaxRoundTimeout, TraceFile: c.Trace, Logger: logger,
	}
	if c.PeerTLS.Given() {
		if config.TLS, err = c.PeerTLS.Load(); err != nil {
			return nil, fmt.Errorf("TLS for peers: %w", err)
		}
	}
	return replica.Open(config, service.machine)
}

func (s *server) serve(ctx context.Context) (err error) {
	c := &s.config
	s.backups = backups{write: s.replica.Backup, open: map[string]*backup{}}
	s.store, err = s.service.newStore(s.replica, store.Options{
		Password: c.Password, TLS: s.clientTLS, AllowUnauthenticated: slices.Contains(c.AllowUnauthenticated, clientPort),
		Room: s.room, Quota: func() (used, quota int64) { return s.zooKeeper.machine.Used(), s.quota() },
		MaxValueBytes: int(c.MaxValue), MaxRequestBytes: int(c.MaxRequest), MaxConnections: c.MaxConnections,
		Admin: s.administer, Version: s.version, Logger: s.log,
	})
	if err != nil {
		return err
	}
	web := s.newHTTP()
	serving, ctx := errgroup.WithContext(ctx)
	if err = s.listen(serving, web); err == nil {
		err = s.watch(ctx)
	}
	s.drain()
	return errors.Join(err, web.Close(), serving.Wait())
}

func (s *server) listen(serving *errgroup.Group, web *http.Server) error {
	c := &s.config
	clients, err := net.Listen("tcp", c.Listen)
	if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	serving.Go(func() error { return s.store.Serve(clients) })
	addresses := []any{"version", s.version, "clients", clients.Addr().String(), "peers", cmp.Or(c.PeerListen, c.Peers[c.ID])}
	others, err := s.zooKeeper.listen(s, serving)
	if err != nil {
		return err
	}
	addresses = append(addresses, others...)
	if c.HTTP != "" {
		listener, err := net.Listen("tcp", c.HTTP)
		if err != nil {
			return fmt.Errorf("--http: %w", err)
		}
		addresses = append(addresses, "http", listener.Addr().String())
		if listener = netutil.LimitListener(listener, maxHTTPConnections); c.HTTPTLS {
			listener = tls.NewListener(listener, s.clientTLS)
		}
		serving.Go(func() error {
			if err := web.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
				return fmt.Errorf("--http: %w", err)
			}
			return nil
		})
	}
	s.log.Info("listening", addresses...)
	return nil
}

// watch logs each change of state. A replica that diverged or was removed stays
// up to say so, and since its peers may still need its vote or its decisions.
func (s *server) watch(ctx context.Context) error {
	var told string
	var toldAt time.Time
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-beat.Next(watchEvery):
		}
		if err := s.replica.Err(); errors.Is(err, replica.ErrClosed) {
			return err
		}
		status := s.status()
		if string(status.State) == told && (status.Problem == "" || time.Since(toldAt) < remindEvery) {
			continue
		}
		if told, toldAt = string(status.State), time.Now(); status.Problem == "" {
			s.log.Info("serving", "cluster", status.Cluster, "instance", status.Instance)
		} else {
			s.log.Warn("not serving", "state", told, "reason", status.Problem)
		}
	}
}

// drain answers the requests that are under way.
func (s *server) drain() {
	s.stopping.Store(true)
	s.log.Info("shutting down")
	ctx, cancel := context.WithTimeout(context.Background(), s.config.ShutdownTimeout)
	defer cancel()
	var fronts errgroup.Group
	fronts.Go(func() error { return s.store.Shutdown(ctx) })
	fronts.Go(func() error { return s.zooKeeper.drain(ctx) })
	if fronts.Wait() != nil {
		s.log.Warn("requests were still under way, and got errors", "waited", s.config.ShutdownTimeout)
	}
}

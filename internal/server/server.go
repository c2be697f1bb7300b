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

	"golang.org/x/sync/errgroup"

	"github.com/scarhw/scarhw/internal/beat"
	"github.com/scarhw/scarhw/internal/descriptors"
	"github.com/scarhw/scarhw/internal/logqueue"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
)

const (
	// commandOverhead is room for what the engine puts around a request.
	commandOverhead = 64 << 10
	watchEvery      = 200 * time.Millisecond
	// A problem that lasts is logged again this often.
	remindEvery = 10 * time.Second
	// After this many changes of state in quick succession, one is logged in each remindEvery.
	stateBurst = 10
)

type server struct {
	config  Config
	log     *slog.Logger
	version string

	credentials *credentials
	latencies   *latencies
	slowLog     *store.SlowLog
	service     *service
	zooKeeper   *zooKeeper
	replica     *replica.Replica
	store       *store.Server
	backups     backups
	stopping    atomic.Bool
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
	logger := logqueue.Wrap(config.newLogger(logs))
	defer logqueue.Flush(logger)
	s := &server{config: config, log: logger.With("replica", config.ID), version: version(), latencies: newLatencies(), slowLog: store.NewSlowLog(config.SlowRequest)}
	if s.credentials, err = config.loadCredentials(); err != nil {
		return err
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
	if s.replica, err = s.openReplica(logger); err != nil {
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

func (s *server) openReplica(logger *slog.Logger) (*replica.Replica, error) {
	c, service := &s.config, s.service
	config := replica.Config{
		ID: c.ID, Peers: c.Peers, Bind: c.PeerListen, TCPOnly: c.TCPOnly, Insecure: slices.Contains(c.AllowUnauthenticated, peerPort),
		Kind: service.kind, Backend: service.backend, Founding: foundings[c.Founding], MaxLevel: c.MaxLevel, Move: c.Move,
		Dir: c.Data, MemoryOnly: c.MemoryOnly, SnapshotAfter: int64(c.SnapshotAfter), MaxCommand: max(int(c.MaxRequest)+commandOverhead, leastZooKeeperCommand),
		Quota: int64(c.Quota), MaxPendingBytes: c.maxPendingBytes(),
		CallTimeout: c.RequestTimeout, MinTimeout: c.MinRoundTimeout, MaxTimeout: c.MaxRoundTimeout, TraceFile: c.Trace, Logger: logger,
	}
	config.ObserveSync = func(took time.Duration) { s.latencies.sync.observe(1, took) }
	if peers := s.credentials.peerTLS; peers != nil {
		config.TLS = peers.current.Load().config
	}
	machine, err := guard(service.machine, c.Data, logger)
	if err != nil {
		return nil, err
	}
	return replica.Open(config, machine)
}

func (s *server) serve(ctx context.Context) (err error) {
	c := &s.config
	s.backups = backups{write: s.replica.Backup, open: map[string]*backup{}}
	s.store, err = s.service.newStore(s.replica, store.Options{
		Passwords: s.credentials.client, AdminPasswords: s.credentials.admin, Observer: s.latencies.redis, SlowLog: s.slowLog,
		TLS: s.credentials.clientTLS.forServer(), AllowUnauthenticated: slices.Contains(c.AllowUnauthenticated, clientPort),
		Room: s.room, Quota: func() (used, quota int64) { return s.zooKeeper.machine.Used(), s.quota() },
		MaxValueBytes: int(c.MaxValue), MaxRequestBytes: int(c.MaxRequest), MaxConnections: c.MaxConnections,
		Admin: s.administer, Version: s.version, Logger: s.log,
	})
	if err != nil {
		return err
	}
	web := s.newHTTP()
	serving, ctx := errgroup.WithContext(ctx)
	if peers := s.credentials.peerTLS; peers != nil {
		peers.tellReplica = s.replica.SetTLS
	}
	go s.credentials.keepCurrent(ctx, c.Reload, s.log)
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
		if c.HTTPTLS {
			listener = tls.NewListener(listener, s.credentials.clientTLS.forServer())
		}
		serving.Go(func() error {
			if err := web.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
				return fmt.Errorf("--http: %w", err)
			}
			return nil
		})
	}
	s.log.Info("listening", addresses...)
	if way := s.credentials.wayPastAdmin(); way != "" {
		s.log.Warn("the admin password does not guard the peer port", "reason", way)
	}
	if room := descriptors.ForClients(); room < c.MaxConnections {
		s.log.Warn("the limit on open files leaves room for fewer clients than --max-connections", "clients", room, "open_files", descriptors.Limit())
	}
	return nil
}

// watch logs each change of state. A replica that diverged or was removed stays
// up to say so, and since its peers may still need its vote or its decisions.
func (s *server) watch(ctx context.Context) error {
	var told string
	var toldAt time.Time
	changes := pacer{burst: stateBurst, every: remindEvery}
	var refusals refusalWatch
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-beat.Next(watchEvery):
		}
		if err := s.replica.Err(); errors.Is(err, replica.ErrClosed) {
			return err
		}
		refusals.report(s)
		status := s.status()
		if string(status.State) == told && (status.Problem == "" || time.Since(toldAt) < remindEvery) {
			continue
		}
		if string(status.State) != told && !changes.allows(time.Now()) {
			continue
		}
		told, toldAt = string(status.State), time.Now()
		switch {
		case status.Problem == "":
			s.log.Info("serving", "cluster", status.Cluster, "instance", status.Instance)
		case s.replica.Status().Serves():
			s.log.Warn("serving only reads and deletes", "state", told, "reason", status.Problem)
		default:
			s.log.Warn("not serving", "state", told, "reason", status.Problem)
		}
	}
}

// pacer allows a burst of events, and from then on one in each period.
type pacer struct {
	burst int
	every time.Duration
	// rested is when the whole burst is allowed again.
	rested time.Time
}

func (p *pacer) allows(now time.Time) bool {
	owed := max(p.rested.Sub(now), 0) + p.every
	if owed > time.Duration(p.burst)*p.every {
		return false
	}
	p.rested = now.Add(owed)
	return true
}

// refusalWatch logs that clients are turned away, since ZooKeeper's protocol cannot tell them why.
type refusalWatch struct {
	told     uint64
	lookedAt time.Time
}

func (w *refusalWatch) report(s *server) {
	if time.Since(w.lookedAt) < remindEvery {
		return
	}
	w.lookedAt = time.Now()
	refused := s.store.Stats().ConnectionsRefused
	if front := s.zooKeeper.front; front != nil {
		refused += front.Stats().ConnectionsRefused
	}
	if refused > w.told {
		s.log.Warn("refused clients past the limit", "count", refused-w.told, "max_connections", s.config.MaxConnections, "room_in_open_files", descriptors.ForClients())
	}
	w.told = refused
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

package store_test

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"testing"

	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

// sidecar is a real replica in this process, with a real redis-server behind it.
type sidecar struct {
	t       *testing.T
	config  replica.Config
	options store.SidecarOptions
	backend net.Addr

	machine *store.Sidecar
	replica *replica.Replica
	server  *store.Server
	address net.Addr
}

func layOutSidecars(t *testing.T, count int) (all []*sidecar) {
	t.Helper()
	peers, logger := map[int]string{}, slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	for id := 1; id <= count; id++ {
		var err error
		peers[id], err = local.FreeAddress()
		must(t, err)
		dir, backend := t.TempDir(), storetest.StartRedis(t)
		all = append(all, &sidecar{
			t: t, backend: backend,
			config: replica.Config{ID: id, Peers: peers, Dir: dir, Kind: store.SidecarKind, CallTimeout: storetest.Patience, Logger: logger},
			options: store.SidecarOptions{
				URL: &url.URL{Scheme: "redis+unix", Path: backend.String()}, Dir: dir, Name: fmt.Sprint(id), Timeout: storetest.Patience, Logger: logger,
			},
		})
	}
	return all
}

func startSidecars(t *testing.T, count int) []*sidecar {
	t.Helper()
	all := layOutSidecars(t, count)
	startAll(all...)
	return all
}

func startAll(all ...*sidecar) {
	for _, s := range all {
		s.start()
	}
	for _, s := range all {
		s.awaitRebuilds(1)
	}
}

func (s *sidecar) start() {
	s.t.Helper()
	var err error
	s.machine, err = store.OpenSidecar(s.t.Context(), s.options)
	must(s.t, err)
	s.config.Backend = s.machine
	s.replica, err = replica.Open(s.config, s.machine)
	must(s.t, err)
	s.server, err = store.NewSidecarServer(s.replica, s.machine, nil, store.Options{Logger: s.config.Logger})
	must(s.t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(s.t, err)
	s.address = listener.Addr()
	go func(server *store.Server) { _ = server.Serve(listener) }(s.server) // it ends with Shutdown
	s.t.Cleanup(s.stop)
}

func (s *sidecar) stop() {
	must(s.t, s.server.Shutdown(context.Background()))
	must(s.t, s.replica.Close())
}

func (s *sidecar) awaitRebuilds(count uint64) {
	s.t.Helper()
	storetest.Eventually(s.t, "the back end is in service", func() bool {
		_, rebuilds := s.machine.Counts()
		return rebuilds >= count && s.replica.Status().Problem == nil
	})
}

func (s *sidecar) dial() *storetest.Client { return storetest.Dial(s.t, s.address) }

// behind connects to the back end itself.
func (s *sidecar) behind() *storetest.Client { return storetest.Dial(s.t, s.backend) }

package store_test

import (
	"context"
	"net"
	"testing"

	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

// testStore is a server on loopback for each replica of an in-process cluster.
type testStore struct {
	*storetest.Cluster
	t         testing.TB
	engines   []*store.Engine
	servers   []*store.Server
	addresses []net.Addr
}

func startStore(t testing.TB, replicas int, options store.Options) *testStore {
	t.Helper()
	s := &testStore{t: t}
	var machines []storetest.Machine
	for range replicas {
		engine := store.NewEngine()
		s.engines, machines = append(s.engines, engine), append(machines, engine)
	}
	s.Cluster = storetest.NewCluster(t, machines...)
	for i, engine := range s.engines {
		server, err := store.NewServer(s.Member(i), engine, options)
		must(t, err)
		s.servers, s.addresses = append(s.servers, server), append(s.addresses, s.serve(server, "tcp", "127.0.0.1:0"))
	}
	return s
}

func (s *testStore) serve(server *store.Server, network, address string) net.Addr {
	listener, err := net.Listen(network, address)
	must(s.t, err)
	served := make(chan error, 1)
	go func() { served <- server.Serve(listener) }()
	s.t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), storetest.Patience)
		defer cancel()
		must(s.t, server.Shutdown(ctx))
		must(s.t, <-served)
	})
	return listener.Addr()
}

func (s *testStore) listenUnix() net.Addr {
	return s.serve(s.servers[0], "unix", storetest.SocketPath(s.t))
}

func (s *testStore) dial(replica int) *storetest.Client {
	s.t.Helper()
	return storetest.Dial(s.t, s.addresses[replica])
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

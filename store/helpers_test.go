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
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		served := make(chan error, 1)
		go func() { served <- server.Serve(listener) }()
		t.Cleanup(func() {
			ctx, cancel := context.WithTimeout(context.Background(), storetest.Patience)
			defer cancel()
			must(t, server.Shutdown(ctx))
			must(t, <-served)
		})
		s.servers, s.addresses = append(s.servers, server), append(s.addresses, listener.Addr())
	}
	return s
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

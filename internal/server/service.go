package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/zookeeper"
)

// service is a state machine and the Redis front on it. The fields after newStore are optional.
type service struct {
	// kind is recorded in the data directory and shown to peers. The embedded engine's is empty.
	kind    string
	machine replica.StateMachine
	// newStore makes the front on --listen, which also serves status, member and snapshot.
	newStore func(*replica.Replica, store.Options) (*store.Server, error)

	backend replica.Backend
	// close is called once the replica has closed, or has failed to open.
	close    func() error
	measures func() []measure

	zookeeperBackend *zookeeper.Backend
}

type openService func(ctx context.Context, c *Config, backend *url.URL, log *slog.Logger) (*service, error)

// backends holds a service for each scheme of --backend. Each adds itself.
var backends = map[string]openService{}

// openService chooses the state machine.
func (c *Config) openService(ctx context.Context, log *slog.Logger) (*service, error) {
	if c.Backend == "" {
		return embedded(), nil
	}
	backend, err := url.Parse(c.Backend)
	if err != nil {
		return nil, errors.New("--backend is not a URL") // the cause would show its password
	}
	open := backends[backend.Scheme]
	if open == nil {
		return nil, fmt.Errorf("--backend must start with one of %s://", strings.Join(slices.Sorted(maps.Keys(backends)), "://, "))
	}
	return open(ctx, c, backend, log)
}

func embedded() *service {
	engine := store.NewEngine()
	return &service{machine: engine, newStore: func(r *replica.Replica, options store.Options) (*store.Server, error) {
		return store.NewServer(r, engine, options)
	}}
}

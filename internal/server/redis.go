package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"

	"github.com/scarhw/scarhw/internal/skip"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/zookeeper"
)

// What --backend-data may ask for.
const keepData, seedData, eraseData = "keep", "seed", "erase"

func init() { backends["redis"], backends["redis+unix"] = openSidecar, openSidecar }

func openSidecar(ctx context.Context, c *Config, backend *url.URL, log *slog.Logger) (*service, error) {
	if c.MemoryOnly {
		return nil, errors.New("a Redis --backend needs --data: it is rebuilt from the snapshot and the log")
	}
	sidecar, err := store.OpenSidecar(ctx, store.SidecarOptions{
		URL: backend, Dir: c.Data, Name: fmt.Sprintf("%d@%s", c.ID, c.Peers[c.ID]),
		Seed: c.BackendData == seedData, Erase: c.BackendData == eraseData, Timeout: c.RequestTimeout, Logger: log,
	})
	if err != nil {
		return nil, fmt.Errorf("--backend: %w", err)
	}
	return &service{
		kind: store.SidecarKind, machine: sidecar, backend: sidecar,
		newStore: func(r *replica.Replica, options store.Options) (*store.Server, error) {
			skipped, err := skip.Read(c.Data)
			if err != nil {
				return nil, err
			}
			empty := func() replica.StateMachine {
				return skip.Guard{Machine: zookeeper.NewMachine(sidecar), List: skipped, Log: log}
			}
			return store.NewSidecarServer(r, sidecar, empty, options)
		},
		close: func() error {
			sidecar.Close()
			return nil
		},
		measures: func() []measure {
			exchanges, rebuilds := sidecar.Counts()
			return []measure{
				{"backend_exchanges_total", exchanges, "Round trips to the Redis back end."},
				{"backend_rebuilds_total", rebuilds, "Times that it was rebuilt, of which the first is at the start."},
			}
		},
	}, nil
}

package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/url"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
)

// Salvage writes a backup from the directories of stopped replicas. Those of a sidecar
// need scratchRedis, the URL of an empty redis-server in which the state is put together.
func Salvage(ctx context.Context, options replica.SalvageOptions, scratchRedis string, out io.Writer, log *slog.Logger) (report replica.SalvageReport, _ error) {
	v, first := embedded(), ""
	if len(options.Dirs) > 0 {
		first = options.Dirs[0] // its list of commands to pass over counts
	}
	if scratchRedis != "" {
		sidecar, giveBack, err := borrowRedis(ctx, scratchRedis, first, log)
		if err != nil {
			return report, fmt.Errorf("--scratch-redis: %w", err)
		}
		defer sidecar.Close()
		defer context.AfterFunc(ctx, sidecar.Close)()
		defer giveBack()
		v = &service{kind: store.SidecarKind, machine: sidecar}
	}
	if _, err := v.withZooKeeper(); err != nil {
		return report, err
	}
	machine, err := guard(v.machine, first, log)
	if err != nil {
		return report, err
	}
	options.Kind = v.kind
	return replica.SalvageAll(options, machine, out)
}

func borrowRedis(ctx context.Context, address, dir string, log *slog.Logger) (_ *store.Sidecar, giveBack func(), _ error) {
	parsed, err := url.Parse(address)
	if err != nil {
		return nil, nil, errors.New("it is not a URL") // the cause would show its password
	}
	// Erase only keeps the opening from judging the data. Borrow does that, and erases none.
	sidecar, err := store.OpenSidecar(ctx, store.SidecarOptions{URL: parsed, Dir: dir, Name: "salvage", Erase: true, Logger: log})
	if err != nil {
		return nil, nil, err
	}
	giveBack, err = sidecar.Borrow()
	if err != nil {
		sidecar.Close()
	}
	return sidecar, giveBack, err
}

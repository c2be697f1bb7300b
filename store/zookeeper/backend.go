package zookeeper

import (
	"context"
	"log/slog"
	"net/url"

	"github.com/scarhw/scarhw/internal/logqueue"
	"github.com/scarhw/scarhw/store/zookeeper/internal/mirror"
)

// Backend is a standalone ZooKeeper that is kept as a copy of one replica's tree.
type Backend struct{ mirror *mirror.Mirror }

// BackendStats describes a [Backend].
type BackendStats struct {
	// InLine is whether it has been compared with the tree, and has taken each change since.
	InLine bool
	// Changes were passed on as they came. Repairs are the writes that Comparisons called for.
	Changes, Comparisons, Repairs uint64
}

// NewBackend takes zookeeper://[USER:PASSWORD@]HOST[:PORT]. A server that holds
// other data is left alone, unless ?erase=true follows.
func NewBackend(address *url.URL) (*Backend, error) {
	m, err := mirror.New(address)
	if err != nil {
		return nil, err
	}
	return &Backend{m}, nil
}

// Run applies each change of machine's tree until ctx ends. A machine has at most one back end.
// Failures are logged and tried again; the cluster never waits.
func (b *Backend) Run(ctx context.Context, cluster Cluster, machine *Machine, log *slog.Logger) {
	log = logqueue.Wrap(log)
	defer logqueue.Flush(log)
	b.mirror.Run(ctx, cluster, machine.tree, log)
}

// Stats may be called at any time.
func (b *Backend) Stats() BackendStats { return BackendStats(b.mirror.Stats()) }

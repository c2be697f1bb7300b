package store

import (
	"context"
	"io"
	"log/slog"
	"net/url"
	"time"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/internal/front"
	"github.com/scarhw/scarhw/store/internal/sidecar"
)

// SidecarKind is the Kind of a replica whose state machine is a [Sidecar].
const SidecarKind = "redis-7.0"

// SidecarOptions configure a [Sidecar].
type SidecarOptions struct {
	// URL is redis://[USER:PASSWORD@]HOST[:PORT], or redis+unix://[USER:PASSWORD@]/PATH.
	URL *url.URL
	// Dir is the replica's data directory. Name tells the replica from all others, and has no space.
	Dir, Name string
	// Seed and Erase say what to do with a back end that holds data which is not ours:
	// put it into Dir, to found a new cluster with, or erase it. Without either it is refused.
	Seed, Erase bool
	// Timeout is how long a client waits for the back end. Default 5 s.
	Timeout time.Duration
	// MaxReplyBytes bounds one reply. Default 64 MiB.
	MaxReplyBytes int
	// Logger defaults to [slog.Default].
	Logger *slog.Logger
}

// Sidecar keeps the data in a redis-server, which it owns. Give it to a replica both
// as the state machine and as the Backend, and then call [NewSidecarServer].
type Sidecar struct{ machine *sidecar.Machine }

var (
	_ replica.StateMachine = (*Sidecar)(nil)
	_ replica.Digester     = (*Sidecar)(nil)
	_ replica.Backend      = (*Sidecar)(nil)
)

// OpenSidecar waits until the back end answers, or ctx ends. It refuses one that is unfit.
func OpenSidecar(ctx context.Context, options SidecarOptions) (*Sidecar, error) {
	machine, err := sidecar.Open(ctx, sidecar.Options(options))
	if err != nil {
		return nil, err
	}
	return &Sidecar{machine}, nil
}

// NewSidecarServer returns a server for a replica of a sidecar. From now on the back end is
// rebuilt whenever it needs that; [Server.Shutdown] closes the sidecar. If the replica's state
// machine wraps the sidecar, empty must return a new such wrapper. Otherwise it may be nil.
func NewSidecarServer(r *replica.Replica, s *Sidecar, empty func() replica.StateMachine, options Options) (*Server, error) {
	server, err := front.NewRelayServer(r, s.machine, front.Options(options))
	if err != nil {
		return nil, err
	}
	if empty == nil {
		empty = func() replica.StateMachine { return s }
	}
	s.machine.Keep(r, empty)
	return &Server{server}, nil
}

// Apply queues a command for the back end.
func (s *Sidecar) Apply(cmd replica.Command) any { return s.machine.Apply(cmd) }

// Snapshot has the back end fork. It fails while another snapshot is being written.
func (s *Sidecar) Snapshot() (io.WriterTo, error) { return s.machine.Snapshot() }

// Restore replaces the back end's data.
func (s *Sidecar) Restore(snapshot io.Reader) error { return s.machine.Restore(snapshot) }

// Digest sums up the replies to all writes so far, and the back end's counts of keys.
func (s *Sidecar) Digest() uint64 { return s.machine.Digest() }

// Used is the bytes that the data counts for against [replica.Command.Quota], as last measured.
func (s *Sidecar) Used() int64 { return s.machine.Used() }

// Flush sends what is queued.
func (s *Sidecar) Flush() { s.machine.Flush() }

// Fault is why the back end is out of service, or nil.
func (s *Sidecar) Fault() error { return s.machine.Fault() }

// Counts are the round trips to the back end, and its rebuilds, of which the first is at the start.
func (s *Sidecar) Counts() (exchanges, rebuilds uint64) { return s.machine.Counts() }

// Close leaves the back end running, with its data. It may be called again.
func (s *Sidecar) Close() { s.machine.Close() }

package replica

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
)

const maxKind = 64

// Config sets up a replica. ID, Peers and one of Dir and MemoryOnly are
// required; any other field that is zero takes the default given beside it.
type Config struct {
	// ID is from 1 to 140.
	ID int
	// Peers are the host:port of each founder, or of the cluster to join, and
	// include ID. Once the replica has state, it follows the membership instead,
	// and logs where the two differ.
	Peers map[int]string
	// Move takes the addresses in Peers in place of the stored ones, and has the cluster
	// record this replica's. It is for one start of a whole cluster at new addresses.
	Move bool
	// Bind (Peers[ID]) is where to listen for peers, by both TCP and UDP.
	Bind string
	// Founding ([FoundAuto]) says whether a replica with no state may found a cluster.
	Founding Founding
	// MaxLevel (the highest that this release has) keeps the cluster's feature level
	// from rising above it, so that members can still go back to an earlier release.
	MaxLevel int
	// Quota is the most bytes of state that this replica can hold, or 0 for no limit.
	// The least of the members' is given to the state machine as [Command.Quota].
	Quota int64

	// Kind names the state machine. A directory or a peer of another kind is refused.
	Kind string
	// Backend is set if the state machine keeps its state in another process.
	Backend Backend

	// Dir is the data directory. It is created if need be.
	Dir string
	// MemoryOnly stores nothing. Each start is then as if the disk had been wiped.
	MemoryOnly bool
	// SnapshotAfter (32 MiB) is how far the log grows before a snapshot replaces
	// it. It always may grow as large as the last snapshot.
	SnapshotAfter int64

	// TLS holds this replica's certificate, which must be good for its host as
	// both client and server, and in RootCAs the authority that signs its peers'.
	TLS *tls.Config
	// Insecure allows listening beyond loopback without TLS.
	Insecure bool
	// TCPOnly sends no datagrams, and opens no UDP socket.
	TCPOnly bool

	// CallTimeout (5 s) is when a call fails by itself, whatever its context.
	CallTimeout time.Duration
	// MaxCommand (16 MiB, at most 64 MiB) is the size of the largest command.
	MaxCommand int
	// MaxPending (16,384) and MaxPendingBytes (32 MiB, or MaxCommand if that is
	// more) bound the commands under way. Past either, Submit waits.
	MaxPending, MaxPendingBytes int

	// PaperRule decides as the paper does, and so stalls for good once a majority
	// has missed a deadline. Every member must use the same rule.
	PaperRule bool
	// Paced makes each round last MinTimeout, rather than end once all are heard.
	Paced bool
	// Heartbeats runs instances back to back, rather than when there is work.
	Heartbeats bool
	// MinTimeout (5 ms) and MaxTimeout (500 ms) bound the wait for a straggler.
	MinTimeout, MaxTimeout time.Duration
	// StatusInterval (100 ms for each whole five Peers, and at least 100 ms) is how
	// often members tell each other where they are. The network's timeouts are
	// multiples of it. Keep the members' within a factor of four.
	StatusInterval time.Duration

	// TraceFile, if set, has every protocol step appended to it. If the file fails or
	// falls behind, the trace ends with a mark of the gap, and the replica goes on.
	TraceFile string
	// Logger is slog.Default() unless set. The replica never waits for it: lines
	// that it does not keep up with are dropped, and counted.
	Logger *slog.Logger
	// ObserveSync, if set, is told how long each sync of the log took. It must not block.
	ObserveSync func(time.Duration)
}

func (c Config) withDefaults() Config {
	c.Peers = maps.Clone(c.Peers)
	c.Bind = cmp.Or(c.Bind, c.Peers[c.ID])
	c.SnapshotAfter = cmp.Or(c.SnapshotAfter, 32<<20)
	c.CallTimeout = cmp.Or(c.CallTimeout, 5*time.Second)
	c.MaxCommand = cmp.Or(c.MaxCommand, 16<<20)
	c.MaxPending = cmp.Or(c.MaxPending, 1<<14)
	c.MaxPendingBytes = cmp.Or(c.MaxPendingBytes, max(32<<20, c.MaxCommand))
	c.StatusInterval = cmp.Or(c.StatusInterval, 100*time.Millisecond*time.Duration(max(len(c.Peers)/5, 1)))
	c.Logger = cmp.Or(c.Logger, slog.Default()).With("replica", c.ID)
	return c
}

func (c Config) validate() error {
	holders := map[string]int{}
	for _, id := range slices.Sorted(maps.Keys(c.Peers)) {
		address := c.Peers[id]
		if err := checkMember(id, address); err != nil {
			return err
		}
		if other, taken := holders[address]; taken {
			return fmt.Errorf("replicas %d and %d have the same address, %s", other, id, address)
		}
		holders[address] = id
	}
	switch _, listed := c.Peers[c.ID]; {
	case !listed:
		return fmt.Errorf("replica %d is not among its own peers", c.ID)
	case c.MemoryOnly == (c.Dir != ""):
		return errors.New("a replica needs either a data directory or to be memory-only")
	case len(c.Kind) > maxKind || c.Kind != strings.TrimSpace(c.Kind):
		return fmt.Errorf("a kind has at most %d bytes, and no space around it", maxKind)
	case c.MaxCommand < 0 || c.MaxCommand > poptob.MaxCommand:
		return fmt.Errorf("a command limit of %d bytes is outside 1 to %d", c.MaxCommand, poptob.MaxCommand)
	case c.Quota < 0 || c.MaxPending < 0 || c.MaxPendingBytes < 0 || c.SnapshotAfter < 0 || c.CallTimeout < 0 || c.StatusInterval < 0:
		return errors.New("limits and timeouts must not be negative")
	case c.Founding > FoundNow:
		return fmt.Errorf("there is no way of founding %d", c.Founding)
	case c.MaxLevel < 0 || c.MaxLevel > int(poptob.TopLevel):
		return fmt.Errorf("feature level %d is outside 1 to %d", c.MaxLevel, poptob.TopLevel)
	}
	return checkTLS(c.TLS)
}

func checkID(id int) error {
	if id < 1 || id > popuc.MaxReplicas {
		return fmt.Errorf("replica id %d is outside 1 to %d", id, popuc.MaxReplicas)
	}
	return nil
}

func checkMember(id int, address string) error {
	if err := checkID(id); err != nil {
		return err
	}
	if len(address) > poptob.MaxAddress {
		return fmt.Errorf("the address of replica %d is longer than %d bytes", id, poptob.MaxAddress)
	}
	host, port, err := net.SplitHostPort(address)
	if number, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil || number == 0 {
		return fmt.Errorf("the address of replica %d, %q, is not host:port", id, address)
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		return fmt.Errorf("the address of replica %d, %q, names no host that a peer could dial", id, address)
	}
	return nil
}

func (c Config) rule() popuc.Rule {
	if c.PaperRule {
		return popuc.Paper
	}
	return popuc.Recoverable
}

func (c Config) peersDigest() uint64 {
	digest := xxhash.New()
	for _, id := range slices.Sorted(maps.Keys(c.Peers)) {
		_, _ = fmt.Fprintf(digest, "%d=%q,", id, c.Peers[id]) // a digest takes every write
	}
	return digest.Sum64()
}

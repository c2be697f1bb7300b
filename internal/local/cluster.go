// Package local runs a cluster of real `scarhw serve` processes on this
// machine, for the demo and for the checks.
package local

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/scarhw/scarhw/internal/admin"
)

const (
	// Patience bounds every wait for a cluster. It is long, for loaded machines.
	Patience     = 90 * time.Second
	probeTimeout = 10 * time.Second
	pollEvery    = 50 * time.Millisecond
)

// ErrOutOfPatience is a wait that ran to its bound.
var ErrOutOfPatience = fmt.Errorf("gave up after %v", Patience)

// Options describe a cluster.
type Options struct {
	// Binary is scarhw, and Dir receives each replica's data, log and trace.
	Binary, Dir string
	Trace       bool
	// Redis puts a redis-server behind each replica.
	Redis bool
	// Prepare, if set, may change each new replica before its Peers is worked out.
	Prepare func(*Replica) error
}

// Cluster is a set of replicas. Only Members may be called concurrently.
type Cluster struct {
	options Options
	all     []*Replica

	mutex   sync.Mutex
	members []*Replica
}

// New lays out a cluster of founders, and starts none of them.
func New(founders int, options Options) (*Cluster, error) {
	c := &Cluster{options: options}
	for range founders {
		if _, err := c.Grow(); err != nil {
			return nil, err
		}
	}
	for _, r := range c.members {
		r.Peers = c.peers()
	}
	return c, nil
}

// Grow lays out one more replica. It neither starts it nor tells the others.
func (c *Cluster) Grow() (*Replica, error) {
	id := len(c.all) + 1
	stem := filepath.Join(c.options.Dir, fmt.Sprint("replica", id))
	r := &Replica{ID: id, Data: stem, Log: stem + ".log", binary: c.options.Binary, Within: func(f func() error) error { return f() }}
	if c.options.Trace {
		r.Trace = stem + ".trace.jsonl"
	}
	for _, address := range []*string{&r.Peer, &r.Listen, &r.HTTP} {
		var err error
		if *address, err = FreeAddress(); err != nil {
			return nil, err
		}
	}
	if c.options.Redis {
		var err error
		if r.Redis, err = newRedis(r, stem); err != nil {
			return nil, err
		}
	}
	if c.options.Prepare != nil {
		if err := c.options.Prepare(r); err != nil {
			return nil, err
		}
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.all, c.members = append(c.all, r), append(c.members, r)
	r.Peers = c.peers()
	return r, nil
}

// Forget takes a replica out of Members. It neither stops it nor tells the others.
func (c *Cluster) Forget(r *Replica) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.members = slices.DeleteFunc(c.members, func(member *Replica) bool { return member == r })
	for _, member := range c.members {
		member.Peers = c.peers()
	}
}

// Move gives a replica that is not running another peer address. It does not tell the others.
func (c *Cluster) Move(r *Replica, address string) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	r.Peer = address
	for _, member := range c.members {
		member.Peers = c.peers()
	}
}

func (c *Cluster) peers() string {
	var list []string
	for _, r := range c.members {
		list = append(list, fmt.Sprintf("%d=%s", r.ID, r.Peer))
	}
	return strings.Join(list, ",")
}

// Members are the replicas that have not been forgotten.
func (c *Cluster) Members() []*Replica {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return slices.Clone(c.members)
}

// All are the replicas that were ever laid out.
func (c *Cluster) All() []*Replica { return slices.Clone(c.all) }

// Start starts the members and back ends that are not running, and waits until all serve.
func (c *Cluster) Start(ctx context.Context) error {
	fresh := c.isFresh()
	for _, r := range c.Members() {
		if r.Redis != nil && !r.Redis.Running() {
			if err := r.Redis.Start(); err != nil {
				return err
			}
		}
		if r.Running() {
			continue
		}
		var extra []string
		if fresh && r.Release == "" {
			extra = []string{"--founding", "now"}
		}
		if err := r.start(extra); err != nil {
			return err
		}
	}
	return Serving(ctx, c.Members()...)
}

// isFresh reports that no replica has run or holds data, so that there is no earlier cluster to listen for.
func (c *Cluster) isFresh() bool {
	return !slices.ContainsFunc(c.all, func(r *Replica) bool {
		files, _ := os.ReadDir(r.Data) // a replica reports a directory that it cannot read
		return r.latest() != nil || len(files) > 0
	})
}

// Stop shuts down the replicas that are running, and fails unless that was clean.
func (c *Cluster) Stop() error {
	failures := make([]error, len(c.all))
	var stopping sync.WaitGroup
	for i, r := range c.all {
		if r.Running() {
			stopping.Go(func() { failures[i] = r.Stop() })
		}
	}
	stopping.Wait()
	return errors.Join(failures...)
}

// Close kills whatever is still running.
func (c *Cluster) Close() {
	_ = Kill(c.all...) // it fails only for those that are gone
	for _, r := range c.all {
		if r.Redis != nil {
			r.Redis.Kill()
		}
	}
}

// Serving waits until each replica holds a vote and answers a linearizable read.
func Serving(ctx context.Context, replicas ...*Replica) error {
	for _, r := range replicas {
		err := Await(ctx, replicas, func() error {
			client := r.Client(probeTimeout)
			defer client.Discard()
			status, err := client.Status(ctx)
			if err == nil && status.State != admin.Serving {
				err = errors.New(status.Summary())
			}
			if err == nil {
				err = client.Exists(ctx, "any").Err()
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("%v does not serve: %w", r, err)
		}
	}
	return nil
}

// Await polls until condition returns nil. It gives up after [Patience], or at
// once if one of the needed replicas ends.
func Await(ctx context.Context, needed []*Replica, condition func() error) error {
	for deadline := time.Now().Add(Patience); ; {
		err := condition()
		if err == nil {
			return nil
		}
		for _, r := range needed {
			if !r.Running() {
				return r.Ended()
			}
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("%w: %w", ErrOutOfPatience, err)
		}
		if err := Sleep(ctx, pollEvery); err != nil {
			return err
		}
	}
}

// Throughout polls for at least d, and fails as soon as condition does or one of the needed replicas ends.
func Throughout(ctx context.Context, d time.Duration, needed []*Replica, condition func() error) error {
	var failure error
	deadline := time.Now().Add(d)
	err := Await(ctx, needed, func() error {
		last := time.Now().After(deadline)
		failure = condition()
		if failure == nil && !last {
			return errors.New("still watching")
		}
		return nil
	})
	return errors.Join(err, failure)
}

// Sleep waits, unless ctx ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}

// handedOut keeps a port from being given twice while its first user is down.
var handedOut sync.Map

// FreeAddress returns a loopback address that is free for both TCP and UDP. Its
// port is below those of outgoing connections, which could take it during a restart.
func FreeAddress() (address string, err error) {
	const lowest, highest, tries = 12000, 32000, 200
	for range tries {
		address = fmt.Sprint("127.0.0.1:", lowest+rand.N(highest-lowest))
		if _, taken := handedOut.LoadOrStore(address, true); taken {
			continue
		}
		if err = tryBinding(address); err == nil {
			return address, nil
		}
	}
	return "", errors.Join(errors.New("no free port on loopback"), err)
}

func tryBinding(address string) error {
	tcp, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	udp, err := net.ListenPacket("udp", address)
	if err != nil {
		return errors.Join(err, tcp.Close())
	}
	return errors.Join(tcp.Close(), udp.Close())
}

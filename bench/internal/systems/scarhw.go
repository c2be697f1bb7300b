package systems

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/bench/internal/load"
	"github.com/scarhw/scarhw/internal/local"
)

// More replicas than crowd wait so long for a core that the usual timers would take them for failed.
const crowd = 9

var crowdFlags = []string{"--min-round-timeout", "500ms", "--max-round-timeout", "2s", "--request-timeout", "9s"}

// crowdLauncher keeps every datagram from causing a context switch, and leaves the clients some CPU.
var crowdLauncher = []string{"env", "GOMAXPROCS=1", "nice", "-n", "10", "chrt", "--batch", "0"}

func (c *Cluster) layOutScarhw() {
	binary, err := os.ReadFile(c.options.Scarhw)
	c.note(err)
	c.Version = fmt.Sprintf("binary with XXH64 %016x", xxhash.Sum64(binary))
	flags, launcher := c.options.ServeFlags, []string(nil)
	if len(c.Nodes) > crowd {
		flags, launcher = slices.Concat(crowdFlags, flags), crowdLauncher
		c.Version += ", under " + strings.Join(launcher, " ")
	}
	if len(flags) > 0 {
		c.Version += ", with " + strings.Join(flags, " ")
	}
	for _, n := range c.Nodes {
		n.Process = newProcess(c.dir(n), slices.Concat([]string{
			c.options.Scarhw, "serve", "--id", strconv.Itoa(n.ID), "--peers", c.peerList("%d=%s"),
			"--listen", n.Address, "--http", n.http, "--data", "data",
		}, flags)...)
		n.launcher = launcher
	}
	c.probe = func(ctx context.Context, n *Node) (bool, error) {
		_, err := get(ctx, n.http, "/readyz")
		return false, err
	}
}

func (c *Cluster) layOutSidecar() {
	c.layOutScarhw()
	for _, n := range c.Nodes {
		dir := c.dir(n)
		socket := filepath.Join(dir, "redis.sock")
		n.backend = newProcess(dir, program("redis-server"), "--port", "0", "--unixsocket", socket, "--save", "")
		n.args = append(n.args, "--backend", "redis+unix://"+socket)
	}
}

func (c *Cluster) layOutZooKeeperFront() {
	c.layOutScarhw()
	c.Protocol = load.ZooKeeper
	for _, n := range c.Nodes {
		n.Address = c.freeAddress()
		n.args = append(n.args, "--zookeeper", n.Address)
	}
}

var suspicion = regexp.MustCompile(`(?m)^scarhw_member_(suspected\{.*\} 1|up\{.*\} 0)$`)

// AwaitTrust waits until no scarHW replica suspects or misses another, which needs a load.
// A fault would look cheaper than it is if it struck a replica that nobody waits for.
func (c *Cluster) AwaitTrust(ctx context.Context) error {
	return c.await(ctx, func() error {
		for _, n := range c.Nodes {
			if metrics, err := get(ctx, n.http, "/metrics"); err != nil {
				return err
			} else if suspicion.MatchString(metrics) {
				return fmt.Errorf("replica %d suspects or misses another", n.ID)
			}
		}
		return nil
	})
}

// FramesReceived is the total of the scarHW replicas since they started.
func (c *Cluster) FramesReceived(ctx context.Context) (total float64, err error) {
	for _, n := range c.Nodes {
		metrics, err := get(ctx, n.http, "/metrics")
		if err != nil {
			return 0, err
		}
		var frames float64
		_, rest, _ := strings.Cut(metrics, "\nscarhw_frames_received_total ")
		if _, err := fmt.Sscan(rest, &frames); err != nil {
			return 0, fmt.Errorf("replica %d shows no count of frames: %w", n.ID, err)
		}
		total += frames
	}
	return total, nil
}

// Balancer is the address of an HAProxy that deals connections to the scarHW replicas that are ready.
func (c *Cluster) Balancer(ctx context.Context) (string, error) {
	if c.balancer != nil {
		return c.balancer.Address, nil
	}
	b := &Node{Address: c.freeAddress()}
	config := "global\n maxconn 2000\ndefaults\n mode tcp\n timeout connect 5s\n timeout client 1m\n timeout server 1m\n" +
		"listen scarhw\n bind " + b.Address + "\n balance roundrobin\n option httpchk GET /readyz\n"
	for _, n := range c.Nodes {
		config += fmt.Sprintf(" server replica%d %s check port %s\n", n.ID, n.Address, port(n.http))
	}
	c.writeFile(b, "haproxy.cfg", config)
	b.Process = newProcess(c.dir(b), program("haproxy"), "-db", "-f", "haproxy.cfg")
	if err := errors.Join(c.failure, b.Start()); err != nil {
		return "", err
	}
	c.balancer = b
	return b.Address, c.await(ctx, func() error { return pingRedis(b.Address) })
}

// File is the path of a file in a node's working directory.
func (n *Node) File(name string) string { return filepath.Join(n.dir, name) }

// Profile has each node that was built with raftstore/profile.go record its CPU
// during work, and saves the profiles under names that start with prefix.
func (c *Cluster) Profile(ctx context.Context, prefix string, work func() error) error {
	signal := func(s syscall.Signal) (err error) {
		for _, n := range c.Nodes {
			err = errors.Join(err, n.Signal(s))
		}
		return err
	}
	if err := errors.Join(signal(syscall.SIGUSR1), work(), signal(syscall.SIGUSR2)); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, probeTimeout, errors.New("no profile came; run it through make bench-profile"))
	defer cancel()
	for _, n := range c.Nodes {
		var profile []byte
		err := local.Await(ctx, nil, func() (err error) {
			profile, err = os.ReadFile(n.File("cpu.pprof"))
			return err
		})
		if err != nil {
			return err
		}
		if err := errors.Join(os.WriteFile(fmt.Sprintf("%s-%d.pprof", prefix, n.ID), profile, 0o644), os.Remove(n.File("cpu.pprof"))); err != nil {
			return err
		}
	}
	return nil
}

// Package systems starts the clusters that are compared, as processes on loopback.
package systems

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/scarhw/scarhw/bench/internal/load"
	"github.com/scarhw/scarhw/bench/internal/results"
	"github.com/scarhw/scarhw/internal/local"
)

const probeTimeout = 5 * time.Second

// Options say where things are.
type Options struct {
	// Dir must not exist. It is removed by Close.
	Dir string
	// Scarhw and Raftstore are binaries, and ZooKeeperClasspath is for Java.
	Scarhw, Raftstore, ZooKeeperClasspath string
	// ServeFlags are added to each `scarhw serve`.
	ServeFlags []string
}

// Cluster is one running system.
type Cluster struct {
	System, Version string
	Protocol        load.Protocol
	Nodes           []*Node
	// Leader is as of the last Await, or nil in a system that has none.
	Leader *Node

	options   Options
	hasLeader bool
	// probe fails unless the node serves.
	probe func(context.Context, *Node) (leads bool, err error)
	// balancer is HAProxy, once it is asked for.
	balancer *Node
	// failure is the first that came up while the cluster was laid out.
	failure error
}

// Node is one replica.
type Node struct {
	*Process
	ID int
	// Address is for clients.
	Address string

	peer, http string
	backend    *Process
}

var layouts = map[string]func(*Cluster){
	results.Scarhw:          (*Cluster).layOutScarhw,
	results.ScarhwSidecar:   (*Cluster).layOutSidecar,
	results.ScarhwZooKeeper: (*Cluster).layOutZooKeeperFront,
	results.Raft:            (*Cluster).layOutRaft,
	results.Etcd:            (*Cluster).layOutEtcd,
	results.ZooKeeper:       (*Cluster).layOutZooKeeper,
	results.Redis:           func(c *Cluster) { c.layOutRedis("--appendonly", "yes", "--appendfsync", "always") },
	results.RedisVolatile:   func(c *Cluster) { c.layOutRedis() },
}

// Start returns a cluster that serves. Redis has one node, whatever the size.
func Start(ctx context.Context, system string, size int, options Options) (*Cluster, error) {
	c := &Cluster{System: system, Protocol: load.Redis, options: options}
	for id := 1; id <= size; id++ {
		c.Nodes = append(c.Nodes, &Node{ID: id, Address: c.freeAddress(), peer: c.freeAddress(), http: c.freeAddress()})
	}
	layouts[system](c)
	err := c.failure
	if err == nil {
		err = c.Revive(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *Cluster) note(err error) {
	if c.failure == nil {
		c.failure = err
	}
}

func (c *Cluster) freeAddress() string {
	address, err := local.FreeAddress()
	c.note(err)
	return address
}

func (c *Cluster) dir(n *Node) string { return filepath.Join(c.options.Dir, fmt.Sprint(n.ID)) }

func (c *Cluster) writeFile(n *Node, name, text string) {
	path := filepath.Join(c.dir(n), name)
	c.note(os.MkdirAll(filepath.Dir(path), 0o700))
	c.note(os.WriteFile(path, []byte(text), 0o600))
}

// peerList formats each node's id and peer address.
func (c *Cluster) peerList(format string) string {
	var list []string
	for _, n := range c.Nodes {
		list = append(list, fmt.Sprintf(format, n.ID, n.peer))
	}
	return strings.Join(list, ",")
}

func (n *Node) processes() []*Process {
	return slices.DeleteFunc([]*Process{n.backend, n.Process}, func(p *Process) bool { return p == nil })
}

func (c *Cluster) all() []*Node {
	if c.balancer == nil {
		return c.Nodes
	}
	return append(slices.Clone(c.Nodes), c.balancer)
}

// Revive starts or thaws every process, and waits until the cluster serves.
func (c *Cluster) Revive(ctx context.Context) error {
	for _, n := range c.Nodes {
		for _, p := range n.processes() {
			var err error
			if p.Running() {
				err = p.Signal(syscall.SIGCONT)
			} else {
				err = p.Start()
			}
			if err != nil {
				return err
			}
		}
	}
	return c.Await(ctx)
}

// Await waits until every node serves, and finds the leader.
func (c *Cluster) Await(ctx context.Context) error {
	var leaders []*Node
	unheard := c.Nodes
	return c.await(ctx, func() error {
		for ; len(unheard) > 0; unheard = unheard[1:] {
			leads, err := c.probe(ctx, unheard[0])
			if err != nil {
				return fmt.Errorf("node %d does not serve: %w", unheard[0].ID, err)
			}
			if leads {
				leaders = append(leaders, unheard[0])
			}
		}
		if count := len(leaders); c.hasLeader && count != 1 {
			leaders, unheard = nil, c.Nodes
			return fmt.Errorf("%d nodes lead", count)
		} else if c.hasLeader {
			c.Leader = leaders[0]
		}
		return nil
	})
}

// await polls condition, and gives up at once if a process ends.
func (c *Cluster) await(ctx context.Context, condition func() error) error {
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	return local.Await(ctx, nil, func() error {
		for _, n := range c.all() {
			for _, p := range n.processes() {
				if !p.Running() {
					giveUp(p.endedError())
					return context.Cause(ctx)
				}
			}
		}
		return condition()
	})
}

// Addresses are those of the nodes but one, which may be nil. The leader's is first.
func (c *Cluster) Addresses(except *Node) (addresses []string) {
	for _, n := range c.Nodes {
		switch n {
		case except:
		case c.Leader:
			addresses = slices.Insert(addresses, 0, n.Address)
		default:
			addresses = append(addresses, n.Address)
		}
	}
	return addresses
}

// Shutdown ends the nodes by SIGTERM, and keeps their files.
func (c *Cluster) Shutdown(ctx context.Context) error {
	for _, n := range c.Nodes {
		if err := n.Signal(syscall.SIGTERM); err != nil {
			return err
		}
	}
	return local.Await(ctx, nil, func() error {
		if slices.ContainsFunc(c.Nodes, (*Node).Running) {
			return errors.New("a node has not shut down")
		}
		return nil
	})
}

// Close kills the processes and removes their files.
func (c *Cluster) Close() error {
	var killing sync.WaitGroup
	for _, n := range c.all() {
		for _, p := range n.processes() {
			killing.Go(p.Kill)
		}
	}
	killing.Wait()
	return os.RemoveAll(c.options.Dir)
}

// web uses no proxy, and leaves no connection open for a server to tend.
var web = &http.Client{Timeout: probeTimeout, Transport: &http.Transport{DisableKeepAlives: true}}

func get(ctx context.Context, address, path string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+path, nil)
	if err != nil {
		return "", err
	}
	response, err := web.Do(request)
	if err != nil {
		return "", err
	}
	body, err := io.ReadAll(response.Body)
	if err = errors.Join(err, response.Body.Close()); err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", response.Status, strings.TrimSpace(string(body)))
	}
	return string(body), err
}

// ask sends text, and returns all that comes back until the server hangs up. It must contain want.
func ask(address, text, want string) (string, error) {
	conn, err := net.DialTimeout("tcp", address, probeTimeout)
	if err != nil {
		return "", err
	}
	_, err = io.WriteString(conn, text)
	err = errors.Join(err, conn.SetDeadline(time.Now().Add(probeTimeout)))
	reply, unread := io.ReadAll(conn)
	if err = errors.Join(err, unread, conn.Close()); err == nil && !strings.Contains(string(reply), want) {
		err = fmt.Errorf("it replied %q", reply)
	}
	return string(reply), err
}

func port(address string) string { return address[strings.LastIndexByte(address, ':')+1:] }

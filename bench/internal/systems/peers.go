package systems

import (
	"context"
	"debug/buildinfo"
	"fmt"
	"strconv"
	"strings"

	"github.com/scarhw/scarhw/bench/internal/load"
)

func redisServer(dir, address string, flags ...string) *Process {
	return newProcess(dir, append([]string{program("redis-server"), "--bind", "127.0.0.1", "--port", port(address), "--save", ""}, flags...)...)
}

func pingRedis(address string) error {
	_, err := ask(address, "PING\r\nQUIT\r\n", "+PONG")
	return err
}

func (c *Cluster) layOutRedis(flags ...string) {
	n := c.Nodes[0]
	n.Process, c.Nodes = redisServer(c.dir(n), n.Address, flags...), c.Nodes[:1]
	c.Version, _, _ = strings.Cut(firstLine(n.args[0], "--version"), " sha=")
	c.probe = func(_ context.Context, n *Node) (bool, error) { return false, pingRedis(n.Address) }
}

func (c *Cluster) layOutRaft() {
	info, err := buildinfo.ReadFile(c.options.Raftstore)
	if c.note(err); err != nil {
		return
	}
	var versions []string
	for _, module := range info.Deps {
		if name, ok := strings.CutPrefix(module.Path, "github.com/hashicorp/raft"); ok {
			versions = append(versions, "hashicorp/raft"+name+" "+module.Version)
		}
	}
	c.Version, c.hasLeader = strings.Join(versions, ", "), true
	for _, n := range c.Nodes {
		n.Process = newProcess(c.dir(n), c.options.Raftstore, "--id", strconv.Itoa(n.ID), "--peers", c.peerList("%d=%s"), "--listen", n.Address)
	}
	c.probe = func(_ context.Context, n *Node) (bool, error) {
		role, err := ask(n.Address, "SCARHW ROLE\r\nQUIT\r\n", "role:")
		return strings.Contains(role, "role:Leader"), err
	}
}

// layOutEtcd keeps the defaults, which etcd's tuning guide advises for a local network.
func (c *Cluster) layOutEtcd() {
	c.Protocol, c.hasLeader, c.Version = load.Etcd, true, firstLine(program("etcd"), "--version")
	for _, n := range c.Nodes {
		n.Process = newProcess(c.dir(n), program("etcd"), "--name", strconv.Itoa(n.ID), "--data-dir", "data",
			"--listen-client-urls", "http://"+n.Address, "--advertise-client-urls", "http://"+n.Address,
			"--listen-peer-urls", "http://"+n.peer, "--initial-advertise-peer-urls", "http://"+n.peer,
			"--initial-cluster", c.peerList("%d=http://%s"), "--logger", "zap", "--log-level", "error")
	}
	c.probe = func(ctx context.Context, n *Node) (bool, error) {
		if _, err := get(ctx, n.Address, "/health"); err != nil {
			return false, err
		}
		metrics, err := get(ctx, n.Address, "/metrics")
		return strings.Contains(metrics, "\netcd_server_is_leader 1\n"), err
	}
}

// zooKeeperSettings has the timers of ZooKeeper's sample file. forceSync is on by default.
const zooKeeperSettings = `tickTime=2000
initLimit=10
syncLimit=5
dataDir=%s/data
dataLogDir=%[1]s/log
clientPortAddress=127.0.0.1
clientPort=%s
maxClientCnxns=0
admin.enableServer=false
`

func (c *Cluster) layOutZooKeeper() {
	c.Protocol, c.hasLeader = load.ZooKeeper, true
	var servers string
	for _, n := range c.Nodes {
		servers += fmt.Sprintf("server.%d=%s:%s\n", n.ID, n.peer, port(c.freeAddress()))
	}
	for _, n := range c.Nodes {
		c.writeFile(n, "data/myid", strconv.Itoa(n.ID))
		c.writeFile(n, "zoo.cfg", fmt.Sprintf(zooKeeperSettings, c.dir(n), port(n.Address))+servers)
		// Without its perf data, a killed JVM leaves no file behind.
		n.Process = newProcess(c.dir(n), program("java"), "-Xmx1000m", "-XX:-UsePerfData", "-Dorg.slf4j.simpleLogger.defaultLogLevel=error",
			"-cp", c.options.ZooKeeperClasspath, "org.apache.zookeeper.server.quorum.QuorumPeerMain", "./zoo.cfg")
	}
	java := firstLine(program("java"), "-version")
	c.probe = func(_ context.Context, n *Node) (bool, error) {
		status, err := ask(n.Address, "srvr", "Mode: ")
		if version, _, found := strings.Cut(status, "-"); found && err == nil {
			c.Version = version + ", " + java
		}
		return strings.Contains(status, "Mode: leader"), err
	}
}

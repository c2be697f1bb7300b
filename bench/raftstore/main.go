// Raftstore is scarHW's Redis front and engine on hashicorp/raft, so that a
// comparison with `scarhw serve` differs only in the consensus. It keeps its
// data in the working directory, and only its leader serves.
package main

import (
	"flag"
	"fmt"
	"log"
	"net"
	"os"
	"strings"
	"time"

	"github.com/hashicorp/raft"
	wal "github.com/hashicorp/raft-wal"

	"github.com/scarhw/scarhw/store"
)

func main() {
	id := flag.String("id", "", "this node's id in --peers")
	peers := flag.String("peers", "", "every node's Raft address, as `1=HOST:PORT,2=HOST:PORT,...`")
	listen := flag.String("listen", "", "the `HOST:PORT` for Redis clients")
	flag.Parse()
	log.Fatal(serve(*id, *peers, *listen))
}

func serve(id, peers, listen string) (err error) {
	c := &cluster{machine: machine{engine: store.NewEngine()}}
	if c.raft, err = open(id, peers, &c.machine); err != nil {
		return err
	}
	go c.followLeadership()
	server, err := store.NewServer(c, c.engine, store.Options{Admin: c.role})
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", listen)
	if err != nil {
		return err
	}
	return server.Serve(listener)
}

// open keeps the library's timers, and turns on what it offers for throughput.
func open(id, peers string, machine raft.FSM) (*raft.Raft, error) {
	const cachedEntries, keptSnapshots, pooledConnections = 2048, 2, 3
	config := raft.DefaultConfig()
	config.LocalID, config.LogLevel = raft.ServerID(id), "ERROR"
	config.BatchApplyCh, config.MaxAppendEntries = true, 1024

	members, own, err := parsePeers(id, peers)
	if err != nil {
		return nil, err
	}
	transport, err := raft.NewTCPTransport(own, nil, pooledConnections, 10*time.Second, os.Stderr)
	if err != nil {
		return nil, err
	}
	snapshots, err := raft.NewFileSnapshotStore(".", keptSnapshots, os.Stderr)
	if err != nil {
		return nil, err
	}
	// This store syncs once for an append, where raft-boltdb syncs twice.
	disk, err := wal.Open(".")
	if err != nil {
		return nil, err
	}
	entries, err := raft.NewLogCache(cachedEntries, disk)
	if err != nil {
		return nil, err
	}
	if err := raft.BootstrapCluster(config, entries, disk, snapshots, transport, members); err != nil && err != raft.ErrCantBootstrap {
		return nil, err
	}
	return raft.NewRaft(config, machine, entries, disk, snapshots, transport)
}

func parsePeers(id, peers string) (members raft.Configuration, own string, err error) {
	for peer := range strings.SplitSeq(peers, ",") {
		name, address, _ := strings.Cut(peer, "=")
		members.Servers = append(members.Servers, raft.Server{ID: raft.ServerID(name), Address: raft.ServerAddress(address)})
		if name == id {
			own = address
		}
	}
	if own == "" {
		err = fmt.Errorf("--peers has no address for --id %q", id)
	}
	return members, own, err
}

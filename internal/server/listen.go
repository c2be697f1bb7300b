package server

import (
	"fmt"
	"net"
	"slices"
)

// exposure is one port, and whether it checks who connects.
type exposure struct {
	kind, flag, address string
	authenticated       bool
	remedy              string
}

// checkExposure refuses a port that strangers could use, before any is bound.
func (c *Config) checkExposure() error {
	peers := exposure{peerPort, "--peers", c.Peers[c.ID], c.PeerTLS.Given(), "--peer-cert, --peer-key and --peer-ca"}
	if c.PeerListen != "" {
		peers.flag, peers.address = "--peer-listen", c.PeerListen
	}
	verified := c.ClientTLS.CA != ""
	for _, e := range []exposure{
		{clientPort, "--listen", c.Listen, c.Password != "" || verified, "--password-file or --tls-client-ca"},
		peers,
		{httpPort, "--http", c.HTTP, c.HTTPPassword != "" || c.HTTPTLS && verified, "--http-password-file"},
		{zooKeeperPort, "--zookeeper", c.ZooKeeper.Listen, c.ZooKeeper.Password != "" || c.ZooKeeper.TLS && verified, "--zookeeper-password-file, or --zookeeper-tls with --tls-client-ca"},
	} {
		if e.address == "" {
			continue
		}
		address, err := net.ResolveTCPAddr("tcp", e.address)
		if err != nil {
			return fmt.Errorf("%s: %w", e.flag, err)
		}
		if !address.IP.IsLoopback() && !e.authenticated && !slices.Contains(c.AllowUnauthenticated, e.kind) {
			return fmt.Errorf("%s: %s is open to other hosts, with no authentication: give %s, or else --allow-unauthenticated=%s",
				e.flag, e.address, e.remedy, e.kind)
		}
	}
	return nil
}

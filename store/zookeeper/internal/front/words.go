package front

import (
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/store/internal/exposure"
)

// versionLine has the form that clients parse. The date means nothing.
const (
	release     = "3.8.0-scarhw"
	versionLine = release + ", built on 01/01/1970 00:00 UTC"
)

type counters struct {
	received, sent, refused, failed, protocolErrors, authFailures atomic.Uint64
	// A call is one or more requests that were answered together.
	calls, callTime, shortestCall, longestCall atomic.Int64
}

// timed may lose a new extreme to another that comes at the same moment.
func (c *counters) timed(call time.Duration) {
	c.callTime.Add(int64(call))
	if c.calls.Add(1) == 1 || int64(call) < c.shortestCall.Load() {
		c.shortestCall.Store(int64(call))
	}
	if int64(call) > c.longestCall.Load() {
		c.longestCall.Store(int64(call))
	}
}

func (c *counters) milliseconds() (shortest int64, mean float64, longest int64) {
	return c.shortestCall.Load() / 1e6, float64(c.callTime.Load()) / 1e6 / float64(max(c.calls.Load(), 1)), c.longestCall.Load() / 1e6
}

// Stats is zookeeper.Stats, which documents the fields.
type Stats struct {
	Connections, Sessions, Nodes, Ephemerals, Watches                      uint64
	Requests, ConnectionsRefused, Unanswered, ProtocolErrors, AuthFailures uint64
}

// Stats needs no quorum.
func (s *Server) Stats() Stats {
	t, n := s.tree.Stats(), &s.count
	return Stats{
		uint64(len(s.openConns())), uint64(t.Sessions), uint64(t.Nodes), uint64(t.Ephemerals), uint64(t.Watches),
		n.received.Load(), n.refused.Load(), n.failed.Load(), n.protocolErrors.Load(), n.authFailures.Load(),
	}
}

func (s *Server) outstanding() (count int) {
	for _, c := range s.openConns() {
		if c.heard.Load() == inCall && !c.stranger.Load() {
			count++
		}
	}
	return count
}

// answerWord answers one of ZooKeeper's four-letter commands, which come with no password.
func (s *Server) answerWord(word string, from net.Addr) string {
	switch {
	case word == "ruok":
		return "imok"
	case word == "isro":
		return "rw"
	case word != "srvr" && word != "mntr" && word != "envi", s.options.Passwords != nil && exposure.Remote(from):
		return word + " is not executed because it is not in the whitelist.\n"
	case word == "envi":
		return fmt.Sprintf("Environment:\nzookeeper.version=%s\nscarhw.version=%s\n", versionLine, s.options.Version)
	case !s.cluster.Status().Serves():
		return "This ZooKeeper instance is not currently serving requests\n"
	case word == "mntr":
		return s.monitor()
	}
	t, n := s.tree.Stats(), &s.count
	shortest, mean, longest := n.milliseconds()
	return fmt.Sprintf("Zookeeper version: %s\nLatency min/avg/max: %d/%.4f/%d\nReceived: %d\nSent: %d\n"+
		"Connections: %d\nOutstanding: %d\nZxid: %#x\nMode: standalone\nNode count: %d\n",
		versionLine, shortest, mean, longest, n.received.Load(), n.sent.Load(), len(s.openConns()), s.outstanding(), t.Zxid, t.Nodes)
}

func (s *Server) monitor() string {
	t, n := s.tree.Stats(), &s.count
	shortest, mean, longest := n.milliseconds()
	var text strings.Builder
	for _, line := range []struct {
		name  string
		value any
	}{
		{"version", versionLine}, {"server_state", "standalone"}, {"uptime", s.now().Milliseconds()},
		{"min_latency", shortest}, {"avg_latency", fmt.Sprintf("%.4f", mean)}, {"max_latency", longest},
		{"packets_received", n.received.Load()}, {"packets_sent", n.sent.Load()},
		{"num_alive_connections", len(s.openConns())}, {"outstanding_requests", s.outstanding()}, {"global_sessions", t.Sessions},
		{"znode_count", t.Nodes}, {"ephemerals_count", t.Ephemerals}, {"watch_count", t.Watches}, {"approximate_data_size", t.Bytes},
	} {
		fmt.Fprintf(&text, "zk_%s\t%v\n", line.name, line.value)
	}
	return text.String()
}

package front

import (
	"sync/atomic"

	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/keyspace"
)

// Stats is store.Stats, which documents the fields.
type Stats struct {
	Connections, Keys, ExpiringKeys         uint64
	ConnectionsAccepted, ConnectionsRefused uint64
	Commands, Submits, Reads                uint64
	NotApplied, OutcomeUnknown              uint64
	TooLarge, ProtocolErrors, AuthFailures  uint64
	BytesReceived, BytesSent                uint64
}

type counters struct {
	accepted, refused                      atomic.Uint64
	commands, submits, reads               atomic.Uint64
	notApplied, outcomeUnknown             atomic.Uint64
	tooLarge, protocolErrors, authFailures atomic.Uint64
	received, sent                         atomic.Uint64
	blocked                                atomic.Int64
}

func (s *Server) sizes() (sizes [keyspace.Databases]engine.Size) {
	if s.machine == nil {
		return s.engine.Sizes()
	}
	for db, size := range s.machine.Sizes() {
		sizes[db] = engine.Size(size)
	}
	return sizes
}

// Stats reads the counters and gauges.
func (s *Server) Stats() Stats {
	n := &s.count
	stats := Stats{
		ConnectionsAccepted: n.accepted.Load(),
		ConnectionsRefused:  n.refused.Load(),
		Commands:            n.commands.Load(),
		Submits:             n.submits.Load(),
		Reads:               n.reads.Load(),
		NotApplied:          n.notApplied.Load(),
		OutcomeUnknown:      n.outcomeUnknown.Load(),
		TooLarge:            n.tooLarge.Load(),
		ProtocolErrors:      n.protocolErrors.Load(),
		AuthFailures:        n.authFailures.Load(),
		BytesReceived:       n.received.Load(),
		BytesSent:           n.sent.Load(),
	}
	for _, size := range s.sizes() {
		stats.Keys += uint64(size.Keys)
		stats.ExpiringKeys += uint64(size.Expiring)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	stats.Connections = uint64(len(s.conns))
	return stats
}

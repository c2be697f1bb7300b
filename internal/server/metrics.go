package server

import (
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/descriptors"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
)

func (s *server) newRegistry() *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		prometheus.CollectorFunc(s.collect))
	return registry
}

func (s *server) collect(metrics chan<- prometheus.Metric) {
	out, status := sink(metrics), s.replica.Status()
	out.labelled("build_info", "Always 1.", 1, "version", s.version)
	for _, state := range admin.States {
		out.labelled("state", "1 for the state that the replica is in.", truth(state == stateOf(status)), "state", string(state))
	}
	for _, m := range status.Members {
		id := strconv.Itoa(m.ID)
		out.labelled("member_up", "Whether the member was heard lately.", truth(m.Up), "member", id)
		out.labelled("member_voting", "Whether the member holds a vote.", truth(m.Voting), "member", id)
		out.labelled("member_suspected", "Whether rounds have stopped waiting for the member.", truth(m.Suspected), "member", id)
		out.labelled("member_lag_instances", "How far the member was last seen behind the furthest.", float64(lagOf(status, m)), "member", id)
	}
	out.put("round_timeout_seconds", "The present wait for a straggler.", status.Timeout.Seconds())
	out.put("step_busy_seconds", "How long the present step has taken, or 0 between steps.", s.replica.Busy().Seconds())
	out.put("transfer_seconds", "How long the present copy of a peer's state has taken, or 0.", status.Transfer.Elapsed.Seconds())
	s.latencies.collect(out)
	s.credentials.collect(out)
	measures := append(replicaMeasures(status), storeMeasures(s.store.Stats())...)
	measures = append(measures,
		measure{"client_connections_limit", uint64(min(s.config.MaxConnections, descriptors.ForClients())), "The most clients that a port takes."},
		measure{"slow_requests_total", s.slowLog.Total(), "Entries added to the slow log."})
	measures = append(measures, s.memoryMeasures()...)
	if s.service.measures != nil {
		measures = append(measures, s.service.measures()...)
	}
	for _, m := range append(measures, s.zooKeeper.measures()...) {
		out.put(m.name, m.help, float64(m.value))
	}
}

func (c *credentials) collect(out sink) {
	for _, file := range c.files {
		out.labelled("credential_reloads_total", "Times that changed files were put to use.", float64(file.reloads.Load()), "credential", file.name)
		out.labelled("credential_reload_failing", "Whether the files are unfit, so that older ones are in use.", truth(file.failing.Load()), "credential", file.name)
	}
	for _, t := range c.certificates() {
		for kind, first := range t.firstToExpire() {
			labels := prometheus.Labels{"credential": t.name, "kind": kind}
			about := prometheus.NewDesc(metricPrefix+"certificate_expiry_timestamp_seconds", "When the first certificate of a file in use ends.", nil, labels)
			out <- prometheus.MustNewConstMetric(about, prometheus.GaugeValue, float64(first.NotAfter.Unix()))
		}
	}
}

// measure is a counter if its name ends in _total, and otherwise a gauge.
type measure struct {
	name  string
	value uint64
	help  string
}

func replicaMeasures(s replica.Status) []measure {
	n := s.Counters
	return []measure{
		{"instance", s.Instance, "The instance under way."},
		{"feature_level", uint64(s.Level), "The formats and rules that the cluster uses."},
		{"log_bytes", uint64(s.LogBytes), "The log on disk."},
		{"snapshot_bytes", uint64(s.SnapshotBytes), "The snapshot on disk."},
		{"history_bytes", uint64(s.HistoryBytes), "Decisions kept in memory for members that lag."},
		{"instances_total", n.Instances, "Instances decided or learned."},
		{"applied_total", n.Applied, "Batches of commands applied, from any replica."},
		{"reads_total", n.Reads, "Linearizable reads."},
		{"suspicions_total", n.Suspicions, "Times that a peer missed a deadline."},
		{"quits_total", n.Quits, "Instances whose rounds heard too few."},
		{"ballots_total", n.Ballots, "Recoveries begun here."},
		{"recoveries_total", n.Recoveries, "Recoveries begun here that decided."},
		{"syncs_total", n.Syncs, "Syncs of the log."},
		{"snapshots_taken_total", n.SnapshotsTaken, "Snapshots taken to compact the log."},
		{"snapshots_installed_total", n.SnapshotsInstalled, "States copied from peers."},
		{"transfer_bytes", s.Transfer.Bytes, "How much of a peer's state the present copy has got, or 0."},
		{"transfer_received_bytes_total", n.TransferBytesReceived, "Bytes of state copied from peers."},
		{"transfer_sent_bytes_total", n.TransferBytesSent, "Bytes of state sent to peers."},
		{"log_lines_dropped_total", n.LogLinesDropped, "Lines that standard error did not take."},
		{"trace_events_dropped_total", n.TraceEventsDropped, "Events that the trace lacks, since its file failed or fell behind."},
		{"datagrams_sent_total", n.DatagramsSent, "Datagrams sent to peers."},
		{"frames_streamed_total", n.FramesStreamed, "Frames sent to peers by TCP."},
		{"frames_received_total", n.FramesReceived, "Frames received from peers."},
		{"frames_dropped_total", n.FramesDropped, "Frames past a queue's bound, malformed, or from a stranger."},
		{"handshakes_refused_total", n.HandshakesRefused, "Handshakes with peers that either side refused."},
	}
}

func storeMeasures(n store.Stats) []measure {
	return []measure{
		{"keys", n.Keys, "Keys held, with expired ones until they are reclaimed."},
		{"expiring_keys", n.ExpiringKeys, "Keys that have a deadline."},
		{"client_connections", n.Connections, "Open client connections."},
		{"client_connections_accepted_total", n.ConnectionsAccepted, "Client connections accepted."},
		{"client_connections_refused_total", n.ConnectionsRefused, "Client connections past the limit, operators' too."},
		{"client_commands_total", n.Commands, "Requests received."},
		{"client_not_applied_total", n.NotApplied, "NOTAPPLIED replies."},
		{"client_outcome_unknown_total", n.OutcomeUnknown, "OUTCOMEUNKNOWN replies."},
		{"client_too_large_total", n.TooLarge, "Requests refused for their size."},
		{"client_protocol_errors_total", n.ProtocolErrors, "Requests that were not RESP."},
		{"client_auth_failures_total", n.AuthFailures, "Wrong passwords."},
		{"client_received_bytes_total", n.BytesReceived, "Bytes from clients."},
		{"client_sent_bytes_total", n.BytesSent, "Bytes to clients."},
	}
}

const metricPrefix = "scarhw_"

type sink chan<- prometheus.Metric

func typeOf(name string) prometheus.ValueType {
	if strings.HasSuffix(name, "_total") {
		return prometheus.CounterValue
	}
	return prometheus.GaugeValue
}

func (s sink) put(name, help string, value float64) {
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc(metricPrefix+name, help, nil, nil), typeOf(name), value)
}

func (s sink) labelled(name, help string, value float64, label, text string) {
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc(metricPrefix+name, help, []string{label}, nil), typeOf(name), value, text)
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

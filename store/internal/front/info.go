package front

import (
	"fmt"
	"maps"
	"os"
	"runtime/metrics"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scarhw/scarhw/store/internal/glob"
	"github.com/scarhw/scarhw/store/internal/keyspace"
	"github.com/scarhw/scarhw/store/internal/resp"
	"github.com/scarhw/scarhw/store/internal/slowlog"
)

type infoSection struct {
	title  string
	fields []any // names and values in turn
}

// infoSections describes this replica alone, so that INFO needs no quorum.
func (s *Server) infoSections() []infoSection {
	stats := s.Stats()
	heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(heap)
	used, quota := s.options.Quota()
	var databases []any
	for i, size := range s.sizes() {
		if size.Keys > 0 {
			databases = append(databases, "db"+strconv.Itoa(i), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=0", size.Keys, size.Expiring))
		}
	}
	return []infoSection{
		{"Server", []any{
			"redis_version", redisVersion, "scarhw_version", s.options.Version, "redis_mode", "standalone",
			"arch_bits", strconv.IntSize, "process_id", os.Getpid(), "uptime_in_seconds", int64(time.Since(s.started).Seconds()),
		}},
		{"Clients", []any{"connected_clients", stats.Connections, "maxclients", s.maxClients(), "blocked_clients", s.count.blocked.Load()}},
		{"Memory", []any{"used_memory", heap[0].Value.Uint64(), "used_memory_dataset", used, "maxmemory", quota, "maxmemory_policy", "noeviction"}},
		{"Persistence", []any{"loading", 0}},
		{"Stats", []any{
			"total_connections_received", stats.ConnectionsAccepted, "total_commands_processed", stats.Commands,
			"total_net_input_bytes", stats.BytesReceived, "total_net_output_bytes", stats.BytesSent,
			"rejected_connections", stats.ConnectionsRefused, "acl_access_denied_auth", stats.AuthFailures,
			"scarhw_submits", stats.Submits, "scarhw_reads", stats.Reads,
			"scarhw_not_applied", stats.NotApplied, "scarhw_outcome_unknown", stats.OutcomeUnknown,
		}},
		{"Replication", []any{"role", "master", "connected_slaves", 0}},
		{"Cluster", []any{"cluster_enabled", 0}},
		{"Keyspace", databases},
	}
}

func info(c *conn, args [][]byte) error {
	var parts []string
	for _, section := range c.server.infoSections() {
		selects := func(arg []byte) bool {
			return resp.Is(arg, strings.ToLower(section.title)) ||
				resp.Is(arg, "default") || resp.Is(arg, "all") || resp.Is(arg, "everything")
		}
		if len(args) > 1 && !slices.ContainsFunc(args[1:], selects) {
			continue
		}
		part := "# " + section.title + "\r\n"
		for field := range slices.Chunk(section.fields, 2) {
			part += fmt.Sprintf("%s:%v\r\n", field...)
		}
		parts = append(parts, part)
	}
	c.out.Text(strings.Join(parts, "\r\n"))
	return nil
}

func configGet(c *conn, args [][]byte) error {
	if slices.ContainsFunc(args[2:], func(pattern []byte) bool { return len(pattern) > glob.LongestPattern }) {
		return resp.Errorf("ERR pattern exceeds the limit of %d bytes", glob.LongestPattern)
	}
	o := &c.server.options
	_, quota := o.Quota()
	settings := map[string]any{
		"appendonly": "no", "save": "", // Redis's own persistence; redis-benchmark asks
		"client-query-buffer-limit": o.MaxRequestBytes,
		"cluster-enabled":           "no",
		"databases":                 keyspace.Databases,
		"hash-max-listpack-entries": keyspace.SmallHash,
		"maxclients":                c.server.maxClients(),
		"maxmemory":                 quota,
		"maxmemory-policy":          "noeviction",
		"notify-keyspace-events":    "",
		"proto-max-bulk-len":        o.MaxValueBytes,
		"slowlog-log-slower-than":   o.SlowLog.Threshold().Microseconds(),
		"slowlog-max-len":           slowlog.Length,
		"timeout":                   0,
	}
	maps.DeleteFunc(settings, func(name string, _ any) bool {
		return !slices.ContainsFunc(args[2:], func(pattern []byte) bool {
			return glob.Match(strings.ToLower(string(pattern)), name)
		})
	})
	c.out.Map(len(settings))
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		c.replyStrings(name, fmt.Sprint(settings[name]))
	}
	return nil
}

func admin(c *conn, args [][]byte) error {
	if c.server.options.Admin == nil {
		return unknownCommand(args)
	}
	words := make([]string, len(args)-1)
	for i, arg := range args[1:] {
		words[i] = string(arg)
	}
	reply, err := c.server.options.Admin(c.server.serving, words)
	if err != nil {
		return resp.Error("ERR " + err.Error())
	}
	c.out.Bulk(reply)
	return nil
}

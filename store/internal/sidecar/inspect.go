package sidecar

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/store/internal/resp"
)

// settings are given to a back end once it is ours, and must stay.
var settings = map[string]string{
	// The replica stores the data, and a save would reset the count of changes.
	"save": "", "appendonly": "no",
	// These decide what commands do.
	"stream-node-max-bytes": "4096", "stream-node-max-entries": "100", "hll-sparse-max-bytes": "3000",
	"proto-max-bulk-len": "536870912", "sanitize-dump-payload": "yes",
	// A listpack turns a score of -0 into 0, and whether a set is one depends on when it was last restored.
	"zset-max-listpack-entries": "0",
	// Nothing may interrupt an exchange, or a script.
	"timeout": "0", "busy-reply-threshold": "0", "maxmemory-clients": "0", "min-replicas-to-write": "0",
	"client-query-buffer-limit": unlimited,
}

// dumpSettings let the back end send its data at once, without a file.
var dumpSettings = []string{"CONFIG", "SET", "repl-diskless-sync", "yes", "repl-diskless-sync-delay", "0", "repl-backlog-ttl", "1"}

const (
	clientPrefix = "scarhw-replica-"
	leastClients = maxWatchers + 100
)

// unfit is a finding that waiting will not change.
type unfit struct{ error }

func unfitf(format string, args ...any) error { return unfit{fmt.Errorf(format, args...)} }

// findings describe a back end.
type findings struct {
	keys int
	// cluster is the one whose sidecar last had it, if any did.
	cluster string
}

// connect returns a link to a back end that is fit for use. It changes nothing there.
func (m *Machine) connect() (l *link, found findings, err error) {
	if l, err = m.endpoint.dial(m.ctx, linkBuffer); err == nil {
		_ = l.SetDeadline(time.Now().Add(greetingLimit)) // on a closed socket, the commands fail too
		found, err = m.inspect(l)
		_ = l.SetDeadline(time.Time{})
	}
	if err == nil {
		return l, found, nil
	}
	l.close()
	var refusal resp.Error
	if errors.As(err, &refusal) && !strings.HasPrefix(string(refusal), "LOADING") && !strings.HasPrefix(string(refusal), "BUSY") {
		err = unfit{err}
	}
	return nil, found, fmt.Errorf("the Redis back end at %s: %w", m.endpoint.address, err)
}

func (m *Machine) inspect(l *link) (found findings, _ error) {
	info, err := l.do("INFO", "all")
	if err != nil {
		return found, err
	}
	if err := checkServer(info); err != nil {
		return found, err
	}
	for _, check := range []func(*link) error{checkLimits, checkCollation, m.checkAlone} {
		if err := check(l); err != nil {
			return found, err
		}
	}
	for _, size := range parseSizes(info) {
		found.keys += size.Keys
	}
	if cluster, err := l.do("FCALL", "scarhw_cluster", "0"); err == nil {
		found.cluster = string(cluster.Text())
	}
	return found, nil
}

func checkServer(info resp.Reply) error {
	switch version := string(infoField(info, "redis_version")); {
	case len(infoField(info, "scarhw_version")) > 0:
		return unfitf("it is a scarHW replica, not a redis-server")
	case !strings.HasPrefix(version, "7.0."):
		return unfitf("it is version %s, and only Redis 7.0 is supported", version)
	case string(infoField(info, "role")) != "master" || string(infoField(info, "cluster_enabled")) != "0":
		return unfitf("it must be a standalone master")
	case len(infoField(info, "module")) > 0:
		return unfitf("it has modules, whose commands might differ between replicas")
	}
	return nil
}

func checkLimits(l *link) error {
	config, err := l.do("CONFIG", "GET", "maxmemory", "databases", "maxclients")
	switch {
	case err != nil:
		return err
	case config.Field("maxmemory").Int() != 0:
		return unfitf("its maxmemory must be 0: each back end would evict other keys, or refuse other writes")
	case config.Field("databases").Int() != databases:
		return unfitf("it must have %d databases", databases)
	case config.Field("maxclients").Int() < leastClients:
		return unfitf("its maxclients must be at least %d, since each WATCH takes a connection", leastClients)
	}
	return nil
}

// checkCollation matters since Lua and SORT compare strings by the locale.
func checkCollation(l *link) error {
	bytewise, err := l.do("EVAL_RO", `return 'B' < 'a' and 'a-c' < 'ab' and 'z' < '\195\169'`, "0")
	if err == nil && bytewise.Int() != 1 {
		return unfitf("it compares strings by a locale: start it with LC_ALL=C")
	}
	return err
}

// checkAlone names its own connection first, so that of two replicas at least one sees the other.
func (m *Machine) checkAlone(l *link) error {
	own := clientPrefix + m.options.Name
	if _, err := l.do("CLIENT", "SETNAME", own); err != nil {
		return err
	}
	clients, err := l.do("CLIENT", "LIST")
	for field := range strings.FieldsSeq(string(clients.Text())) {
		if other, found := strings.CutPrefix(field, "name="+clientPrefix); found && other != m.options.Name {
			return unfitf("it is in use by replica %s; each replica needs its own", other)
		}
	}
	return err
}

func configure(l *link) error {
	args := append(slices.Clone(dumpSettings), "client-output-buffer-limit", "normal 0 0 0")
	for name, value := range settings {
		args = append(args, name, value)
	}
	_, err := l.do(args...)
	return err
}

var readSettings = slices.AppendSeq([]string{"CONFIG", "GET", "maxmemory"}, maps.Keys(settings))

// probe finds what the count of changes does not show. It also notices a fault while no client is active.
func (w *worker) probe() {
	w.send(func(config resp.Reply) {
		for pair := range slices.Chunk(config.Items(), 2) {
			want, fixed := settings[string(pair[0].Text())]
			if !fixed {
				want = "0" // maxmemory
			}
			if string(pair[1].Text()) != want {
				w.fail(fmt.Errorf("its setting %s was changed", pair[0].Text()))
			}
		}
	}, readSettings...)
	info := w.ask("INFO", "stats", "replication", "keyspace")
	losses := fmt.Sprintf("%s %s %s", infoField(info, "evicted_keys"), infoField(info, "expired_keys"), infoField(info, "role"))
	if w.losses != "" && losses != w.losses {
		w.fail(errors.New("it has evicted or expired keys by itself, or was made a replica"))
	}
	if w.losses = losses; w.err == nil {
		sizes := parseSizes(info)
		w.m.sizes.Store(&sizes)
		w.prune(sizes)
	}
}

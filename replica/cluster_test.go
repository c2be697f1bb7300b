package replica_test

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/replica"
)

// patience bounds every wait, and is far above what any needs on a loaded machine.
const patience = 60 * time.Second

// table is a state machine whose command "key=value" appends to a key, and "key:value" sets it.
type table struct {
	values map[string]string
	// before, if set, runs at the start of Apply.
	before func(cmd replica.Command)
}

func newTable() *table { return &table{values: map[string]string{}} }

func (m *table) Apply(cmd replica.Command) any {
	if m.before != nil {
		m.before(cmd)
	}
	at := bytes.IndexAny(cmd.Data, "=:")
	if at < 0 {
		return nil
	}
	key, value := string(cmd.Data[:at]), string(cmd.Data[at+1:])
	if cmd.Data[at] == '=' {
		value = m.values[key] + value
	}
	m.values[key] = value
	return len(value)
}

func (m *table) Snapshot() (io.WriterTo, error) {
	var encoded bytes.Buffer
	return &encoded, gob.NewEncoder(&encoded).Encode(m.values)
}

func (m *table) Restore(snapshot io.Reader) error {
	clear(m.values)
	return gob.NewDecoder(snapshot).Decode(&m.values)
}

func (m *table) Digest() (sum uint64) {
	for key, value := range m.values {
		sum += xxhash.Sum64String(key) * (xxhash.Sum64String(value) | 1)
	}
	return sum
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logBuffer) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *logBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// member is one replica of a test, across its lives.
type member struct {
	*replica.Replica
	t      testing.TB
	config replica.Config
	table  *table
	log    logBuffer
}

var usedPorts sync.Map

// freeAddress draws from below the range that the kernel gives to dialled connections.
func freeAddress(t testing.TB) string {
	for range 1000 {
		address := fmt.Sprintf("127.0.0.1:%d", 10000+rand.IntN(20000))
		if _, used := usedPorts.LoadOrStore(address, true); used {
			continue
		}
		if listener, err := net.Listen("tcp", address); err == nil {
			must(t, listener.Close())
			return address
		}
	}
	t.Fatal("no port is free")
	return ""
}

func freePeers(t testing.TB, size int) map[int]string {
	peers := map[int]string{}
	for id := 1; id <= size; id++ {
		peers[id] = freeAddress(t)
	}
	return peers
}

type option func(*replica.Config)

func newMember(t testing.TB, id int, peers map[int]string, options ...option) *member {
	m := &member{t: t}
	m.config = replica.Config{
		ID: id, Peers: maps.Clone(peers), Dir: filepath.Join(t.TempDir(), "data"), CallTimeout: patience,
		Logger: slog.New(slog.NewTextHandler(&m.log, nil)),
	}
	for _, apply := range options {
		apply(&m.config)
	}
	t.Cleanup(func() {
		if m.stop(); t.Failed() {
			t.Logf("the log of replica %d:\n%s", id, m.log.String())
		}
	})
	return m
}

// newCluster returns members that have yet to start, indexed by id-1.
func newCluster(t testing.TB, size int, options ...option) (members []*member) {
	peers := freePeers(t, size)
	for id := 1; id <= size; id++ {
		members = append(members, newMember(t, id, peers, options...))
	}
	return members
}

func startCluster(t testing.TB, size int, options ...option) []*member {
	t.Helper()
	members := newCluster(t, size, options...)
	startAll(members...)
	return members
}

func startAll(members ...*member) {
	for _, m := range members {
		m.start()
	}
	for _, m := range members {
		m.awaitReady()
	}
}

func (m *member) start() *member { return m.startWith(newTable()) }

func (m *member) startWith(table *table) *member {
	m.t.Helper()
	var err error
	m.table = table
	m.Replica, err = replica.Open(m.config, table)
	must(m.t, err)
	return m
}

func (m *member) stop() {
	if m.Replica != nil {
		if err := m.Close(); err != nil {
			m.t.Errorf("closing replica %d: %v", m.config.ID, err)
		}
		m.Replica = nil
	}
}

func (m *member) awaitReady() {
	m.t.Helper()
	eventually(m.t, func() error { return m.Status().Problem })
}

func (m *member) awaitProblem(want error) {
	m.t.Helper()
	eventually(m.t, func() error {
		if problem := m.Status().Problem; !errors.Is(problem, want) {
			return fmt.Errorf("replica %d has the problem %v, not %v", m.config.ID, problem, want)
		}
		return nil
	})
}

func (m *member) awaitLog(text string) {
	m.t.Helper()
	await(m.t, fmt.Sprintf("replica %d to log %q", m.config.ID, text), func() bool { return strings.Contains(m.log.String(), text) })
}

func (m *member) put(command string) {
	m.t.Helper()
	_, err := m.Propose(context.Background(), []byte(command))
	must(m.t, err)
}

func (m *member) get(key string) (value string) {
	m.t.Helper()
	must(m.t, m.Read(context.Background(), func(time.Time) { value = m.table.values[key] }))
	return value
}

func (m *member) expect(key, want string) {
	m.t.Helper()
	if got := m.get(key); got != want {
		m.t.Fatalf("replica %d has %s = %.80q (%d bytes), want %.80q (%d bytes)", m.config.ID, key, got, len(got), want, len(want))
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// mustMatch also holds an error to the rule that it has at most one outcome.
func mustMatch(t testing.TB, err error, wants ...error) {
	t.Helper()
	for _, want := range wants {
		if !errors.Is(err, want) {
			t.Fatalf("got the error %v, want %v", err, want)
		}
	}
	if errors.Is(err, replica.ErrNotApplied) && errors.Is(err, replica.ErrOutcomeUnknown) {
		t.Fatalf("the error %v has two outcomes", err)
	}
}

func mustMention(t testing.TB, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got the error %v, want one with %q", err, text)
	}
}

func eventually(t testing.TB, try func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := try(); err != nil; err = try() {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(5 * time.Millisecond)
	}
}

func await(t testing.TB, what string, holds func() bool) {
	t.Helper()
	eventually(t, func() error {
		if !holds() {
			return errors.New("gave up waiting for " + what)
		}
		return nil
	})
}

func memoryOnly(c *replica.Config)     { c.Dir, c.MemoryOnly = "", true }
func tcpOnly(c *replica.Config)        { c.TCPOnly = true }
func smallSnapshots(c *replica.Config) { c.SnapshotAfter = 16 << 10 }
func impatient(c *replica.Config)      { c.CallTimeout = 300 * time.Millisecond }

package zookeeper_test

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/scarhw/scarhw/internal/local/localtest"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
	"github.com/scarhw/scarhw/store/zookeeper"
	"github.com/scarhw/scarhw/store/zookeeper/internal/client"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

func TestMain(m *testing.M) { localtest.Main(m) }

// long is a session timeout that no test reaches.
const long = 10 * time.Minute

var open = []jute.ACL{jute.Anyone(jute.MayAll)}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s is %v, want %v", what, got, want)
	}
}

// member is one replica of an in-process cluster, which can be cut off from the rest.
type member struct {
	storetest.Member
	id      int
	machine *zookeeper.Machine
	cut     atomic.Bool
	submits atomic.Int64

	server   *zookeeper.Server
	listener net.Listener
}

func (m *member) Submit(ctx context.Context, data []byte) (replica.Pending, error) {
	if m.submits.Add(1); m.cut.Load() {
		return nil, replica.ErrNoQuorum
	}
	return m.Member.Submit(ctx, data)
}

func (m *member) Read(ctx context.Context, read func(time.Time)) error {
	if m.cut.Load() {
		return replica.ErrNoQuorum
	}
	return m.Member.Read(ctx, read)
}

func (m *member) Status() replica.Status {
	status := replica.Status{ID: m.id, Cluster: 7}
	if m.cut.Load() {
		status.Problem = replica.ErrNoQuorum
	}
	return status
}

// cluster applies each command to three machines, and fails the test if their digests ever differ.
type cluster struct {
	*storetest.Cluster
	t       *testing.T
	options zookeeper.Options
	listen  func() net.Listener
	members []*member
}

func startCluster(t *testing.T, options zookeeper.Options, listen func() net.Listener) *cluster {
	options.MaxSessionTimeout, options.Logger = long, slog.New(slog.DiscardHandler)
	c := &cluster{t: t, options: options, listen: listen}
	var machines []storetest.Machine
	for i := range 3 {
		c.members = append(c.members, &member{id: i + 1, machine: zookeeper.NewMachine(store.NewEngine())})
		machines = append(machines, c.members[i].machine)
	}
	c.Cluster = storetest.NewCluster(t, machines...)
	for i, m := range c.members {
		m.Member = c.Member(i)
		c.serve(i)
	}
	return c
}

func startOnTCP(t *testing.T, options zookeeper.Options) *cluster {
	return startCluster(t, options, func() net.Listener {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		return listener
	})
}

// serve starts a new front on a member.
func (c *cluster) serve(i int) {
	m := c.members[i]
	server, err := zookeeper.NewServer(m, m.machine, c.options)
	must(c.t, err)
	listener, served := c.listen(), make(chan error, 1)
	m.server, m.listener = server, listener
	go func() { served <- server.Serve(listener) }()
	c.t.Cleanup(func() {
		must(c.t, server.Shutdown(context.Background()))
		must(c.t, <-served)
	})
}

func (c *cluster) stop(i int) { must(c.t, c.members[i].server.Shutdown(c.t.Context())) }

func (c *cluster) address(i int) string { return c.members[i].listener.Addr().String() }

func (c *cluster) socket(i int) net.Conn {
	if p, inMemory := c.members[i].listener.(*pipes); inMemory {
		return p.dial()
	}
	socket, err := net.Dial("tcp", c.address(i))
	must(c.t, err)
	if c.options.TLS != nil {
		config := c.options.TLS.Clone()
		config.ServerName = "127.0.0.1"
		return tls.Client(socket, config)
	}
	return socket
}

func (c *cluster) resume(i int, s jute.Connect) (session, error) {
	conn, err := client.Greet(c.socket(i), s, long)
	return keep(c.t, conn), err
}

func (c *cluster) dial(i int, timeout time.Duration) session {
	c.t.Helper()
	s, err := c.resume(i, jute.Connect{Timeout: int32(timeout.Milliseconds())})
	must(c.t, err)
	return s
}

// session is a client whose failures end the test.
type session struct {
	*client.Conn
	t *testing.T
}

func keep(t *testing.T, conn *client.Conn) session {
	if conn != nil {
		t.Cleanup(func() { _ = conn.Close() })
	}
	return session{conn, t}
}

func dial(t *testing.T, address string, resume jute.Connect) session {
	t.Helper()
	resume.Timeout = int32(long.Milliseconds())
	conn, err := client.Dial(t.Context(), address, resume, storetest.Patience)
	must(t, err)
	return keep(t, conn)
}

func (s session) do(requests ...jute.Request) []client.Reply {
	s.t.Helper()
	replies, err := s.Do(requests...)
	must(s.t, err)
	return replies
}

func (s session) expect(code jute.Code, q jute.Request) *client.Reply {
	s.t.Helper()
	reply := s.do(q)[0]
	equal(s.t, "the code for "+q.Path[:min(len(q.Path), 40)], reply.Code, code)
	return &reply
}

func (s session) create(path string, mode int32) {
	s.t.Helper()
	s.expect(jute.OK, jute.Request{Op: jute.Create, Path: path, ACL: open, Mode: mode})
}

func (s session) exists(path string) bool {
	s.t.Helper()
	return s.do(jute.Request{Op: jute.Exists, Path: path})[0].Code == jute.OK
}

// dropped fails the test if the request is answered.
func (s session) dropped(q jute.Request) {
	s.t.Helper()
	if replies, err := s.Do(q); err == nil {
		s.t.Fatalf("the connection is open, and answered %v", replies[0].Code)
	}
}

func auth(credentials string) jute.Request {
	return jute.Request{Op: jute.Auth, Scheme: "digest", Data: []byte(credentials)}
}

func set(path string, data []byte) jute.Request {
	return jute.Request{Op: jute.SetData, Path: path, Data: data, Version: jute.AnyVersion}
}

var ping = jute.Request{Op: jute.Ping}

// pipes is a listener in memory, for tests in simulated time.
type pipes struct {
	waiting chan net.Conn
	closed  chan struct{}
	once    sync.Once
	address net.Addr
}

func newPipes() net.Listener {
	return &pipes{waiting: make(chan net.Conn), closed: make(chan struct{}), address: &net.UnixAddr{}}
}

func (p *pipes) dial() net.Conn {
	ours, theirs := net.Pipe()
	p.waiting <- theirs
	return ours
}

func (p *pipes) Accept() (net.Conn, error) {
	select {
	case socket := <-p.waiting:
		return socket, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

func (p *pipes) Close() error {
	p.once.Do(func() { close(p.closed) })
	return nil
}

func (p *pipes) Addr() net.Addr { return p.address }

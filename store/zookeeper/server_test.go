package zookeeper_test

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/go-zookeeper/zk"

	"github.com/scarhw/scarhw/internal/local/localtest"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
	"github.com/scarhw/scarhw/store/zookeeper"
	"github.com/scarhw/scarhw/store/zookeeper/internal/client"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
	"github.com/scarhw/scarhw/store/zookeeper/internal/zktest"
)

func TestPipelineIsServedInOrderAndSharesCommands(t *testing.T) {
	c := startOnTCP(t, zookeeper.Options{})
	s := c.dial(0, long)
	s.create("/n", 0)
	var requests []jute.Request
	for i := range 2000 {
		requests = append(requests, set("/n", fmt.Append(nil, i)), jute.Request{Op: jute.GetData, Path: "/n", Watch: true})
	}
	replies := s.do(requests...)
	for i := range 2000 {
		equal(t, "the data", replies[2*i+1].Body.Text(), fmt.Sprint(i))
		equal(t, "the number of events before a write's reply", len(replies[2*i].Events), min(i, 1))
	}
	if submits := c.members[0].submits.Load(); submits > 500 {
		t.Errorf("2,000 writes took %d commands", submits)
	}
}

// Bytes that arrive while earlier ones are being served must not be overlooked.
func TestRequestsMayArriveInAnyPieces(t *testing.T) {
	s, g := startOnTCP(t, zookeeper.Options{}).dial(0, long), zktest.NewGenerator(1, "")
	var w jute.Writer
	for i := range 500 {
		w.Request(&jute.Request{Xid: int32(i), Op: jute.SetData, Path: "/", Data: make([]byte, g.IntN(300)), Version: int32(i)})
	}
	for len(w.Buf) > 0 {
		n, err := s.Write(w.Buf[:min(len(w.Buf), 1+g.IntN(200))])
		must(t, err)
		w.Buf = w.Buf[n:]
	}
	for i := range 500 {
		reply, err := s.Next()
		must(t, err)
		equal(t, "the header", reply.ReplyHeader, jute.ReplyHeader{Xid: int32(i), Zxid: int64(i + 2)})
	}
}

// The client reads nothing until it has sent everything, which is more than the sockets hold.
func TestClientThatSendsBeforeItReadsIsServed(t *testing.T) {
	s := startOnTCP(t, zookeeper.Options{}).dial(0, long)
	s.create("/n", 0)
	var w jute.Writer
	for i := range 24 {
		write := set("/n", bytes.Repeat([]byte{byte(i)}, 1e6))
		w.Request(&write)
		w.Request(&jute.Request{Op: jute.GetData, Path: "/n"})
	}
	_, err := s.Write(w.Buf)
	must(t, err)
	for i := range 48 {
		reply, err := s.Next()
		if must(t, err); i%2 == 1 {
			equal(t, "the count of right bytes", bytes.Count(reply.Body.Buffer(), []byte{byte(i / 2)}), 1e6)
		}
	}
}

func TestWatcherThatNeverReadsIsDroppedAndHoldsNobodyUp(t *testing.T) {
	c := startCluster(t, zookeeper.Options{}, newPipes)
	watcher, writer, path := c.dial(0, long), c.dial(0, long), "/"+strings.Repeat("n", 1e6)
	watcher.expect(jute.OK, jute.Request{Op: jute.AddWatch, Path: "/", Mode: 1})
	writer.create(path, 0)
	for range 140 {
		writer.expect(jute.OK, set(path, nil))
	}
	storetest.Eventually(t, "the watcher is gone", func() bool { return c.members[0].server.Stats().Watches == 0 })
}

func TestKindsOfWatchOnOnePathAreIndependent(t *testing.T) {
	s := startOnTCP(t, zookeeper.Options{}).dial(0, long)
	s.create("/n", 0)
	events := func() int { return len(s.expect(jute.OK, set("/n", nil)).Events) }
	s.do(jute.Request{Op: jute.AddWatch, Path: "/n"}, jute.Request{Op: jute.AddWatch, Path: "/n", Mode: 1}, jute.Request{Op: jute.GetData, Path: "/n", Watch: true})
	equal(t, "the number of events", events()+events(), 2)
	s.expect(jute.NoWatcher, jute.Request{Op: jute.CheckWatches, Path: "/n", Mode: 2})
	s.expect(jute.OK, jute.Request{Op: jute.CheckWatches, Path: "/n", Mode: 4})
	s.expect(jute.OK, jute.Request{Op: jute.RemoveWatches, Path: "/n", Mode: 4})
	equal(t, "the number of events", events(), 1)
	s.expect(jute.OK, jute.Request{Op: jute.RemoveWatches, Path: "/n", Mode: 5})
	equal(t, "the number of events", events(), 0)
}

func TestWhatIsNotImplementedSaysSo(t *testing.T) {
	s := startOnTCP(t, zookeeper.Options{}).dial(0, long)
	const reconfig, deleteContainer, createTTL, sasl = 16, 20, 21, 102
	for _, op := range []jute.Op{jute.Check, reconfig, deleteContainer, createTTL, sasl, 0, 9999} {
		s.expect(jute.Unimplemented, jute.Request{Op: op})
	}
	s.expect(jute.Unimplemented, jute.Request{Op: jute.Create, Path: "/n", ACL: open, Mode: 5})
	s.expect(jute.Unimplemented, jute.Request{Op: jute.Multi, Parts: []jute.Request{{Op: createTTL}}})
	s.expect(jute.InvalidACL, jute.Request{Op: jute.Create, Path: "/n", ACL: []jute.ACL{{Perms: jute.MayAll, Scheme: "ip", ID: "127.0.0.1"}}})
	s.expect(jute.AuthFailed, jute.Request{Op: jute.Auth, Scheme: "ip"})
	s.dropped(ping)
}

func TestLimitsAndMalformedRequests(t *testing.T) {
	c := startOnTCP(t, zookeeper.Options{})
	s := c.dial(0, long)
	const around = 21 // the bytes of a SetData of "/", beside its data
	s.expect(jute.OK, set("/", make([]byte, jute.MaxFrame-around)))
	s.expect(jute.InvalidACL, jute.Request{Op: jute.SetACL, Path: "/", ACL: []jute.ACL{{Scheme: "digest", ID: "a:" + strings.Repeat("b", 64<<10)}}})
	s.expect(jute.MarshallingError, jute.Request{Op: jute.Multi, Parts: []jute.Request{{Op: jute.GetData, Path: "/"}}})
	reads := jute.Request{Op: jute.MultiRead}
	for range 65 {
		reads.Parts = append(reads.Parts, jute.Request{Op: jute.GetData, Path: "/"})
	}
	s.expect(jute.MarshallingError, reads)
	for i := range 16 {
		s.expect(jute.OK, auth(fmt.Sprint("user", i)))
	}
	equal(t, "the number of identities", s.expect(jute.OK, jute.Request{Op: jute.WhoAmI}).Body.Int32(), 16)
	s.expect(jute.AuthFailed, auth("one more"))
	c.dial(0, long).dropped(set("/", make([]byte, jute.MaxFrame-around+1)))

	for _, frame := range []string{"\x00\x00\x00\x00", "\x00\x00\x00\x03abc", "\xff\xff\xff\xff", "\x7f\xff\xff\xff", "GET / HTTP/1.1\r\n\r\n"} {
		for _, socket := range []net.Conn{c.socket(0), c.dial(0, long)} {
			_, err := io.WriteString(socket, frame)
			must(t, err)
			if answer, _ := io.ReadAll(socket); len(answer) > 0 {
				t.Errorf("%q was answered with %q", frame, answer)
			}
			must(t, socket.Close())
		}
	}
	equal(t, "the count of protocol errors", c.members[0].server.Stats().ProtocolErrors, 11)
}

func TestConnectionsAreBounded(t *testing.T) {
	c := startOnTCP(t, zookeeper.Options{MaxConnections: 1})
	s := c.dial(0, long)
	if _, err := c.resume(0, jute.Connect{}); err == nil {
		t.Error("a second connection was served")
	}
	s.do(ping)
}

func TestPasswordComesBeforeAnyRequest(t *testing.T) {
	c := startOnTCP(t, zookeeper.Options{Password: "sesame"})
	for _, before := range [][]jute.Request{{ping}, {auth("ann:wrong")}, {auth("sesame")}} {
		s := c.dial(0, long)
		replies := s.do(append(before, set("/", []byte("x")))...)
		equal(t, "the code", replies[1].Code, jute.AuthRequired)
		s.dropped(ping)
	}
	s := c.dial(0, long)
	replies := s.do(auth("ann:one"), auth("anyone:sesame"), jute.Request{Op: jute.GetData, Path: "/"})
	equal(t, "the code", replies[2].Code, jute.OK)
	equal(t, "the data", replies[2].Body.Text(), "")
}

func TestTLSWithClientCertificates(t *testing.T) {
	config, err := localtest.Certificate(t).Load()
	must(t, err)
	config.ClientAuth = tls.RequireAndVerifyClientCert
	c := startOnTCP(t, zookeeper.Options{TLS: config})
	c.dial(0, long).create("/n", 0)

	anonymous, err := tls.Dial("tcp", c.address(0), &tls.Config{RootCAs: config.RootCAs})
	must(t, err)
	if _, err := client.Greet(anonymous, jute.Connect{}, long); err == nil {
		t.Error("a client without a certificate got a session")
	}
}

func TestListenerBeyondLoopbackNeedsAuthentication(t *testing.T) {
	m := startOnTCP(t, zookeeper.Options{}).members[0]
	for options, refused := range map[zookeeper.Options]bool{{}: true, {Password: "x"}: false, {AllowUnauthenticated: true}: false} {
		server, err := zookeeper.NewServer(m, m.machine, options)
		must(t, err)
		must(t, server.Shutdown(t.Context()))
		listener := newPipes().(*pipes)
		listener.address = &net.TCPAddr{IP: net.IPv4zero}
		equal(t, fmt.Sprintf("that %+v is refused", options), server.Serve(listener) != nil, refused)
	}
}

func TestFourLetterWords(t *testing.T) {
	c := startOnTCP(t, zookeeper.Options{})
	s := c.dial(0, long)
	s.create("/n", jute.Ephemeral)
	s.do(jute.Request{Op: jute.Exists, Path: "/n", Watch: true})
	answers := func(word string, wanted ...string) {
		for _, want := range wanted {
			if answer := askWord(c.address(0), word, storetest.Patience); !strings.Contains(answer, want) {
				t.Errorf("%q is not in the answer to %s:\n%s", want, word, answer)
			}
		}
	}
	answers("ruok\n", "imok")
	answers("mntr", "zk_znode_count\t5\n", "zk_ephemerals_count\t1\n", "zk_watch_count\t1\n", "zk_global_sessions\t1\n")
	answers("dump", "dump is not executed")
	stats, ok := zk.FLWSrvr([]string{c.address(0)}, storetest.Patience)
	if !ok || stats[0].NodeCount != 5 || stats[0].Counter != 2 || stats[0].Mode != zk.ModeStandalone {
		t.Errorf("go-zookeeper reads srvr as %+v", stats[0])
	}
	c.members[0].cut.Store(true)
	answers("srvr", "not currently serving")
	answers("ruok", "imok")
}

func TestUnusedTreeLeavesSnapshotsAndDigestsAsTheyWere(t *testing.T) {
	alone, both := store.NewEngine(), zookeeper.NewMachine(store.NewEngine())
	write := replica.Command{Data: store.Encode("SET", "k", "v")}
	alone.Apply(write)
	both.Apply(write)
	old := storetest.Snapshot(t, alone)
	equal(t, "the snapshot", string(storetest.Snapshot(t, both)), string(old))
	equal(t, "the digest", both.Digest(), alone.Digest())

	c := startOnTCP(t, zookeeper.Options{})
	c.dial(0, long).create("/n", 0)
	used := storetest.Snapshot(t, c.members[0].machine)
	if both.Restore(bytes.NewReader(used[:len(used)-1])) == nil {
		t.Error("a snapshot that was cut short was restored")
	}
	equal(t, "the digest after a failed restore", both.Digest(), alone.Digest())
	must(t, both.Restore(bytes.NewReader(used)))
	equal(t, "the digest", both.Digest(), c.members[0].machine.Digest())
	must(t, both.Restore(bytes.NewReader(old)))
	equal(t, "the digest", both.Digest(), alone.Digest())
}

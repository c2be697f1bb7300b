package zookeeper_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/go-zookeeper/zk"

	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
	"github.com/scarhw/scarhw/store/internal/storetest"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

func TestAFullTreeRefusesAlikeAndGoesOn(t *testing.T) {
	p := layOut(t, false)
	p.replicas[2].Flags = append(p.replicas[2].Flags, "--quota", "1MiB")
	p.start()
	for _, r := range p.replicas {
		storetest.Eventually(t, "the quota is agreed", func() bool {
			status, _ := run(t, nil, "", localtest.Binary(t), "status", "--json", "--addr", r.Listen)
			return strings.Contains(status, "1048576")
		})
	}
	holder, large := connect(t, long, p.addresses[0]), make([]byte, 300<<10)
	for i, flags := range []int32{0, 0, zk.FlagEphemeral} {
		_, err := holder.Create(fmt.Sprint("/n", i), large, flags, zk.WorldACL(zk.PermAll))
		must(t, err)
	}
	more := jute.Request{Op: jute.Create, Path: "/more", Data: large, ACL: open}
	for i := range p.replicas {
		p.dial(i, long).expect(jute.QuotaExceeded, more)
	}
	output, _ := run(t, []string{"JVMFLAGS=" + lightJava}, "create /cli "+strings.Repeat("x", 200<<10)+"\n",
		"/usr/share/zookeeper/bin/zkCli.sh", "-server", p.addresses[1], "-waitforconnection")
	if !strings.Contains(output, "Quota has exceeded") {
		t.Errorf("zkCli.sh ended with %q", output[max(0, len(output)-500):])
	}

	// A lower quota leaves the data over it.
	must(t, p.replicas[2].Stop())
	p.replicas[2].Flags[len(p.replicas[2].Flags)-1] = "500KiB"
	must(t, p.replicas[2].Start())
	s := p.dial(2, long)
	equal(t, "the size of a node", len(s.expect(jute.OK, jute.Request{Op: jute.GetData, Path: "/n0"}).Body.Buffer()), len(large))
	output, err := run(t, nil, "", localtest.Binary(t), "snapshot", "save", filepath.Join(t.TempDir(), "backup"), "--addr", p.replicas[2].Listen)
	if err != nil {
		t.Fatalf("the backup failed: %s", output)
	}
	must(t, holder.Delete("/n0", -1))
	must(t, holder.Delete("/n1", -1))
	holder.Close()
	storetest.Eventually(t, "the session has ended", func() bool { return !s.exists("/n2") })
	s.expect(jute.OK, more)
}

func TestTheTreeAndASidecarShareTheQuota(t *testing.T) {
	p := layOut(t, true, "--quota", "8MiB").start()
	address, err := net.ResolveTCPAddr("tcp", p.replicas[0].Listen)
	must(t, err)
	redis, s := storetest.Dial(t, address), p.dial(1, long)
	refuses := func(size int) bool {
		replies, err := s.Do(set("/", make([]byte, size)))
		must(t, err)
		s.expect(jute.OK, set("/", nil))
		return replies[0].Code == jute.QuotaExceeded
	}
	redis.Check("SETRANGE a 5000000 x", ":5000001")
	redis.Check("COPY a b", ":1")
	storetest.Eventually(t, "the tree is refused", func() bool { return refuses(1000) })
	redis.Check("DEL a b", ":2")
	storetest.Eventually(t, "the tree has room", func() bool { return !refuses(1000) })
	for i := range 5 {
		s.expect(jute.OK, jute.Request{Op: jute.Create, Path: fmt.Sprint("/n", i), Data: make([]byte, 1_000_000), ACL: open})
	}
	redis.Check("SETRANGE a 5000000 x", "-OOM command not allowed when used memory > 'maxmemory'.")
}

// Without a shared budget, what these clients ask for is several times the limit.
func TestGreedyClientsKillNoReplicaUnderAMemoryLimit(t *testing.T) {
	p := layOut(t, false)
	r := p.replicas[0]
	r.Release = filepath.Join(t.TempDir(), "launch")
	must(t, os.WriteFile(r.Release, fmt.Appendf(nil, "#!/bin/sh\nulimit -d 327680\nexec '%s' \"$@\"\n", localtest.Binary(t)), 0o700))
	s := p.start().dial(0, long)
	s.expect(jute.OK, set("/", make([]byte, 1_000_000)))
	get := jute.Request{Op: jute.GetData, Path: "/"}
	var unread, watches, unfinished jute.Writer
	unread.Request(&jute.Request{Op: jute.MultiRead, Parts: slices.Repeat([]jute.Request{get}, 10)})
	unread.Buf = slices.Repeat(unread.Buf, 10)
	rearm := new(jute.Rearm)
	for i := range 90_000 {
		rearm.Paths[1] = append(rearm.Paths[1], fmt.Sprint("/", i))
	}
	watches.Request(&jute.Request{Op: jute.SetWatches, Rearm: rearm})
	unfinished.Request(new(set("/", make([]byte, 1_000_000))))
	for _, greed := range []struct {
		clients int
		sent    []byte
	}{{10, watches.Buf}, {40, unread.Buf}, {300, unfinished.Buf[:600_000]}} {
		for range greed.clients {
			c := p.dial(0, long)
			go func() { _, _ = c.Write(greed.sent) }() // it may be dropped
		}
		s.expect(jute.OK, jute.Request{Op: jute.Exists, Path: "/"})
	}
	storetest.Eventually(t, "a client that reads is served", func() bool {
		_, err := p.dial(0, long).Do(get)
		return err == nil
	})
	must(t, local.Serving(t.Context(), r))
}

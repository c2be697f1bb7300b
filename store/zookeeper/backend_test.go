package zookeeper_test

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/scarhw/scarhw/store/internal/storetest"
	"github.com/scarhw/scarhw/store/zookeeper"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
	"github.com/scarhw/scarhw/store/zookeeper/internal/zktest"
)

type logText struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logText) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *logText) has(text string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Contains(l.text.String(), text)
}

type backend struct {
	*zookeeper.Backend
	log  logText
	stop func()
}

func startBackend(t *testing.T, m *member, address string) *backend {
	parsed, err := url.Parse(address)
	must(t, err)
	b := new(backend)
	b.Backend, err = zookeeper.NewBackend(parsed)
	must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { b.Run(ctx, m, m.machine, slog.New(slog.NewTextHandler(&b.log, nil))) })
	b.stop = func() { cancel(); running.Wait() }
	t.Cleanup(b.stop)
	return b
}

// contents is the data of each node that a session can reach.
func contents(s session, path string, into map[string]string) map[string]string {
	replies := s.do(jute.Request{Op: jute.GetData, Path: path}, jute.Request{Op: jute.GetChildren, Path: path})
	data := replies[0].Body.Buffer()
	into[path] = fmt.Sprint(replies[0].Code, data == nil, string(data))
	for _, name := range replies[1].Body.Texts() {
		if child := strings.TrimSuffix(path, "/") + "/" + name; child != "/zookeeper" {
			contents(s, child, into)
		}
	}
	return into
}

func awaitSame(t *testing.T, ours, theirs session) {
	t.Helper()
	want := contents(ours, "/", map[string]string{})
	storetest.Eventually(t, "the back end shows what the tree does", func() bool { return maps.Equal(contents(theirs, "/", map[string]string{}), want) })
}

func TestBackend(t *testing.T) {
	t.Parallel()
	c, real, g := startOnTCP(t, zookeeper.Options{ContainerInterval: 100 * long}), startReal(t), zktest.NewGenerator(1, "/g")
	ours, theirs, address := c.dial(1, long), dial(t, real.address, jute.Connect{}), "zookeeper://mirror:secret@"+real.address
	churn := func() {
		for range 400 {
			ours.do(g.Write())
		}
	}
	ours.create("/g", 0)
	churn()

	t.Log("other data is left alone")
	theirs.create("/precious", 0)
	b := startBackend(t, c.members[0], address)
	storetest.Eventually(t, "it is refused", func() bool { return b.log.has("holds other data") })
	equal(t, "that it is untouched", theirs.exists("/precious") && !theirs.exists("/g") && !b.Stats().InLine, true)
	b.stop()

	t.Log("it is erased when asked, and then follows without another repair")
	b = startBackend(t, c.members[0], address+"?erase=true")
	storetest.Eventually(t, "it is in line", func() bool { return b.Stats().InLine })
	repairs := b.Stats().Repairs
	churn()
	ours.expect(jute.OK, jute.Request{Op: jute.Create, Path: "/large", ACL: open, Data: make([]byte, jute.MaxFrame-60)})
	ours.expect(jute.OK, jute.Request{Op: jute.Create, Path: "/private", ACL: []jute.ACL{{Perms: jute.MayAll, Scheme: "digest", ID: jute.Identity("ann:one")}}})
	for range 3 {
		ours.do(set("/large", []byte("small")))
	}
	awaitSame(t, ours, theirs)
	if stats := b.Stats(); stats.Repairs != repairs || stats.Changes == 0 || b.log.has("ERROR") {
		t.Errorf("after %d repairs at the start: %+v\n%s", repairs, stats, &b.log.text)
	}
	theirs.expect(jute.NoAuth, jute.Request{Op: jute.GetData, Path: "/private"})
	theirs.expect(jute.NoAuth, set("/g", nil))

	t.Log("a second replica cannot have it")
	rival := startBackend(t, c.members[2], address)
	storetest.Eventually(t, "it is refused", func() bool { return rival.log.has("it is the copy of") })
	rival.stop()

	t.Log("direct writes are undone")
	meddler := dial(t, real.address, jute.Connect{})
	meddler.do(auth("mirror:secret"))
	meddler.do(set("/g", []byte("stray")), jute.Request{Op: jute.SetACL, Path: "/private", ACL: open, Version: jute.AnyVersion},
		jute.Request{Op: jute.Delete, Path: "/large", Version: jute.AnyVersion},
		jute.Request{Op: jute.Create, Path: "/stray", ACL: open}, jute.Request{Op: jute.Create, Path: "/stray/child", ACL: open})
	awaitSame(t, ours, theirs)

	t.Log("it catches up with changes that it missed, and with a replica that copied a snapshot")
	b.stop()
	churn()
	b = startBackend(t, c.members[0], address)
	awaitSame(t, ours, theirs)
	c.Transfer(1, 0)
	churn()
	awaitSame(t, ours, theirs)

	t.Log("it is filled again after losing everything")
	real.kill()
	churn()
	real.startEmpty()
	awaitSame(t, ours, dial(t, real.address, jute.Connect{}))
	if b.log.has("secret") {
		t.Errorf("the password is in the log:\n%s", &b.log.text)
	}
}

func TestClusterIsNotItsOwnBackend(t *testing.T) {
	c := startOnTCP(t, zookeeper.Options{})
	b := startBackend(t, c.members[0], "zookeeper://"+c.address(1)+"?erase=true")
	storetest.Eventually(t, "it is refused", func() bool { return b.log.has("must be a real ZooKeeper") })
}

func TestBadBackendAddressIsRefusedWithoutShowingItsPassword(t *testing.T) {
	for _, address := range []string{"u:secret@", "u:secret@127.0.0.1/chroot", "u:secret@127.0.0.1?erase=maybe", "127.0.0.1?other=1", "secret@127.0.0.1"} {
		parsed, err := url.Parse("zookeeper://" + address)
		must(t, err)
		if _, err := zookeeper.NewBackend(parsed); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: %v", address, err)
		}
	}
}

package tree

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

// listener keeps the code of the last reply, or of the part of a multi that failed.
type listener struct {
	code    jute.Code
	events  int
	dropped bool
}

func (l *listener) Drop() { l.dropped = true }

func (l *listener) Send(frame []byte) {
	r := jute.Reader{Rest: frame[4:]}
	xid, _, code := r.Int32(), r.Int64(), jute.Code(r.Int32())
	if xid == jute.EventXid {
		l.events++
		return
	}
	for code == jute.OK && xid == multiXid && r.PartHeader().Op == jute.Failure {
		code = jute.Code(r.Int32())
	}
	l.code = code
}

const multiXid = 7

// user is a client of a cluster at some level and quota.
type user struct {
	*Client
	listener
	t     *testing.T
	tree  *Tree
	level int
	quota int64
}

func join(t *testing.T, tree *Tree, level int, quota int64) *user {
	u := &user{t: t, tree: tree, level: level, quota: quota}
	u.Client = tree.Join(tree.steps+1, &u.listener)
	u.Session = u.apply(Connect{Token: u.Token}.Encode()).(int64)
	return u
}

func (u *user) apply(command []byte) any {
	return u.tree.Apply(replica.Command{Data: command, Time: noon, Local: true, Level: u.level, Quota: u.quota})
}

func (u *user) expect(want jute.Code, q jute.Request) {
	u.t.Helper()
	u.apply(batch(u.Client, q))
	if u.code != want {
		u.t.Fatalf("%s of %.40q got %v, want %v", q.Op.Name(), q.Path, u.code, want)
	}
}

func create(path string, size int, mode int32) jute.Request {
	return jute.Request{Op: jute.Create, Path: path, Data: make([]byte, size), ACL: []jute.ACL{anyoneAll}, Mode: mode}
}

func setData(path string, size int) jute.Request {
	return jute.Request{Op: jute.SetData, Path: path, Data: make([]byte, size), Version: jute.AnyVersion}
}

func remove(path string) jute.Request {
	return jute.Request{Op: jute.Delete, Path: path, Version: jute.AnyVersion}
}

func multi(parts ...jute.Request) jute.Request {
	return jute.Request{Op: jute.Multi, Xid: multiXid, Parts: parts}
}

func longACL() []jute.ACL {
	return []jute.ACL{anyoneAll, {Perms: jute.MayAll, Scheme: "digest", ID: "a:" + strings.Repeat("b", 60_000)}}
}

func TestOverTheQuotaOnlyWhatGrowsIsRefused(t *testing.T) {
	old := join(t, New(), 1, 1)
	for _, path := range []string{"/a", "/b", "/c"} {
		old.expect(jute.OK, create(path, 10_000, 0))
	}
	tree, err := restored(old.tree.stored(t))
	must(t, err)
	u := join(t, tree, 2, 15_000)
	u.expect(jute.OK, jute.Request{Op: jute.AddWatch, Path: "/", Mode: 1})
	used, sum := tree.Used(), tree.sum
	for _, q := range []jute.Request{
		create("/d", 0, 0), create("/d", 0, jute.Ephemeral|jute.Sequential), setData("/a", 10_001),
		{Op: jute.SetACL, Path: "/a", ACL: longACL(), Version: jute.AnyVersion}, multi(remove("/a"), create("/d", 10_001, 0)),
	} {
		u.expect(jute.QuotaExceeded, q)
	}
	if tree.Used() != used || tree.sum != sum || u.events > 0 {
		t.Fatalf("refused writes left %d bytes of %d, and %d events", tree.Used(), used, u.events)
	}
	u.expect(jute.NodeExists, create("/a", 0, 0))
	for _, q := range []jute.Request{
		{Op: jute.GetData, Path: "/a"}, setData("/a", 10_000), multi(remove("/a"), create("/d", 10_000, 0)),
		remove("/b"), remove("/c"), create("/e", 100, jute.Ephemeral),
	} {
		u.expect(jute.OK, q)
	}
	u.quota = 1
	u.expect(jute.OK, jute.Request{Op: jute.CloseSession})
	if tree.Find("/e") != nil {
		t.Error("the session's node outlived it")
	}
}

func TestCostlyRequestsAreRefusedFromLevelTwo(t *testing.T) {
	for level, want := range map[int]jute.Code{1: jute.OK, 2: jute.MarshallingError} {
		u := join(t, New(), level, 0)
		u.expect(jute.OK, jute.Request{Op: jute.Create, Path: "/n", ACL: longACL()})
		u.expect(want, multi(slices.Repeat([]jute.Request{setData("/n", 0)}, 1200)...))
		if changed := u.tree.Find("/n").version > 0; changed != (want == jute.OK) {
			t.Errorf("at level %d, that the multi took effect is %v", level, changed)
		}
		u.expect(want, jute.Request{Op: jute.MultiRead, Parts: slices.Repeat([]jute.Request{{Op: jute.GetData, Path: "/n"}}, 2400)})

		u.tree.maxReply = 1000
		u.expect(jute.OK, create("/"+strings.Repeat("x", 1000), 0, jute.Ephemeral))
		u.expect(want, jute.Request{Op: jute.GetChildren, Path: "/"})
		u.expect(want, jute.Request{Op: jute.GetEphemerals, Path: "/"})
	}
}

func TestASessionHasSoManyEphemeralsAtMost(t *testing.T) {
	u, one := join(t, New(), 2, 0), create("/e", 0, jute.Ephemeral|jute.Sequential)
	for range maxEphemerals / 10_000 {
		u.expect(jute.OK, multi(slices.Repeat([]jute.Request{one}, 10_000)...))
	}
	u.expect(jute.QuotaExceeded, one)
	u.level = 1
	u.expect(jute.OK, one)
}

func TestTheClientWithTheMostWatchesMakesRoom(t *testing.T) {
	tree := New()
	tree.watches.room = 100 * (watchOverhead + 3)
	greedy, modest := join(t, tree, 2, 0), join(t, tree, 2, 0)
	watch := func(u *user, count int) {
		for i := range count {
			u.expect(jute.NoNode, jute.Request{Op: jute.Exists, Path: fmt.Sprintf("/%02d", i), Watch: true})
		}
	}
	watch(greedy, 95)
	watch(modest, 10)
	watch(greedy, 1)
	if !greedy.dropped || modest.dropped || tree.Stats().Watches != 10 {
		t.Errorf("dropped are %v and %v, with %d watches left", greedy.dropped, modest.dropped, tree.Stats().Watches)
	}
}

func TestAWatcherGetsEveryEventOrIsDropped(t *testing.T) {
	const clients, changes = 300, 20_000
	tree := New()
	var users []*user
	for range clients {
		u := join(t, tree, 2, 0)
		u.expect(jute.OK, jute.Request{Op: jute.AddWatch, Path: "/"})
		users = append(users, u)
	}
	join(t, tree, 2, 0).expect(jute.OK, multi(slices.Repeat([]jute.Request{setData("/", 0)}, changes)...))
	sent := 0
	for _, u := range users {
		if sent += u.events; u.events != changes && !u.dropped {
			t.Fatalf("a client stays after %d events of %d", u.events, changes)
		}
	}
	if sent > maxEventWork/eventWork {
		t.Errorf("one command sent %d events", sent)
	}
}

// Package zktest generates requests for the ZooKeeper tests.
package zktest

import (
	"math/rand/v2"

	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

// Credentials are those that generated ACLs name.
var Credentials = []string{"ann:one", "bob:two"}

// Generator draws requests on a few paths under Root, so that they often meet.
type Generator struct {
	*rand.Rand
	Root string
}

// NewGenerator returns one that always draws the same.
func NewGenerator(seed uint64, root string) Generator {
	return Generator{rand.New(rand.NewPCG(seed, 0)), root}
}

func pick[T any](g Generator, choices ...T) T { return choices[g.IntN(len(choices))] }

// Path is valid, and below Root.
func (g Generator) Path() string {
	path := g.Root
	for range pick(g, 1, 1, 1, 2, 2, 3) {
		path += pick(g, "/a", "/a", "/a", "/b", "/b", "/a-é", "/a0000000001")
	}
	return path
}

func (g Generator) anyPath() string {
	if g.IntN(12) > 0 {
		return g.Path()
	}
	return pick(g, g.Root+"/a/", g.Root+"//a", g.Root+"/.", g.Root+"/a/..", g.Root+"/...", g.Root+"/\x00", g.Root+"/\x01", g.Root+"/\u0085",
		g.Root+"/\ue000", g.Root+"/\U0001f600", g.Root+"/\xff", g.Root+"/ ", "a", "a/b", "//a", "/nowhere/a", "/zookeeper/config")
}

func (g Generator) data() []byte {
	return pick(g, nil, []byte{}, []byte("x"), []byte("\x00\xff"), make([]byte, g.IntN(300)))
}

func (g Generator) version() int32 { return pick[int32](g, -1, -1, -1, -1, 0, 0, 1, 2, -2) }

func (g Generator) acl() (list []jute.ACL) {
	if g.IntN(5) > 0 {
		return []jute.ACL{jute.Anyone(jute.MayAll)}
	}
	for range pick(g, 0, 1, 2, 2, 3, 3) {
		perms := pick(g, jute.MayAll, jute.MayRead, g.Int32N(64))
		digest := jute.ACL{Perms: perms, Scheme: "digest", ID: jute.Identity(pick(g, Credentials...))}
		odd := jute.ACL{Perms: perms, Scheme: pick(g, "digest", "digest", "world", "other"), ID: pick(g, "", "a", "a:", ":b", "a:b:", "a:b:c")}
		list = append(list, pick(g, jute.Anyone(perms), jute.Anyone(perms), digest, digest, digest, jute.ACL{Perms: perms, Scheme: "auth"}, odd))
	}
	return list
}

func (g Generator) create() jute.Request {
	q := jute.Request{Op: pick(g, jute.Create, jute.Create2), Path: g.anyPath(), Data: g.data(), ACL: g.acl()}
	if q.Mode = pick[int32](g, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2, 3, 4, 4, 9); q.Mode == jute.Container && g.IntN(4) > 0 {
		q.Op = jute.CreateContainer
	}
	return q
}

func (g Generator) part() jute.Request {
	if g.IntN(5) < 2 {
		return g.create()
	}
	return jute.Request{Op: pick(g, jute.Delete, jute.Delete, jute.SetData, jute.SetData, jute.Check), Path: g.anyPath(), Data: g.data(), Version: g.version()}
}

// Write draws any write but CloseSession.
func (g Generator) Write() jute.Request {
	q := g.part()
	switch {
	case q.Op == jute.Check:
		q.Op, q.ACL = jute.SetACL, g.acl()
	case g.IntN(5) == 0:
		q = jute.Request{Op: jute.Multi}
		for range g.IntN(4) {
			q.Parts = append(q.Parts, g.part())
		}
	}
	return q
}

// Read draws a read, or the removal of a one-shot watch. It draws no CheckWatches, which in
// ZooKeeper 3.8.0 finds the watches of other clients too.
func (g Generator) Read() jute.Request {
	q := jute.Request{Path: g.anyPath(), Watch: g.IntN(3) > 0, Mode: 1 + g.Int32N(3)}
	q.Op = pick(g, jute.Exists, jute.Exists, jute.GetData, jute.GetData, jute.GetChildren, jute.GetChildren2, jute.GetChildren2, jute.GetACL,
		jute.GetAllChildrenNumber, jute.GetEphemerals, jute.MultiRead, jute.RemoveWatches, jute.Ping, jute.Sync)
	switch {
	case q.Op == jute.Sync: // it is echoed, and Java would mend its UTF-8
		q.Path = g.Path()
	case q.Op == jute.MultiRead:
		for range g.IntN(4) {
			q.Parts = append(q.Parts, jute.Request{Op: pick(g, jute.GetData, jute.GetChildren), Path: g.anyPath(), Watch: q.Watch})
		}
	case g.IntN(8) == 0:
		q.Path = g.Root
	}
	return q
}

// Requests draws a pipeline. A SetACL ends it, since ZooKeeper may check the writes behind one against the old ACL.
func (g Generator) Requests() (requests []jute.Request) {
	for range pick(g, 1, 1, 1, 2, 5, 30) {
		q := pick(g, g.Write, g.Read)()
		if requests = append(requests, q); q.Op == jute.SetACL {
			break
		}
	}
	return requests
}

package tree

import (
	"iter"
	"strings"

	"github.com/cespare/xxhash/v2"
	"github.com/google/btree"

	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

const (
	// Reserved is the subtree in which ZooKeeper keeps its own affairs.
	Reserved = "/zookeeper"
	// Marker says whose copy a back end holds. It cannot be created in a tree, so
	// that a cluster which is given as its own back end does not overwrite itself.
	Marker = Reserved + "/scarhw"
)

// Node is never changed once it is in the tree, so snapshots and back ends may keep it.
type Node struct {
	Path string
	// Data is nil if the client sent none, which is not the same as empty.
	Data []byte
	acl  access

	czxid, mzxid, pzxid, ctime, mtime int64
	owner                             int64
	version, aversion                 int32
	// births counts the children ever created, and numbers the sequential ones.
	births, children int32
	container        bool

	dataSum, sum uint64
}

func (n *Node) stat() jute.Stat {
	return jute.Stat{
		Czxid: n.czxid, Mzxid: n.mzxid, Ctime: n.ctime, Mtime: n.mtime, Pzxid: n.pzxid,
		Version: n.version, Cversion: 2*n.births - n.children, Aversion: n.aversion,
		EphemeralOwner: n.owner, DataLength: int32(len(n.Data)), NumChildren: n.children,
	}
}

// ACL returns a copy of the node's access control list.
func (n *Node) ACL() []jute.ACL { return n.acl.entries() }

func (n *Node) setData(data []byte) {
	if n.Data, n.dataSum = data, 0; data != nil {
		n.dataSum = xxhash.Sum64(data)
	}
}

// spent is true of a container that has had children, and has none now.
func (n *Node) spent() bool { return n.container && n.births != 0 && n.children == 0 }

// writeHead encodes all but the data, for snapshots and for the digest.
func (n *Node) writeHead(w *jute.Writer) {
	w.Text(n.Path)
	w.Text(n.acl.Value())
	for _, number := range [...]int64{n.czxid, n.mzxid, n.pzxid, n.ctime, n.mtime, n.owner} {
		w.Int64(number)
	}
	for _, number := range [...]int32{n.version, n.aversion, n.births, n.children} {
		w.Int32(number)
	}
	w.Bool(n.container)
}

func readHead(r *jute.Reader) *Node {
	return &Node{
		Path: r.Text(), acl: accessOf(r.Buffer()),
		czxid: r.Int64(), mzxid: r.Int64(), pzxid: r.Int64(), ctime: r.Int64(), mtime: r.Int64(), owner: r.Int64(),
		version: r.Int32(), aversion: r.Int32(), births: r.Int32(), children: r.Int32(), container: r.Bool(),
	}
}

// slot orders nodes by parent, then by name. So siblings are together, and come after their parent.
type slot struct {
	parent, name string
	*cell
}

// cell holds a path's latest node. It is changed in place only within its epoch, which ends when a view is frozen.
type cell struct {
	node  *Node
	epoch uint64
}

func slotOf(path string, c *cell) slot {
	slash := strings.LastIndexByte(path, '/')
	return slot{path[:max(slash, 0)], path[slash+1:], c}
}

func (s slot) before(other slot) bool {
	if order := strings.Compare(s.parent, other.parent); order != 0 {
		return order < 0
	}
	return s.name < other.name
}

// View is a set of nodes.
type View struct{ slots *btree.BTreeG[slot] }

func newView() View { return View{btree.NewG(16, slot.before)} }

// Lookup takes a valid path, and returns nil if there is no such node.
func (v View) Lookup(path string) *Node {
	if s, found := v.slots.Get(slotOf(path, nil)); found {
		return s.node
	}
	return nil
}

// Children yields those of parent in the order of their names.
func (v View) Children(parent *Node) iter.Seq2[string, *Node] {
	prefix := strings.TrimSuffix(parent.Path, "/")
	return func(yield func(string, *Node) bool) {
		v.slots.AscendGreaterOrEqual(slot{parent: prefix, name: "\x00"}, func(s slot) bool {
			return s.parent == prefix && yield(s.name, s.node)
		})
	}
}

func (v View) descendants(n *Node) int32 {
	if n.Path == "/" {
		return int32(v.slots.Len() - 1)
	}
	count := n.children
	v.slots.AscendRange(slot{parent: n.Path + "/"}, slot{parent: n.Path + string('/'+1)}, func(slot) bool {
		count++
		return true
	})
	return count
}

// parentOf is false for what is no path.
func parentOf(path string) (string, bool) {
	slash := strings.LastIndexByte(path, '/')
	return path[:max(slash, 0)], slash >= 0 && !strings.Contains(path, "\x00")
}

func validPath(path string) bool {
	if path == "/" {
		return true
	}
	if !strings.HasPrefix(path, "/") || strings.ContainsFunc(path, forbidden) {
		return false
	}
	for name := range strings.SplitSeq(path[1:], "/") {
		if name == "" || name == "." || name == ".." {
			return false
		}
	}
	return true
}

// forbidden covers bytes that are not UTF-8 too, since they read as U+FFFD.
func forbidden(r rune) bool {
	return r < ' ' || r >= 0x7f && r <= 0x9f || r >= 0xd800 && r <= 0xf8ff || r >= 0xfff0
}

// builtIn are the nodes of a new tree, which cannot be deleted.
func builtIn() []*Node {
	return []*Node{
		{Path: "/", acl: openAccess, children: 1},
		{Path: Reserved, acl: openAccess, children: 2},
		{Path: Reserved + "/config", acl: encodeAccess([]jute.ACL{jute.Anyone(jute.MayRead)}), aversion: -1},
		{Path: Reserved + "/quota", acl: openAccess},
	}
}

func isBuiltIn(path string) bool {
	return path == "/" || path == Reserved || path == Reserved+"/config" || path == Reserved+"/quota"
}

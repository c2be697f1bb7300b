package tree

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

// Change is one node before and after a step. Op is Create, Delete, SetData or SetACL,
// or 0 for a parent whose children changed.
type Change struct {
	Op       jute.Op
	Old, New *Node
}

// Follower is told of each write's changes, with the tree locked.
type Follower interface {
	Changed([]Change)
	// Replaced means that the tree is now another, by changes unknown.
	Replaced()
}

// Follow returns the nodes as they are, and tells f of all changes from then on, in place of any other follower.
func (t *Tree) Follow(f Follower) View {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.follower = f
	return t.freeze()
}

func (t *Tree) change(op jute.Op, old, n *Node) {
	t.replace(old, n)
	c := Change{op, old, n}
	t.changes = append(t.changes, c)
	t.meter.work += c.work()
}

// commit makes the changes so far final, and known.
func (t *Tree) commit() {
	for _, c := range t.changes {
		t.notify(c)
	}
	if t.follower != nil && len(t.changes) > 0 {
		t.follower.Changed(t.changes)
	}
	t.forgetChanges()
}

func (t *Tree) rollBack() {
	for _, c := range slices.Backward(t.changes) {
		t.replace(c.New, c.Old)
	}
	t.forgetChanges()
}

func (t *Tree) forgetChanges() {
	clear(t.changes)
	t.changes = t.changes[:0]
}

// write changes nothing if it fails. Its checks come in ZooKeeper's order, which decides the code.
func (t *Tree) write(who caller, q *jute.Request, w *jute.Writer) jute.Code {
	switch q.Op {
	case jute.Create, jute.Create2, jute.CreateContainer:
		return t.create(who, q, w)
	case jute.Delete:
		return t.delete(who, q)
	case jute.Multi:
		t.multi(who, q.Parts, w)
	case jute.CloseSession:
		t.end(who.session)
	default:
		return t.update(who, q, w)
	}
	return jute.OK
}

// reach finds a node on which the caller has any of perms.
func (t *Tree) reach(who caller, path string, perms int32) (*Node, jute.Code) {
	n := t.Find(path)
	if n == nil {
		return nil, jute.NoNode
	}
	t.meter.work += len(n.acl.Value())
	if !n.acl.allows(perms, who.identities) {
		return nil, jute.NoAuth
	}
	return n, jute.OK
}

func matches(expected, version int32) bool { return expected == jute.AnyVersion || expected == version }

func (t *Tree) create(who caller, q *jute.Request, w *jute.Writer) jute.Code {
	parentPath, isPath := parentOf(q.Path)
	acl, validACL := settle(q.ACL, who.identities)
	switch {
	case q.Mode > jute.Container && q.Mode <= jute.LastMode:
		return jute.Unimplemented
	case q.Mode < 0 || q.Mode > jute.LastMode || !isPath || q.Path == Marker:
		return jute.BadArguments
	case !validACL:
		return jute.InvalidACL
	}
	parent, code := t.reach(who, parentPath, jute.MayCreate)
	if code != jute.OK {
		return code
	}
	n := &Node{Path: q.Path, acl: acl, czxid: t.zxid, mzxid: t.zxid, pzxid: t.zxid, ctime: t.now, mtime: t.now}
	if q.Mode&jute.Sequential != 0 {
		n.Path = fmt.Sprintf("%s%010d", q.Path, parent.births)
	}
	switch {
	case !validPath(n.Path):
		return jute.BadArguments
	case t.Find(n.Path) != nil:
		return jute.NodeExists
	case parent.owner != 0:
		return jute.NoChildrenForEphemerals
	}
	if n.container = q.Op == jute.CreateContainer; !n.container && q.Mode&jute.Ephemeral != 0 {
		n.owner = who.session.id
	}
	if n.owner != 0 && t.bounded() && len(who.session.ephemerals) >= maxEphemerals {
		return jute.QuotaExceeded
	}
	n.setData(bytes.Clone(q.Data))
	t.change(jute.Create, nil, n)
	t.countChild(parent, 1)
	if w.Text(n.Path); q.Op != jute.Create {
		w.Stat(n.stat())
	}
	return jute.OK
}

func (t *Tree) countChild(parent *Node, more int32) {
	next := parent.revised()
	next.children, next.births, next.pzxid = next.children+more, next.births+max(more, 0), t.zxid
	t.change(0, parent, next)
}

func (t *Tree) delete(who caller, q *jute.Request) jute.Code {
	parentPath, isPath := parentOf(q.Path)
	if !isPath || isBuiltIn(q.Path) {
		return jute.BadArguments
	}
	if _, code := t.reach(who, parentPath, jute.MayDelete); code != jute.OK {
		return code
	}
	n := t.Find(q.Path)
	switch {
	case n == nil:
		return jute.NoNode
	case !matches(q.Version, n.version):
		return jute.BadVersion
	case n.children > 0:
		return jute.NotEmpty
	}
	t.remove(n)
	return jute.OK
}

func (t *Tree) remove(n *Node) {
	parentPath, _ := parentOf(n.Path)
	t.change(jute.Delete, n, nil)
	t.countChild(t.Find(parentPath), -1)
}

func (t *Tree) reap(path string) {
	if n := t.Find(path); n != nil && n.spent() {
		t.zxid++
		t.remove(n)
		t.commit()
	}
}

// update is SetData, SetACL and Check.
func (t *Tree) update(who caller, q *jute.Request, w *jute.Writer) jute.Code {
	if !validPath(q.Path) {
		return jute.BadArguments
	}
	perms, acl := int32(jute.MayWrite), access{}
	switch q.Op {
	case jute.Check:
		perms = jute.MayRead
	case jute.SetACL:
		var valid bool
		if acl, valid = settle(q.ACL, who.identities); !valid {
			return jute.InvalidACL
		}
		perms = jute.MayAdminister
	}
	n, code := t.reach(who, q.Path, perms)
	switch {
	case code != jute.OK:
		return code
	case q.Op == jute.SetACL && !matches(q.Version, n.aversion), q.Op != jute.SetACL && !matches(q.Version, n.version):
		return jute.BadVersion
	case q.Op == jute.Check:
		return jute.OK
	}
	next := n.revised()
	if q.Op == jute.SetACL {
		next.acl, next.aversion = acl, n.aversion+1
	} else {
		next.setData(bytes.Clone(q.Data))
		next.version, next.mzxid, next.mtime = n.version+1, t.zxid, t.now
	}
	t.change(q.Op, n, next)
	w.Stat(next.stat())
	return jute.OK
}

// multi reports a failure in its parts, and not in its header.
func (t *Tree) multi(who caller, parts []jute.Request, w *jute.Writer) {
	start := len(w.Buf)
	for i := range parts {
		part := &parts[i]
		w.PartHeader(jute.PartHeader{Op: asPart(part)})
		code := jute.MarshallingError
		if !t.tooCostly() {
			code = t.writeWithin(who, part, w)
		}
		if code != jute.OK {
			t.rollBack()
			w.Buf = w.Buf[:start]
			writeFailures(w, jute.OK, i)
			writeFailures(w, code, 1)
			writeFailures(w, jute.RuntimeInconsistency, len(parts)-i-1)
			break
		}
	}
	w.PartHeader(jute.LastPart)
}

// asPart returns the kind of a part's reply. In a multi, the mode alone says what a create is.
func asPart(part *jute.Request) jute.Op {
	switch {
	case part.Op != jute.Create && part.Op != jute.Create2 && part.Op != jute.CreateContainer:
	case part.Mode == jute.Container:
		part.Op = jute.CreateContainer
		return jute.Create2
	default:
		part.Op = jute.Create
	}
	return part.Op
}

func writeFailures(w *jute.Writer, code jute.Code, count int) {
	for range count {
		w.PartHeader(jute.PartHeader{Op: jute.Failure, Code: code})
		w.Int32(int32(code))
	}
}

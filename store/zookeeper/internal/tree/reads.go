package tree

import (
	"maps"
	"slices"
	"strings"

	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

// maxMultiReadBytes holds at every feature level.
const maxMultiReadBytes = 64 << 20

// read runs only on the replica that the client is connected to.
func (t *Tree) read(who caller, q *jute.Request, w *jute.Writer) jute.Code {
	switch q.Op {
	case jute.Ping:
	case jute.Sync: // every read is one
		w.Text(q.Path)
	case jute.Exists:
		return t.exists(who, q, w)
	case jute.GetData, jute.GetChildren, jute.GetChildren2, jute.GetAllChildrenNumber, jute.GetACL:
		return t.get(who, q, w)
	case jute.MultiRead:
		return t.multiRead(who, q.Parts, w)
	case jute.GetEphemerals:
		t.meter.work += changeWork * len(who.session.ephemerals)
		paths := who.session.ephemeralsUnder(q.Path)
		w.Int32(int32(len(paths)))
		for _, path := range paths {
			if w.Text(path); t.tooLong(w) {
				break
			}
		}
	case jute.WhoAmI:
		w.Int32(int32(len(who.identities)))
		for _, identity := range who.identities {
			w.Text("digest")
			w.Text(userOf(identity))
		}
	case jute.AddWatch:
		w.Int32(int32(jute.OK))
		return t.addPersistent(who.client, q)
	case jute.CheckWatches, jute.RemoveWatches:
		return t.checkOrRemove(who.client, q)
	case jute.SetWatches, jute.SetWatches2:
		t.rearm(who.client, q.Rearm)
	default:
		return jute.Unimplemented
	}
	return jute.OK
}

func (t *Tree) exists(who caller, q *jute.Request, w *jute.Writer) jute.Code {
	if strings.Contains(q.Path, "\x00") {
		return jute.BadArguments
	}
	if q.Watch {
		t.watches.add(who.client, q.Path, onData)
	}
	n := t.Find(q.Path)
	if n == nil {
		return jute.NoNode
	}
	w.Stat(n.stat())
	return jute.OK
}

func (t *Tree) get(who caller, q *jute.Request, w *jute.Writer) jute.Code {
	perms, kind := int32(jute.MayRead), onChildren
	if q.Op == jute.GetACL {
		perms |= jute.MayAdminister
	}
	n, code := t.reach(who, q.Path, perms)
	if code != jute.OK {
		return code
	}
	switch q.Op {
	case jute.GetData:
		w.Buffer(n.Data)
		kind = onData
	case jute.GetACL:
		w.ACLs(n.acl.shownTo(who.identities))
	case jute.GetAllChildrenNumber:
		count := t.descendants(n)
		t.meter.work += visitWork * int(count)
		w.Int32(count)
	default:
		w.Int32(n.children)
		for name := range t.Children(n) {
			t.meter.work += visitWork + len(n.Path)
			if w.Text(name); t.tooLong(w) {
				return jute.MarshallingError
			}
		}
	}
	if q.Op != jute.GetChildren && q.Op != jute.GetAllChildrenNumber {
		w.Stat(n.stat())
	}
	if q.Watch {
		t.watches.add(who.client, q.Path, kind)
	}
	return jute.OK
}

func (t *Tree) multiRead(who caller, parts []jute.Request, w *jute.Writer) jute.Code {
	w.Buf = slices.Grow(w.Buf, t.likelySize(parts))
	for i := range parts {
		start := len(w.Buf)
		parts[i].Watch = false // ZooKeeper sets none here
		w.PartHeader(jute.PartHeader{Op: parts[i].Op})
		code := t.get(who, &parts[i], w)
		if len(w.Buf) > maxMultiReadBytes || t.tooLong(w) || t.tooCostly() {
			return jute.MarshallingError
		}
		if code != jute.OK {
			w.Buf = w.Buf[:start]
			writeFailures(w, code, 1)
		}
	}
	w.PartHeader(jute.LastPart)
	return jute.OK
}

// likelySize spares a long reply its growth in steps, which would leave several times as much garbage.
func (t *Tree) likelySize(parts []jute.Request) (size int) {
	const headerAndStat = 96
	for i := 0; i < len(parts) && size <= t.maxReply; i++ {
		size += headerAndStat
		if n := t.Find(parts[i].Path); n != nil && parts[i].Op == jute.GetData {
			size += len(n.Data)
		}
	}
	return size
}

func (n *session) ephemeralsUnder(prefix string) []string {
	if trimmed := strings.TrimSpace(prefix); trimmed == "" || trimmed == "/" {
		prefix = ""
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(n.ephemerals)), func(path string) bool { return !strings.HasPrefix(path, prefix) })
}

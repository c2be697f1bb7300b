package sim

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
)

// The nodes that clients use, and the index of each one's parent.
var (
	treePaths   = [...]string{"/a", "/b", "/a/x", "/a/y", "/b/x"}
	treeParents = [len(treePaths)]int{-1, -1, 0, 0, 1}
)

// treeModel is a naive twin of the ZooKeeper tree and its sessions. Copies share sessions, so a change clones them.
type treeModel struct {
	nodes              [len(treePaths)]treeNode
	sessions           []session
	steps, lastSession int64
	// changes has the last step at which each node changed, and its list of children.
	changes [len(treePaths)]struct{ node, children int64 }
}

type treeNode struct {
	exists             bool
	data, owner, mtime int64
	version            int32
}

// A session's beat is the step of the last command from its front.
type session struct{ id, token, front, beat int64 }

func (t *treeModel) equal(o treeModel) bool {
	return t.nodes == o.nodes && slices.Equal(t.sessions, o.sessions) && t.steps == o.steps && t.lastSession == o.lastSession
}

// The kinds of command, and ZooKeeper's numbers for requests.
const (
	treeConnect, treeBatch, treeExpire = 1, 2, 3

	opCreate, opDelete, opSetData, opMulti, opClose = 1, 2, 5, 14, -11
)

// treeCommand is about a session as its client last saw it. A batch with several writes is a multi.
type treeCommand struct {
	kind byte
	session
	writes []treeWrite
	closes bool
}

type treeWrite struct {
	op, version int32
	node        int
	data        int64
	ephemeral   bool
}

func (w *world) drawTreeCommand() *treeCommand {
	t, c := &w.order.last().tree, &treeCommand{kind: treeBatch}
	if len(t.sessions) > 0 {
		c.session = t.sessions[w.random.IntN(len(t.sessions))]
	}
	switch draw := w.random.IntN(16); {
	case len(t.sessions) == 0 || draw < 3:
		if draw > 0 {
			c.id = 0
		}
		c.kind, c.token, c.front = treeConnect, 1+w.random.Int64N(1<<40), 1+w.random.Int64N(2)
	case draw < 5:
		c.kind, c.beat = treeExpire, c.beat*w.random.Int64N(2)
	case draw < 6:
		c.closes = true
	default:
		for more := true; more; more = w.oneIn(3) {
			node := w.random.IntN(len(treePaths))
			write := treeWrite{op: opCreate, node: node, data: w.random.Int64N(1000), ephemeral: w.oneIn(3), version: -1}
			if t.nodes[node].exists && !w.oneIn(6) {
				write.op = [...]int32{opDelete, opSetData, opSetData}[w.random.IntN(3)]
			}
			if w.oneIn(2) {
				write.version = t.nodes[node].version
			}
			c.writes = append(c.writes, write)
		}
	}
	return c
}

// jute is ZooKeeper's encoding.
type jute []byte

func (j jute) int32(n int32) jute     { return binary.BigEndian.AppendUint32(j, uint32(n)) }
func (j jute) int64(n int64) jute     { return binary.BigEndian.AppendUint64(j, uint64(n)) }
func (j jute) sized(data []byte) jute { return append(j.int32(int32(len(data))), data...) }

func (j *jute) take(size int) jute {
	taken := (*j)[:size]
	*j = (*j)[size:]
	return taken
}

func (j *jute) takeInt32() int32 { return int32(binary.BigEndian.Uint32(j.take(4))) }
func (j *jute) takeInt64() int64 { return int64(binary.BigEndian.Uint64(j.take(8))) }
func (j *jute) takeSized() jute  { return j.take(int(max(j.takeInt32(), 0))) }

const secretSize = 32

// encode writes the first format of a command, which every release reads.
func (c *treeCommand) encode() []byte {
	const tag, version, timeout = 0xFA, 1, 10_000
	command := jute{tag, version, c.kind}
	switch c.kind {
	case treeConnect:
		return append(command.int64(c.front).int64(c.token).int64(0).int64(c.id).int32(timeout), make([]byte, secretSize)...)
	case treeExpire:
		return command.int64(c.id).int64(c.token).int64(c.beat)
	}
	frame := jute{}.int32(1)
	switch len(c.writes) {
	case 0:
		frame = frame.int32(opClose)
	case 1:
		frame = c.writes[0].appendTo(frame.int32(c.writes[0].op))
	default:
		frame = frame.int32(opMulti)
		for _, write := range c.writes {
			frame = write.appendTo(append(frame.int32(write.op), 0).int32(-1))
		}
		frame = append(frame.int32(-1), 1).int32(-1)
	}
	return command.int64(c.id).int64(c.token).int32(0).sized(frame)
}

func (t treeWrite) appendTo(frame jute) jute {
	frame = frame.sized([]byte(treePaths[t.node]))
	if t.op != opDelete {
		frame = frame.sized(jute{}.int64(t.data))
	}
	if t.op != opCreate {
		return frame.int32(t.version)
	}
	const mayAll = 31
	frame = frame.int32(1).int32(mayAll).sized([]byte("world")).sized([]byte("anyone"))
	if t.ephemeral {
		return frame.int32(1)
	}
	return frame.int32(0)
}

// treeReply is a session's id, or the word that tells an error from the others.
func treeReply(result any) string {
	reply := fmt.Sprint(result)
	for _, word := range [...]string{"expired", "moved", "closed"} {
		if strings.Contains(reply, word) {
			return word
		}
	}
	return reply
}

// apply runs a command at a time in milliseconds.
func (t *treeModel) apply(c *treeCommand, now int64) (reply string) {
	t.steps++
	t.sessions = slices.Clone(t.sessions)
	at := slices.IndexFunc(t.sessions, func(s session) bool { return s.id == c.id })
	switch {
	case c.kind == treeExpire:
		if at >= 0 && t.sessions[at].token == c.token && (c.beat == 0 || c.beat == t.sessions[at].beat) {
			t.end(at)
		}
		return treeReply(nil)
	case c.kind == treeConnect && c.id == 0:
		t.lastSession, at = max(t.lastSession+1, now<<16), len(t.sessions)
		t.sessions = append(t.sessions, session{id: t.lastSession})
	case at < 0:
		return "expired"
	case c.kind == treeBatch && t.sessions[at].token != c.token:
		return "moved"
	}
	s := &t.sessions[at]
	if c.kind == treeConnect {
		s.token, s.front = c.token, c.front
	}
	for i := range t.sessions {
		if t.sessions[i].front == s.front {
			t.sessions[i].beat = t.steps
		}
	}
	switch {
	case c.kind == treeConnect:
		return treeReply(s.id)
	case c.closes:
		t.end(at)
		return "closed"
	}
	nodes, changes := t.nodes, t.changes
	if slices.ContainsFunc(c.writes, func(write treeWrite) bool { return !t.write(write, s.id, now) }) {
		t.nodes, t.changes = nodes, changes
	}
	return treeReply(nil)
}

func (t *treeModel) end(at int) {
	for i := range t.nodes {
		if t.nodes[i].owner == t.sessions[at].id {
			t.nodes[i] = treeNode{}
			t.noteChange(i, opDelete)
		}
	}
	t.sessions = slices.Delete(t.sessions, at, at+1)
}

// write reports whether it succeeded.
func (t *treeModel) write(write treeWrite, session, now int64) bool {
	n, parent := &t.nodes[write.node], treeParents[write.node]
	switch {
	case write.op == opCreate && (n.exists || parent >= 0 && (!t.nodes[parent].exists || t.nodes[parent].owner != 0)):
		return false
	case write.op == opCreate:
		*n = treeNode{exists: true, data: write.data, mtime: now}
		if write.ephemeral {
			n.owner = session
		}
	case !n.exists || write.version != -1 && write.version != n.version:
		return false
	case write.op == opSetData:
		n.data, n.mtime, n.version = write.data, now, n.version+1
	default:
		for child, itsParent := range treeParents {
			if itsParent == write.node && t.nodes[child].exists {
				return false
			}
		}
		*n = treeNode{}
	}
	t.noteChange(write.node, write.op)
	return true
}

func (t *treeModel) noteChange(node int, op int32) {
	if t.changes[node].node = t.steps; op == opSetData {
		return
	}
	t.changes[node].children = t.steps
	if parent := treeParents[node]; parent >= 0 {
		t.changes[parent].children = t.steps
	}
}

// readTree takes from a snapshot what the model has too.
func readTree(snapshot []byte) (t treeModel) {
	rest, used := bytes.CutPrefix(snapshot, []byte("scarhw-zookeeper\n"))
	if !used {
		return t
	}
	in := jute(rest)
	head := in.takeSized()
	head.takeInt32()
	t.steps, _, t.lastSession = head.takeInt64(), head.takeInt64(), head.takeInt64()
	sessions, nodes := head.takeInt64(), head.takeInt64()
	for range sessions {
		record := in.takeSized()
		id := record.takeInt64()
		record.take(secretSize + 4)
		t.sessions = append(t.sessions, session{id, record.takeInt64(), record.takeInt64(), record.takeInt64()})
	}
	for range nodes {
		record := in.takeSized()
		at := slices.Index(treePaths[:], string(record.takeSized()))
		if at < 0 {
			continue
		}
		record.takeSized() // the ACL
		record.take(4 * 8) // three zxids and the time of creation
		n := treeNode{exists: true, mtime: record.takeInt64(), owner: record.takeInt64(), version: record.takeInt32()}
		record.take(3*4 + 1) // three more counts, and whether it is a container
		data := record.takeSized()
		n.data = data.takeInt64()
		t.nodes[at] = n
	}
	return t
}

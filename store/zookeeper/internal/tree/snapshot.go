package tree

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

// A snapshot is Magic and then frames, in ZooKeeper's encoding. The replica adds the checksum.
//
//	snapshot = Magic head session* node*
//	head     = version steps zxid lastSession sessionCount nodeCount digest
//	session  = id secret timeout token front beat [notedBeat notedMilliseconds]
//	node     = path acl czxid mzxid pzxid ctime mtime owner version aversion births children container data
//
// A session has its note from feature level 2 on.
const (
	notesLevel = 2

	Magic           = "scarhw-zookeeper\n"
	snapshotVersion = 1
	maxRecord       = 4 * jute.MaxFrame
)

type snapshot struct {
	// start is all before the nodes.
	start []byte
	nodes View
}

// Snapshot freezes the nodes in constant time, and copies the sessions. It is nil if the tree has never been used.
func (t *Tree) Snapshot() io.WriterTo {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.steps == 0 {
		return nil
	}
	w := jute.Writer{Buf: []byte(Magic)}
	mark := w.Begin()
	w.Int32(snapshotVersion)
	t.writeCounters(&w)
	w.Int64(int64(len(t.sessions)))
	w.Int64(int64(t.slots.Len()))
	w.Int64(int64(t.digest()))
	w.End(mark)
	for _, id := range slices.Sorted(maps.Keys(t.sessions)) {
		mark := w.Begin()
		n := t.sessions[id]
		n.write(&w)
		w.Int64(n.front.beat)
		if n.noteIsStored && n.note.Sighting == n.sighting() {
			w.Int64(n.note.Beat)
			w.Int64(n.note.Silence.Milliseconds())
		}
		w.End(mark)
	}
	return snapshot{w.Buf, t.freeze()}
}

func (s snapshot) WriteTo(out io.Writer) (written int64, err error) {
	w := jute.Writer{Buf: s.start}
	flush := func() {
		var n int
		n, err = out.Write(w.Buf)
		written, w.Buf = written+int64(n), w.Buf[:0]
	}
	s.nodes.slots.Ascend(func(s slot) bool {
		mark := w.Begin()
		s.node.writeHead(&w)
		w.Buffer(s.node.Data)
		if w.End(mark); len(w.Buf) >= keptBuffer {
			flush()
		}
		return err == nil
	})
	if err == nil {
		flush()
	}
	return written, err
}

// Restore reads the snapshot at the start of in, if there is one, and then calls
// rest. If both succeed it replaces the tree, and drops the clients, whose watches have missed changes.
func (t *Tree) Restore(in *bufio.Reader, rest func() error) error {
	s := newState()
	if start, _ := in.Peek(len(Magic)); string(start) == Magic { // a failed read is for rest to report
		d := decoder{in: in}
		if s = d.state(); d.err != nil {
			return fmt.Errorf("reading the ZooKeeper tree: %w", d.err)
		}
	}
	if err := rest(); err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.state = s
	t.published.Store(s.used())
	for token := range t.clients {
		t.dropClient(token)
	}
	if t.follower != nil {
		t.follower.Replaced()
	}
	return nil
}

// decoder keeps its first error.
type decoder struct {
	in  *bufio.Reader
	buf []byte
	err error
}

func (d *decoder) require(holds bool, otherwise string) bool {
	if !holds && d.err == nil {
		d.err = errors.New(otherwise)
	}
	return d.err == nil
}

func (d *decoder) take(n int) *jute.Reader {
	if d.require(n >= 0 && n <= maxRecord, "a record is too long") {
		d.buf = slices.Grow(d.buf[:0], n)[:n]
		_, d.err = io.ReadFull(d.in, d.buf)
	}
	if d.err == io.EOF {
		d.err = io.ErrUnexpectedEOF
	}
	return &jute.Reader{Rest: d.buf, Failed: d.err != nil}
}

func (d *decoder) record() *jute.Reader { return d.take(int(d.take(4).Int32())) }

func (d *decoder) state() *state {
	d.take(len(Magic))
	s, r := emptyState(), d.record()
	version := r.Int32()
	d.require(version == snapshotVersion, fmt.Sprintf("it has format %d and this release reads format %d", version, snapshotVersion))
	s.steps, s.zxid, s.lastSession = r.Int64(), r.Int64(), r.Int64()
	sessions, nodes, digest := r.Int64(), r.Int64(), uint64(r.Int64())
	for ; sessions > 0 && d.err == nil; sessions-- {
		d.session(s)
	}
	for ; nodes > 0 && d.err == nil; nodes-- {
		d.node(s)
	}
	d.require(s.steps > 0 && s.Find("/") != nil && s.digest() == digest, "its digest is wrong")
	return s
}

func (d *decoder) session(s *state) {
	r := d.record()
	n := &session{id: r.Int64()}
	copy(n.secret[:], r.Take(secretSize))
	n.timeout, n.token = r.Int32(), r.Int64()
	front, beat := r.Int64(), r.Int64()
	if len(r.Rest) > 0 {
		n.note = Note{Sighting{n.id, n.token, r.Int64()}, time.Duration(r.Int64()) * time.Millisecond}
		n.noteIsStored = true
	}
	if d.require(!r.Failed && s.sessions[n.id] == nil, "a session is cut short, or listed twice") {
		s.attach(n, front, beat)
	}
}

func (d *decoder) node(s *state) {
	r := d.record()
	n := readHead(r)
	n.setData(bytes.Clone(r.Buffer()))
	parent, _ := parentOf(n.Path)
	d.require(!r.Failed && validPath(n.Path) && s.Find(n.Path) == nil, "a node is malformed, or listed twice")
	d.require(n.Path == "/" || s.Find(parent) != nil, "a node has no parent")
	if d.require(n.owner == 0 || s.sessions[n.owner] != nil, "an ephemeral node has no session") {
		s.replace(nil, n)
	}
}

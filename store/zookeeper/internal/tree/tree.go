// Package tree is ZooKeeper's data model as a replicated state machine. It also
// keeps the watches of this replica's own clients, which are not replicated.
package tree

import (
	"sync"
	"sync/atomic"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

// keptBuffer is the most that a scratch buffer keeps between uses.
const keptBuffer = 64 << 10

// Tree is safe for concurrent use.
type Tree struct {
	mu sync.Mutex
	*state
	// published is the size of the state, for those who must not wait for a command.
	published atomic.Int64

	clients  map[int64]*Client
	watches  watches
	follower Follower
	maxReply int

	// Of the command under way.
	now     int64
	level   int
	quota   int64
	meter   meter
	request jute.Request
	changes []Change
	reply   jute.Writer
	event   jute.Writer
	// longReplies lends their buffers, since many that come and go would fragment the heap.
	longReplies sync.Pool
}

// New returns a tree with only ZooKeeper's built-in nodes.
func New() *Tree {
	return &Tree{state: newState(), clients: map[int64]*Client{}, watches: newWatches(), maxReply: maxReplyBytes()}
}

// Apply runs a command. Replies go to the client's [Sink]; the result is nil,
// an error, or what [Connect] says.
func (t *Tree) Apply(cmd replica.Command) any {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.steps++
	t.now, t.level, t.quota, t.watches.work = cmd.Time.UnixMilli(), cmd.Level, cmd.Quota, 0
	result := t.run(&jute.Reader{Rest: cmd.Data}, cmd.Local)
	t.published.Store(t.used())
	return result
}

// caller is on whose behalf a request runs. Its client is nil on the other replicas.
type caller struct {
	session    *session
	identities []string
	client     *Client
}

func (t *Tree) sessionOf(id, token int64) (*session, error) {
	switch n := t.sessions[id]; {
	case n == nil:
		return nil, ErrExpired
	case n.token != token:
		return nil, ErrMoved
	default:
		return n, nil
	}
}

func (t *Tree) runBatch(id, token int64, identities []string, frames []byte, local bool) error {
	n, err := t.sessionOf(id, token)
	if err != nil {
		return err
	}
	n.front.beat = t.steps
	who := caller{session: n, identities: identities}
	if local {
		who.client = t.clients[token]
	}
	for len(frames) > 0 {
		record, rest, _, _ := jute.Cut(frames, jute.MaxFrame)
		if record == nil {
			return errMalformed
		}
		if frames = rest; who.client != nil || jute.OpOf(record).Writes() {
			t.serve(who, record)
		}
		if t.sessions[id] == nil {
			return ErrClosed
		}
	}
	return nil
}

// Query answers frames up to the first write, or until about limit bytes of
// replies are out or as much work is done, and returns the rest. Call it inside a linearizable read.
func (t *Tree) Query(c *Client, frames []byte, limit int) (rest []byte, _ error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n, err := t.sessionOf(c.Session, c.Token)
	if err != nil {
		return frames, err
	}
	for limit > 0 {
		record, rest, _, _ := jute.Cut(frames, jute.MaxFrame)
		if record == nil || jute.OpOf(record).Writes() {
			break
		}
		size := t.serve(caller{n, c.identities, c}, record)
		frames, limit = rest, limit-max(size, t.meter.work)
	}
	return frames, nil
}

// serve runs one request, and returns the size of its reply. Any events that it causes go out first.
func (t *Tree) serve(who caller, record []byte) (size int) {
	q, w := &t.request, &t.reply
	code := q.Parse(record)
	t.meter = meter{usedBefore: t.used()}
	if q.Op.Writes() {
		t.zxid++
	}
	if q.Op == jute.Ping {
		q.Xid = jute.PingXid
	}
	if q.Op.Lists() {
		if spare, ok := t.longReplies.Get().(*[]byte); ok {
			w.Buf = *spare
		}
	}
	mark := w.Begin()
	w.ReplyHeader(jute.ReplyHeader{Xid: q.Xid, Zxid: t.zxid})
	body := len(w.Buf)
	switch {
	case code != jute.OK:
	case q.Op.Writes():
		if code = t.writeWithin(who, q, w); code != jute.OK {
			t.rollBack()
		}
		t.commit()
	default:
		if code = t.read(who, q, w); t.tooLong(w) {
			code = jute.MarshallingError
		}
	}
	if code != jute.OK {
		w.Buf = w.Buf[:body]
		w.Patch(body-4, int32(code))
	}
	w.End(mark)
	if size = len(w.Buf); who.client != nil {
		who.client.sink.Send(w.Buf)
	}
	*q, w.Buf = jute.Request{}, w.Buf[:0]
	if cap(w.Buf) > keptBuffer {
		t.longReplies.Put(new(w.Buf))
		w.Buf = nil
	}
	return size
}

// Digest sums up the nodes and sessions in constant time. It is 0 until the first command.
func (t *Tree) Digest() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.digest()
}

// Stats describes this replica's tree, which may lag behind the cluster's.
type Stats struct {
	Zxid, Bytes                          int64
	Nodes, Ephemerals, Sessions, Watches int
}

// Stats takes constant time.
func (t *Tree) Stats() Stats {
	t.mu.Lock()
	defer t.mu.Unlock()
	return Stats{t.zxid, t.bytes, t.slots.Len(), t.ephemeral, len(t.sessions), t.watches.count}
}

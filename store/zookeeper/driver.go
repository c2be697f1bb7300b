package zookeeper

import (
	"slices"
	"time"

	"github.com/scarhw/scarhw/internal/zkdriver"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/zookeeper/internal/expiry"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
	"github.com/scarhw/scarhw/store/zookeeper/internal/tree"
)

func init() {
	zkdriver.NewFront = func(machine replica.StateMachine, id int64) zkdriver.Front {
		return &drivenFront{tree: machine.(*Machine).tree, id: id, watch: expiry.NewWatch(id), conns: map[int64]*drivenConn{}}
	}
}

// drivenFront implements zkdriver.Front, which documents the methods.
type drivenFront struct {
	tree  *tree.Tree
	id    int64
	watch *expiry.Watch
	beat  time.Duration
	conns map[int64]*drivenConn
}

type drivenConn struct {
	timeout, heard time.Duration
	inCall         bool
}

func (f *drivenFront) Connect(now time.Duration, token, session int64, timeout time.Duration) []byte {
	f.conns[token] = &drivenConn{timeout: timeout, heard: now, inCall: true}
	return tree.Connect{Front: f.id, Token: token, Session: session, Timeout: int32(timeout.Milliseconds())}.Encode()
}

func (f *drivenFront) Request(now time.Duration, token, session int64, path string) []byte {
	c := f.conns[token]
	c.heard = now
	c.inCall = path != "" || !expiry.Vouches(now-f.beat, c.timeout)
	if !c.inCall {
		return nil
	}
	request := jute.Request{Op: jute.Ping}
	if path != "" {
		request = jute.Request{Op: jute.Create, Path: path, ACL: []jute.ACL{jute.Anyone(jute.MayAll)}, Mode: jute.Ephemeral}
	}
	var w jute.Writer
	w.Request(&request)
	return tree.AppendBatch(nil, &tree.Client{Token: token, Session: session}, w.Buf)
}

func (f *drivenFront) Answered(now time.Duration, token int64) {
	if c := f.conns[token]; c != nil {
		f.beat, c.heard, c.inCall = c.heard, now, false
	}
}

func (f *drivenFront) Close(token int64) { delete(f.conns, token) }

func (f *drivenFront) IsOpen(token int64) bool {
	c := f.conns[token]
	// The tree drops a connection when it applies the end or the move of its session.
	return c != nil && (c.inCall || slices.ContainsFunc(f.tree.AppendSessions(nil), func(s tree.Standing) bool { return s.Token == token }))
}

func (f *drivenFront) NeedsQuorum() bool { return f.watch.NeedsQuorum() }

func (f *drivenFront) Look(now time.Duration) [][]byte {
	return f.watch.Look(now, f.tree.AppendSessions(nil), func(token int64) (expiry.Link, bool) {
		c := f.conns[token]
		switch {
		case c == nil:
			return expiry.Link{}, false
		case c.inCall:
			return expiry.Link{Heard: now}, true
		case expiry.HangsUp(now-c.heard, c.timeout):
			f.Close(token)
		}
		return expiry.Link{Heard: c.heard, HungUp: !f.IsOpen(token)}, true
	})
}

func (f *drivenFront) Sessions() (ids []int64) {
	for _, s := range f.tree.AppendSessions(nil) {
		ids = append(ids, s.Session)
	}
	slices.Sort(ids)
	return ids
}

func (f *drivenFront) Zxid() int64 { return f.tree.Stats().Zxid }

func (f *drivenFront) Watch(token, session int64, watches zkdriver.Watches, watcher zkdriver.Watcher) (leave func(), _ error) {
	client := f.tree.Join(token, drivenSink{watcher})
	client.Session = session
	rearm := jute.Rearm{Zxid: watches.Zxid, Paths: [5][]string{watches.Data, watches.Existence, watches.Children}}
	var w jute.Writer
	w.Request(&jute.Request{Op: jute.SetWatches, Rearm: &rearm})
	_, err := f.tree.Query(client, w.Buf, 1)
	return func() { f.tree.Leave(client) }, err
}

type drivenSink struct{ watcher zkdriver.Watcher }

func (s drivenSink) Drop() { s.watcher.Dropped() }

func (s drivenSink) Send(frame []byte) {
	record, _, _, _ := jute.Cut(frame, jute.MaxFrame)
	r := jute.Reader{Rest: record}
	if xid, _, _ := r.Int32(), r.Int64(), r.Int32(); xid == jute.EventXid {
		event, _, path := jute.Event(r.Int32()), r.Int32(), r.Text()
		s.watcher.Told(path, event != jute.NodeChildrenChanged, event == jute.NodeChildrenChanged || event == jute.NodeDeleted)
	}
}

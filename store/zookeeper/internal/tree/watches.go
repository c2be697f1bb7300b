package tree

import (
	"math/bits"
	"strings"

	"github.com/scarhw/scarhw/internal/memory"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

// watch is the set of kinds that one client has on one path.
type watch uint8

const (
	onData watch = 1 << iota
	onChildren
	persistent
	recursive

	oneShot  = onData | onChildren
	anyWatch = oneShot | persistent | recursive
)

// A watched path counts for its length and watchOverhead against its client's maxWatchBytes, and against the room of all.
const (
	maxWatchBytes = 256 << 20
	watchOverhead = 256
)

type watches struct {
	byPath map[string]map[*Client]watch
	// count is of all watches, and recursives of those that make a change look up its ancestors.
	count, recursives int
	events            uint64
	// room is the bytes that are left for more, and holders the clients that have some.
	room    int64
	holders map[*Client]struct{}
	// work is what the events of the command under way have cost.
	work int
}

func newWatches() watches {
	return watches{byPath: map[string]map[*Client]watch{}, room: memory.Limit() / 8, holders: map[*Client]struct{}{}}
}

func (ws *watches) removeAll(c *Client) {
	for path := range c.watched {
		ws.remove(c, path, anyWatch)
	}
}

// evict ends a connection, and frees its watches at once.
func (ws *watches) evict(c *Client) {
	c.evicted = true
	c.sink.Drop()
	ws.removeAll(c)
}

// makeRoom evicts the client that would hold the most, until size more bytes fit for the asker.
func (ws *watches) makeRoom(asker *Client, size int) {
	if asker.watchBytes+size > maxWatchBytes {
		ws.evict(asker)
	}
	for !asker.evicted && ws.room < int64(size) {
		greediest, most := asker, asker.watchBytes+size
		for c := range ws.holders {
			if c.watchBytes > most {
				greediest, most = c, c.watchBytes
			}
		}
		ws.evict(greediest)
	}
}

func (ws *watches) tally(kinds watch, sign int) {
	ws.count += sign * bits.OnesCount8(uint8(kinds))
	if kinds&recursive != 0 {
		ws.recursives += sign
	}
}

func (ws *watches) add(c *Client, path string, kind watch) {
	had := ws.byPath[path][c]
	if had == 0 {
		size := len(path) + watchOverhead
		ws.makeRoom(c, size)
		if c.evicted {
			return
		}
		c.watchBytes += size
		ws.room -= int64(size)
		c.watched[path], ws.holders[c] = struct{}{}, struct{}{}
	}
	if ws.byPath[path] == nil {
		ws.byPath[path] = map[*Client]watch{}
	}
	ws.byPath[path][c] = had | kind
	ws.tally(kind&^had, 1)
}

func (ws *watches) remove(c *Client, path string, kinds watch) {
	watchers := ws.byPath[path]
	had := watchers[c]
	ws.tally(had&kinds, -1)
	if watchers[c] = had &^ kinds; watchers[c] != 0 {
		return
	}
	c.watchBytes -= len(path) + watchOverhead
	ws.room += int64(len(path) + watchOverhead)
	delete(c.watched, path)
	if len(c.watched) == 0 {
		delete(ws.holders, c)
	}
	if delete(watchers, c); len(watchers) == 0 {
		delete(ws.byPath, path)
	}
}

func (t *Tree) notify(c Change) {
	if t.watches.count == 0 {
		return
	}
	switch c.Op {
	case jute.Create:
		t.fire(jute.NodeCreated, c.New, onData|persistent|recursive)
	case jute.SetData:
		t.fire(jute.NodeDataChanged, c.New, onData|persistent|recursive)
	case jute.Delete:
		t.fire(jute.NodeDeleted, c.Old, anyWatch)
	case 0:
		t.fire(jute.NodeChildrenChanged, c.New, onChildren|persistent)
	}
}

// fire tells each client with one of these kinds of watch once, if it may read the node.
func (t *Tree) fire(event jute.Event, n *Node, kinds watch) {
	ws := &t.watches
	ws.events++
	for path := n.Path; ; {
		for c, has := range ws.byPath[path] {
			// A client must not miss an event and stay, so one that there is no time for is sent away.
			ws.work += eventWork + len(n.Path) + len(n.acl.Value())
			if ws.work > maxEventWork {
				ws.evict(c)
				continue
			}
			if has&kinds == 0 {
				continue
			}
			if c.told != ws.events && n.acl.allows(jute.MayRead, c.identities) {
				c.told = ws.events
				t.tell(c, event, n.Path)
			}
			ws.remove(c, path, kinds&oneShot)
		}
		if kinds &= recursive; kinds == 0 || ws.recursives == 0 || path == "/" {
			return
		}
		path = path[:max(strings.LastIndexByte(path, '/'), 1)]
	}
}

func (t *Tree) tell(c *Client, event jute.Event, path string) {
	t.event.Buf = t.event.Buf[:0]
	t.event.Event(event, path)
	c.sink.Send(t.event.Buf)
}

func (t *Tree) addPersistent(c *Client, q *jute.Request) jute.Code {
	kinds := [...]watch{persistent, recursive}
	if q.Mode < 0 || int(q.Mode) >= len(kinds) {
		return jute.MarshallingError
	}
	t.watches.add(c, q.Path, kinds[q.Mode])
	return jute.OK
}

func (t *Tree) checkOrRemove(c *Client, q *jute.Request) jute.Code {
	kinds := [...]watch{1: onChildren, 2: onData, 3: anyWatch, 4: persistent, 5: recursive}
	switch {
	case q.Mode < 1 || int(q.Mode) >= len(kinds):
		return jute.MarshallingError
	case t.watches.byPath[q.Path][c]&kinds[q.Mode] == 0:
		return jute.NoWatcher
	case q.Op == jute.RemoveWatches:
		t.watches.remove(c, q.Path, kinds[q.Mode])
	}
	return jute.OK
}

// rearm sets the watches of a client's last connection, but fires the one-shot ones whose change it has missed.
func (t *Tree) rearm(c *Client, r *jute.Rearm) {
	const data, existence, children = 0, 1, 2
	for list, kind := range [...]watch{data: onData, existence: onData, children: onChildren, persistent, recursive} {
		for _, path := range r.Paths[list] {
			switch n := t.Find(path); {
			case n == nil && (list == data || list == children):
				t.tell(c, jute.NodeDeleted, path)
			case list == data && n.mzxid > r.Zxid:
				t.tell(c, jute.NodeDataChanged, path)
			case list == existence && n != nil:
				t.tell(c, jute.NodeCreated, path)
			case list == children && n.pzxid > r.Zxid:
				t.tell(c, jute.NodeChildrenChanged, path)
			default:
				t.watches.add(c, path, kind)
			}
		}
	}
}

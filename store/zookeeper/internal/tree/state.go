package tree

import (
	"cmp"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

// state is what all replicas agree on.
type state struct {
	View
	sessions map[int64]*session
	// steps counts the commands, zxid the writes, and lastSession is the highest id given.
	steps, zxid, lastSession int64

	// The rest follows from the above, but for the beat of each front.
	cells     map[string]*cell
	epoch     uint64
	fronts    map[int64]*front
	spent     map[string]struct{}
	sum       uint64
	bytes     int64
	size      int64
	aclUsers  map[access]int
	ephemeral int
	scratch   jute.Writer
}

func emptyState() *state {
	return &state{
		View: newView(), cells: map[string]*cell{}, sessions: map[int64]*session{},
		fronts: map[int64]*front{}, spent: map[string]struct{}{}, aclUsers: map[access]int{},
	}
}

func newState() *state {
	s := emptyState()
	for _, n := range builtIn() {
		n.setData([]byte{})
		s.replace(nil, n)
	}
	return s
}

// Find returns nil if there is no such node. As in ZooKeeper, "" is the root too.
func (s *state) Find(path string) *Node {
	if c := s.cells[cmp.Or(path, "/")]; c != nil {
		return c.node
	}
	return nil
}

// freeze returns the nodes as they are now, in constant time.
func (s *state) freeze() View {
	s.epoch++
	return View{s.slots.Clone()}
}

func (s *state) put(n *Node) {
	if c := s.cells[n.Path]; c != nil && c.epoch == s.epoch {
		c.node = n
		return
	}
	c := &cell{n, s.epoch}
	s.cells[n.Path] = c
	s.slots.ReplaceOrInsert(slotOf(n.Path, c))
}

// replace is the one way in which nodes change. Either may be nil.
func (s *state) replace(old, n *Node) {
	if old != nil {
		s.sum -= old.sum
		s.count(old, -1)
		s.bytes -= int64(len(old.Path) + len(old.Data))
		if old.spent() {
			delete(s.spent, old.Path)
		}
	}
	if n == nil {
		s.slots.Delete(slotOf(old.Path, nil))
		delete(s.cells, old.Path)
		if old.owner != 0 {
			delete(s.sessions[old.owner].ephemerals, old.Path)
			s.ephemeral--
		}
		return
	}
	if n.sum == 0 { // otherwise it is being put back, and a snapshot may be reading it
		s.scratch.Buf = s.scratch.Buf[:0]
		n.writeHead(&s.scratch)
		s.scratch.Int64(int64(n.dataSum))
		n.sum = xxhash.Sum64(s.scratch.Buf) | 1
	}
	s.put(n)
	s.sum += n.sum
	s.count(n, 1)
	s.bytes += int64(len(n.Path) + len(n.Data))
	if n.spent() {
		s.spent[n.Path] = struct{}{}
	}
	if old == nil && n.owner != 0 {
		s.sessions[n.owner].own(n.Path)
		s.ephemeral++
	}
}

// revised returns a copy to change, and then to give to replace.
func (n *Node) revised() *Node {
	next := *n
	next.sum = 0
	return &next
}

func (s *state) writeCounters(w *jute.Writer) {
	w.Int64(s.steps)
	w.Int64(s.zxid)
	w.Int64(s.lastSession)
}

// digest is 0 for a tree that has never been used.
func (s *state) digest() uint64 {
	if s.steps == 0 {
		return 0
	}
	s.scratch.Buf = s.scratch.Buf[:0]
	s.writeCounters(&s.scratch)
	return s.sum + xxhash.Sum64(s.scratch.Buf)
}

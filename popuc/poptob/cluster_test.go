package poptob

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// cluster is the least driver: frames arrive at once and in order, unless lost says otherwise.
type cluster struct {
	t     testing.TB
	now   Clock
	nodes []*testNode // by id; the first is nil
	lost  func(to popuc.ID, f *wire.Frame) bool
	// quiet keeps nothing, so that the driver itself allocates nothing.
	quiet bool
	frame wire.Frame
	sent  map[wire.Kind]int
}

type testNode struct {
	*Node
	down     bool
	inbox    []byte
	digest   uint64
	records  [][]byte
	applied  []string
	effects  []Effect
	readable uint64
}

func newCluster(t testing.TB, size int, adjust ...func(*Config)) *cluster {
	c := &cluster{t: t, nodes: make([]*testNode, size+1), sent: map[wire.Kind]int{}}
	peers := map[popuc.ID]string{}
	for id := range popuc.FirstN(size).All() {
		peers[id] = fmt.Sprint("host-", id)
	}
	for id := range peers {
		config := Config{ID: id, Peers: peers, Incarnation: uint64(id), Life: uint64(id)}
		for _, f := range adjust {
			f(&config)
		}
		c.boot(config)
	}
	return c
}

func foundedCluster(t testing.TB, size int, adjust ...func(*Config)) *cluster {
	c := newCluster(t, size, adjust...)
	c.pass(250 * time.Millisecond)
	clear(c.sent)
	return c
}

func (c *cluster) boot(config Config) *testNode {
	node, err := New(config)
	c.must(err)
	c.nodes[config.ID] = &testNode{Node: node}
	return c.nodes[config.ID]
}

func (c *cluster) restart(id popuc.ID) {
	old := c.nodes[id]
	config := old.config
	config.Life += 1000
	n := c.boot(config)
	n.records = old.records
	for _, record := range n.records {
		effects, err := n.Replay(record)
		c.must(err)
		c.carryOut(n, effects)
	}
}

func (c *cluster) wipe(id popuc.ID) {
	config := c.nodes[id].config
	config.Incarnation += 1000
	c.boot(config)
}

func (c *cluster) must(err error) {
	if err != nil {
		c.t.Helper()
		c.t.Fatal(err)
	}
}

func (c *cluster) submit(id popuc.ID, command string) uint64 {
	ticket, err := c.nodes[id].Submit([]byte(command))
	c.must(err)
	return ticket
}

// settle steps every node until no frame is left, while the clock stands still.
func (c *cluster) settle() {
	for range 10_000 {
		for _, n := range c.nodes[1:] {
			c.step(n)
		}
		if !slices.ContainsFunc(c.nodes[1:], func(n *testNode) bool { return !n.down && (len(n.inbox) > 0 || n.Deadline() <= c.now.Elapsed) }) {
			return
		}
	}
	c.t.Fatal("the cluster does not come to rest")
}

func (c *cluster) pass(d time.Duration) {
	for end := c.now.Elapsed + d; c.now.Elapsed < end; c.now.Elapsed += time.Millisecond {
		c.settle()
	}
}

func (c *cluster) step(n *testNode) {
	if n.down {
		return
	}
	for r := (reader{rest: n.inbox}); r.more(); {
		n.Receive(c.now, r.sized())
	}
	n.inbox = n.inbox[:0]
	c.carryOut(n, n.Step(c.now))
}

func (c *cluster) carryOut(n *testNode, effects []Effect) {
	var source popuc.ID
	var audited uint64
	for _, e := range effects {
		switch {
		case e.Kind == Send || e.Kind == SendBulk:
			c.send(e.Peers, e.Data)
		case e.Kind == Transfer:
			source = after(e.Peers, 0)
		case e.Kind == Audit:
			audited = e.Instance
		case e.Kind == Readable:
			n.readable = e.Ticket
		case c.quiet:
		case e.Kind == Store:
			n.records = append(n.records, slices.Clone(e.Data))
		case e.Kind == Apply:
			n.applied = append(n.applied, string(e.Data))
		}
		if !c.quiet {
			e.Data = slices.Clone(e.Data)
			n.effects = append(n.effects, e)
		}
	}
	if audited > 0 {
		n.Digest(audited, n.digest)
	}
	if source != 0 {
		checkpoint, _ := c.nodes[source].Checkpoint()
		c.must(n.Install(c.now, checkpoint))
		n.applied = slices.Clone(c.nodes[source].applied)
		n.records = [][]byte{append([]byte{recordFounding}, checkpoint...)}
		c.step(n)
	}
}

func (c *cluster) send(to popuc.Set, data []byte) {
	c.must(wire.Decode(data, &c.frame))
	for id := range to.All() {
		if c.sent[c.frame.Kind]++; int(id) < len(c.nodes) && !c.nodes[id].down && (c.lost == nil || !c.lost(id, &c.frame)) {
			c.nodes[id].inbox = appendSized(c.nodes[id].inbox, data)
		}
	}
}

func (c *cluster) wantApplied(want ...string) {
	c.t.Helper()
	for _, n := range c.nodes[1:] {
		if !n.down && !slices.Equal(n.applied, want) {
			c.t.Fatalf("replica %d applied %.40q, want %.40q", n.config.ID, n.applied, want)
		}
	}
}

func (n *testNode) effectsOf(kind EffectKind) []Effect {
	return slices.DeleteFunc(slices.Clone(n.effects), func(e Effect) bool { return e.Kind != kind })
}

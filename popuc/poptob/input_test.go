package poptob

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// eventful returns a cluster that has sent most kinds of frame, and written every kind of record.
func eventful(t testing.TB) *cluster {
	c := foundedCluster(t, 3, func(c *Config) { c.MaxBatch = 16 })
	c.lost = func(to popuc.ID, f *wire.Frame) bool { return f.Kind == wire.Round && f.Instance == 1 }
	c.submit(2, strings.Repeat("long", 10))
	_, _ = c.nodes[3].AddMember(4, "host-4")
	c.nodes[2].Read()
	c.pass(120 * time.Millisecond)
	return c
}

func TestMalformedAndForeignFramesAreCounted(t *testing.T) {
	c := foundedCluster(t, 3)
	n := c.nodes[1]
	encode := func(spoil func(*wire.Frame)) []byte {
		f := c.nodes[2].frame(wire.Round)
		f.Round, f.Values = 2, popuc.SetOf(2)
		spoil(&f)
		return wire.Append(nil, &f, new(popuc.Values))
	}
	malformed := [][]byte{
		nil, []byte("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"),
		encode(func(f *wire.Frame) { f.Values = popuc.SetOf(2, 9) }),
		encode(func(f *wire.Frame) { f.Locked = popuc.SetOf(9) }),
		encode(func(f *wire.Frame) { f.From, f.Values = 1, popuc.SetOf(1) }),
		encode(func(f *wire.Frame) { f.Kind = wire.Decided }),
		encode(func(f *wire.Frame) { f.Kind, f.Ballot = wire.Accept, 258 }),
	}
	for kind := wire.Forward; kind <= wire.Status; kind++ {
		malformed = append(malformed, encode(func(f *wire.Frame) { f.Kind = kind }))
	}
	for _, frame := range malformed {
		n.Receive(c.now, frame)
	}
	n.Receive(c.now, encode(func(f *wire.Frame) { f.Cluster++ }))
	c.submit(1, "a")
	c.settle()
	c.wantApplied("a")
	if s := n.Status(); s.Malformed != uint64(len(malformed)) || s.Foreign != 1 {
		t.Errorf("%+v", s.Counts)
	}
}

func TestALogWithAGapIsRefused(t *testing.T) {
	old := eventful(t).nodes[1]
	n, _ := New(old.config)
	_, _ = n.Replay(old.records[0])
	if _, err := n.Replay(old.records[len(old.records)-1]); err == nil || !strings.Contains(err.Error(), "jumps") {
		t.Errorf("got %v", err)
	}
}

// No frame may crash a node, or make it send or store what cannot be read back.
func FuzzReceive(f *testing.F) {
	seen := map[byte]bool{}
	for _, e := range eventful(f).nodes[2].effectsOf(Send) {
		if kind := e.Data[3]; !seen[kind] {
			seen[kind] = true
			f.Add(e.Data)
		}
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		c := newCluster(t, 3)
		c.pass(2 * time.Millisecond)
		n := c.nodes[1]
		c.submit(1, "a")
		c.step(n)
		n.Receive(c.now, frame)
		for range 3 {
			c.now.Elapsed += time.Second
			c.carryOut(n, slices.DeleteFunc(n.Step(c.now), func(e Effect) bool { return e.Kind == Transfer }))
		}
		c.restart(1)
	})
}

// A record or checkpoint is refused, or else leaves a state that can be saved and read again.
func FuzzReplay(f *testing.F) {
	old := eventful(f).nodes[1]
	checkpoint, _ := old.Checkpoint()
	f.Add(append([]byte{recordFounding}, checkpoint...), []byte(nil))
	for _, record := range old.records[1:4] {
		f.Add(old.records[0], record)
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		n, _ := New(old.config)
		if _, err := n.Replay(first); err != nil {
			return
		}
		_, _ = n.Replay(second)
		n.Step(Clock{})
		saved, _ := n.Checkpoint()
		again, _ := New(old.config)
		if err := again.Restore(saved); err != nil {
			t.Fatal(err)
		}
		if copied, _ := again.Checkpoint(); !slices.Equal(saved, copied) {
			t.Fatalf("%x became %x", saved, copied)
		}
	})
}

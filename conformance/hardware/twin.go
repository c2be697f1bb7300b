package hardware

import (
	"bytes"
	"slices"

	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/hwtrace/fabric"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// twin is a replica in Go that speaks as a unit does. popuc.Instance takes every
// protocol step; the twin only picks which comes next, in the card's order.
type twin struct {
	popuc.Instance
	number uint64
	early  bool
	stride int
	values popuc.Values

	// letters are looked at in order. Those that came too soon wait in held.
	letters, held []*wire.Frame

	send   func(to popuc.Set, payload []byte)
	record func(fpga.Record)
	// offer gives the proposal of an instance that a frame starts.
	offer    func() []byte
	catchUps int
}

func newTwin(setup *Setup, id popuc.ID) *twin {
	return &twin{
		Instance: popuc.Instance{Self: id, Members: popuc.FirstN(setup.Replicas), Rule: setup.Rule},
		number:   1, early: setup.Early, stride: setup.Shape.ValueBytes, offer: func() []byte { return nil },
	}
}

func (t *twin) reset(number uint64) {
	t.number, t.State = number, popuc.State{}
	t.values.Reset()
}

func (t *twin) propose(value []byte) {
	t.values.Put(t.Self, value)
	t.after(t.Propose())
}

func (t *twin) receive(f *wire.Frame) {
	if t.Phase != popuc.Stopped && f.Instance-t.number <= 1 {
		t.letters = append(t.letters, f)
	}
}

// settle takes steps until none is left. Each uses up a letter or a round.
func (t *twin) settle() {
	for t.Phase != popuc.Stopped {
		switch {
		case t.Decided():
			t.report(fpga.Decided)
			t.reset(t.number + 1)
			t.rescan()
		case t.Phase == popuc.Running && t.early && t.Awaited().Empty():
			t.after(t.Timeout())
		case len(t.letters) == 0:
			return
		case t.Phase == popuc.Idle && t.letters[0].Instance == t.number:
			t.propose(t.offer())
		default:
			f := t.letters[0]
			t.letters = t.letters[1:]
			t.open(f)
		}
	}
}

func (t *twin) open(f *wire.Frame) {
	switch {
	case f.Instance < t.number:
	case f.Instance == t.number && f.Round == t.Round+1 && !t.early:
		t.catchUps++
		f.Unload(&t.values)
		t.after(t.CatchUp(f.Message()))
	case f.Instance > t.number || f.Round > t.Round:
		t.held = append(t.held, f)
	case t.Receive(f.Message()):
		f.Unload(&t.values)
	}
}

func (t *twin) rescan() { t.letters, t.held = slices.Concat(t.letters, t.held), nil }

func (t *twin) after(step popuc.Step) {
	switch t.Phase {
	case popuc.Stopped:
		t.report(fpga.Stopped)
	case popuc.Running:
		t.send(step.To, t.encode(t.number, step.Message))
		t.rescan()
	}
}

func (t *twin) encode(instance uint64, m popuc.Message) []byte {
	return wire.Append(nil, &wire.Frame{
		Kind: wire.Round, Cluster: clusterID, Instance: instance, From: m.From, Round: m.Round,
		Stride: t.stride, Values: m.Values, Locked: m.Locked,
	}, &t.values)
}

func (t *twin) report(kind fpga.RecordKind) {
	r := fpga.Record{Kind: kind, Instance: t.number, Round: t.Round, LockRound: t.LockRound}
	for id := range t.Values.All() {
		value := fpga.Value{Proposer: id}
		if data := t.values.Get(id); len(data) > 0 {
			value.Data = bytes.Clone(data)
		}
		r.Values = append(r.Values, value)
	}
	t.record(r)
}

// software is a twin on the switch, with a round timer. It joins each instance
// when it hears of it, and takes no part in recovery: if it quits, it has crashed.
type software struct {
	*twin
	now, deadline fabric.Time
	queued        [][]byte
}

func (c *cluster) startSoftware(id popuc.ID, deliver func(fpga.Decision)) *software {
	s := &software{twin: newTwin(&c.setup, id)}
	port := fabric.Port{Replica: id}
	s.send = func(to popuc.Set, payload []byte) {
		s.deadline = s.now + fabric.At(c.setup.Round)
		for peer := range to.All() {
			c.fabric.Send(s.now, port, fabric.Datagram(port, fabric.Port{Replica: peer}, payload))
		}
	}
	s.record = func(r fpga.Record) {
		if r.Kind == fpga.Decided {
			deliver(fpga.Decision{Instance: r.Instance, Values: r.Values})
		}
	}
	s.offer = func() (value []byte) {
		if len(s.queued) > 0 {
			value, s.queued = s.queued[0], s.queued[1:]
		}
		return value
	}
	s.send(s.Members.Without(id), s.encode(0, popuc.Message{From: id, Round: 1, Values: popuc.SetOf(id)}))
	return s
}

func (s *software) run(until fabric.Time, arrivals []arrival) {
	for _, a := range append(slices.Clip(arrivals), arrival{at: until}) {
		for s.Phase == popuc.Running && s.deadline <= a.at {
			s.now = s.deadline
			s.after(s.Timeout())
			s.settle()
		}
		s.now = a.at
		if f := new(wire.Frame); wire.Decode(a.payload, f) == nil {
			s.receive(f)
			s.settle()
		}
	}
}

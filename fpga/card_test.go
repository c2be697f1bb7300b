package fpga_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/fpga/cardsim"
	"github.com/scarhw/scarhw/fpga/rtl"
	"github.com/scarhw/scarhw/hwtrace/fabric"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

const cluster = 77

var vanilla = fpga.Shape{Nodes: 7, ValueBytes: 64, Units: 1, Apps: 1, MTU: 1500}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// bench is the card of replica 1, with early rounds and no timer.
type bench struct {
	t      *testing.T
	rack   *cardsim.Rack
	card   *cardsim.Card
	driver *fpga.Driver
}

func configOf(replicas int) fpga.Config {
	config := fpga.Config{Self: 1, Cluster: cluster, Port: fabric.UDPPort, Early: true, Groups: []int{1}}
	for id := range popuc.FirstN(replicas).All() {
		port := fabric.Port{Replica: id}
		config.Peers = append(config.Peers, fpga.Address{MAC: port.MAC(), IP: port.IP()})
	}
	return config
}

func newRack(t *testing.T, shape fpga.Shape) *bench {
	simulator, err := cardsim.Build(t.Context(), rtl.Card(), shape)
	must(t, err)
	rack, err := cardsim.Start(t.Context(), simulator, 1, cardsim.Options{})
	must(t, err)
	t.Cleanup(func() { _ = rack.Close() }) // the test's context has ended it
	return &bench{t: t, rack: rack, card: rack.Cards[0]}
}

func newBench(t *testing.T, shape fpga.Shape, config fpga.Config) *bench {
	b := newRack(t, shape)
	var err error
	b.driver, err = fpga.Open(b.card, config)
	must(t, err)
	b.driver.Start(0, 1, 0)
	return b
}

func (b *bench) run() {
	b.card.At += 20_000
	must(b.t, b.rack.Run(func(int) uint64 { return b.card.At }))
}

func proposals(size int) *popuc.Values {
	var values popuc.Values
	for id := range popuc.FirstN(popuc.MaxReplicas).All() {
		values.Put(id, bytes.Repeat([]byte{byte(id)}, size))
	}
	return &values
}

// round is a peer's frame in an instance without faults, in which replica 1 had no value.
func round(instance uint64, from popuc.ID, number int) wire.Frame {
	f := wire.Frame{Kind: wire.Round, Cluster: cluster, Instance: instance, From: from, Round: number, Stride: 64, Values: popuc.SetOf(from)}
	if number > 1 {
		f.Values, f.Locked = popuc.SetOf(2, 3), popuc.SetOf(from)
	}
	return f
}

func packet(f wire.Frame) []byte {
	return fabric.Datagram(fabric.Port{Replica: 2}, fabric.Port{Replica: 1}, wire.Append(nil, &f, proposals(f.Stride)))
}

// receive delivers frames back to back, at the link's rate.
func (b *bench) receive(frames ...wire.Frame) {
	b.run()
	var at fabric.Time
	for _, f := range frames {
		b.card.Receive(b.card.At+fabric.Clock{Hz: fpga.ClockHz}.Cycle(at), packet(f))
		at += fabric.WireTime(len(packet(f)))
	}
}

func (b *bench) frames() (frames []wire.Frame) {
	for _, sent := range b.card.Sent() {
		var f wire.Frame
		must(b.t, wire.Decode(sent.Bytes[fabric.HeaderBytes:], &f))
		frames = append(frames, f)
	}
	return frames
}

func (b *bench) poll() []fpga.Record {
	b.run()
	records, err := b.driver.Poll()
	must(b.t, err)
	return records
}

func (b *bench) counters() fpga.Counters {
	b.run()
	counters, err := b.driver.Counters()
	must(b.t, err)
	return counters
}

func TestEachKindOfBadFrameIsDroppedAndCounted(t *testing.T) {
	// Each is a change to a frame that would spoil the bytes of replica 2.
	spoiler := round(2, 2, 2)
	payload := wire.Append(nil, &spoiler, proposals(64))
	copy(payload[wire.FixedSize+64:], "spoilt")
	wrap := func(payload []byte) []byte {
		return fabric.Datagram(fabric.Port{Replica: 2}, fabric.Port{Replica: 1}, payload)
	}
	set := func(data []byte, at int, to byte) []byte {
		data = slices.Clone(data)
		data[at] = to
		return data
	}
	good := wrap(payload)
	bad, short, foreign, malformed := fpga.Counters{Bad: 1}, fpga.Counters{Short: 1}, fpga.Counters{Foreign: 1}, fpga.Counters{Malformed: 1}

	for name, c := range map[string]struct {
		frame []byte
		count fpga.Counters
	}{
		"FCS":                  {nil, bad},
		"IP checksum":          {set(good, 24, ^good[24]), bad},
		"UDP length":           {set(good, 39, good[39]-1), bad},
		"past the MTU":         {wrap(append(slices.Clone(payload), make([]byte, 9000)...)), bad},
		"one byte":             {good[:1], short},
		"one beat":             {good[:64], short},
		"last byte missing":    {good[:len(good)-1], short},
		"no second beat":       {wrap(payload[:wire.FixedSize-1]), short},
		"slot cut":             {wrap(payload[:len(payload)-1]), short},
		"other MAC":            {set(good, 5, 9), foreign},
		"IPv6":                 {set(good, 12, 0x86), foreign},
		"IP options":           {set(good, 14, 0x46), foreign},
		"fragment":             {set(good, 20, 0x20), foreign},
		"TCP":                  {set(good, 23, 6), foreign},
		"other IP":             {set(good, 33, 9), foreign},
		"other port":           {set(good, 37, 0), foreign},
		"magic":                {wrap(set(payload, 0, 'x')), foreign},
		"version":              {wrap(set(payload, 2, 2)), foreign},
		"a host's kind":        {wrap(set(payload, 3, byte(wire.Prepare))), foreign},
		"other cluster":        {wrap(set(payload, 7, 1)), foreign},
		"from nobody":          {wrap(set(payload, 16, 0)), foreign},
		"from itself":          {wrap(set(payload, 16, 1)), foreign},
		"from no member":       {wrap(set(payload, 16, 4)), foreign},
		"other unit":           {wrap(set(payload, 18, 32)), foreign},
		"huge instance":        {wrap(set(payload, 15, 0x40)), malformed},
		"round 0":              {wrap(set(payload, 17, 0)), malformed},
		"a lock in round 1":    {wrap(set(payload, 17, 1)), malformed},
		"stride":               {wrap(set(payload, 20, 32)), malformed},
		"no member's value":    {wrap(set(payload, 39, 1)), malformed},
		"no member's lock":     {wrap(set(payload, 40, 8)), malformed},
		"carried but no value": {wrap(set(payload, 58, 7)), malformed},
		"a past instance":      {wrap(set(payload, 8, 1)), fpga.Counters{Late: 1}},
		"a past round":         {packet(round(2, 2, 1)), fpga.Counters{Late: 1}},
		"two instances ahead":  {wrap(set(payload, 8, 4)), fpga.Counters{Early: 1}},
	} {
		b := newRack(t, vanilla)
		var err error
		b.driver, err = fpga.Open(b.card, configOf(3))
		must(t, err)
		b.driver.Start(0, 2, 0)
		b.receive(round(2, 2, 1), round(2, 3, 1))
		if b.run(); c.frame == nil {
			b.card.ReceiveDamaged(b.card.At, good)
		} else {
			b.card.Receive(b.card.At, c.frame)
		}
		c.count.Received, c.count.Sent = 3, 4
		if got := b.counters(); got != c.count {
			t.Errorf("%s: counted %+v, want %+v", name, got, c.count)
		}

		last := round(2, 3, 2)
		last.Values = popuc.SetOf(3)
		b.receive(last)
		if records := b.poll(); len(records) != 1 || !bytes.Equal(records[0].Values[1].Data, proposals(64).Get(2)) {
			t.Errorf("%s: then the card recorded %+v", name, records)
		}
		must(t, b.rack.Close())
	}
}

func TestAFullRingLosesNoDecision(t *testing.T) {
	const slots, inCard = 2, 2
	config := configOf(3)
	config.RingSlots = slots
	b := newBench(t, vanilla, config)
	// The last two wait in the engine and in its mailbox.
	const instances = slots + inCard + 2
	for instance := uint64(1); instance <= instances; instance++ {
		b.receive(round(instance, 2, 1), round(instance, 3, 1), round(instance, 2, 2))
	}
	if got := b.counters().Decided; got != slots+inCard {
		t.Fatalf("%d decisions while the host did not read", got)
	}
	records := slices.Concat(b.poll(), b.poll(), b.poll(), b.poll())
	for i, r := range records {
		if r.Kind != fpga.Decided || r.Instance != uint64(i+1) || len(r.Values) != 3 || !bytes.Equal(r.Values[2].Data, proposals(64).Get(3)) {
			t.Errorf("record %d is %+v", i+1, r)
		}
	}
	if len(records) != instances {
		t.Errorf("%d records of %d instances", len(records), instances)
	}
}

func TestAFloodOfEarlyFramesIsCountedAndTheInstanceStillEnds(t *testing.T) {
	b := newBench(t, vanilla, configOf(3))
	b.receive(round(1, 2, 1))
	b.receive(slices.Repeat([]wire.Frame{round(1, 2, 2)}, 40)...)
	b.receive(round(1, 3, 1))
	if records, counters := b.poll(), b.counters(); len(records) != 1 || counters.Overflow != 40-32 {
		t.Errorf("recorded %+v and counted %+v", records, counters)
	}
}

func TestAUnitDoesNotStartInAnInstanceThatItHasBeenIn(t *testing.T) {
	b := newBench(t, vanilla, configOf(3))
	b.receive(round(1, 2, 1))
	b.run()
	b.driver.Fence(0, 1)
	if records := b.poll(); len(records) != 1 || records[0].Kind != fpga.Stopped {
		t.Fatalf("recorded %+v", records)
	}
	b.card.Sent()
	b.driver.Start(0, 1, 0)
	b.receive(round(1, 2, 1))
	if b.run(); len(b.card.Sent()) > 0 {
		t.Error("it took part again")
	}
}

func TestAnIdleUnitSkipsToTheInstanceAfterItsPeers(t *testing.T) {
	b := newBench(t, vanilla, configOf(3))
	b.receive(round(900, 2, 1))
	b.receive(round(901, 2, 1))
	records, frames := b.poll(), b.frames()
	if len(records) != 1 || records[0].Kind != fpga.Skipped || records[0].Instance != 900 || len(frames) != 2 || frames[0].Instance != 901 {
		t.Errorf("recorded %+v and sent %+v", records, frames)
	}
}

func TestACardDecidesAmong140ReplicasWithinTheMTU(t *testing.T) {
	const replicas, size = popuc.MaxReplicas, 8
	b := newBench(t, fpga.Shape{Nodes: replicas, ValueBytes: size, Units: 1, Apps: 1, MTU: 1500}, configOf(replicas))
	b.driver.Propose(0, proposals(size).Get(1))
	everyone := popuc.FirstN(replicas)
	for number := 1; number <= 2; number++ {
		var frames []wire.Frame
		for id := range everyone.Without(1).All() {
			f := round(1, id, number)
			if f.Stride = size; number == 2 {
				f.Values = everyone
			}
			frames = append(frames, f)
		}
		b.receive(frames...)
	}
	records, frames := b.poll(), b.frames()
	if len(records) != 1 || len(records[0].Values) != replicas || len(frames) != 2*(replicas-1) {
		t.Fatalf("%d records and %d frames", len(records), len(frames))
	}
	var sent popuc.Values
	frames[len(frames)-1].Unload(&sent)
	for _, value := range records[0].Values {
		if want := proposals(size).Get(value.Proposer); !bytes.Equal(value.Data, want) || !bytes.Equal(sent.Get(value.Proposer), want) {
			t.Errorf("replica %d: decided %x and sent %x", value.Proposer, value.Data, sent.Get(value.Proposer))
		}
	}
}

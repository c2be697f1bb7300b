package hardware

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"

	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/fpga/cardsim"
	"github.com/scarhw/scarhw/hwtrace/fabric"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

const (
	// A schedule has two instances, so that frames of the second can overtake the first.
	scheduleInstances = 2
	scheduleMoves     = 600
	// moveCycles is more than a card takes over any move, so that moves never overlap.
	moveCycles = 4000
	// schedulesPerRack is how many schedules share a cluster size and mode.
	schedulesPerRack = 25
)

// ErrDiffers means that the RTL and the Go implementation parted.
var ErrDiffers = errors.New("RTL and Go differ")

// Comparison counts what Compare found equal.
type Comparison struct {
	Schedules, Frames, Decisions, Quits, CatchUps int
	// LastRound is the latest round in which a replica decided.
	LastRound int
}

// Compare plays fuzzed schedules of proposals, deliveries, losses, duplicates
// and timeouts on Go replicas and on cards. Every frame must be the same byte
// for byte, stamps aside, and so must every decision and every lock handed to
// the host. Of the setup it uses Shape, Seed, Sources and Options.
func Compare(ctx context.Context, setup Setup, schedules int) (Comparison, error) {
	var total Comparison
	for rack := 0; total.Schedules < schedules; rack++ {
		setup.Early, setup.Rule, setup.Replicas = rack%2 == 1, popuc.Rule(rack/2%2), 3+rack%(min(setup.Shape.Nodes, 7)-2)
		setup.Heartbeats, setup.Round, setup.Delay, setup.Groups = false, 0, 0, []int{1}
		if err := compareOnRack(ctx, &setup, min(schedulesPerRack, schedules-total.Schedules), &total); err != nil {
			return total, fmt.Errorf("seed %d, schedule %d (%d replicas, %v rule, early %v): %w",
				setup.Seed, total.Schedules, setup.Replicas, setup.Rule, setup.Early, err)
		}
	}
	return total, nil
}

// pairing is a Go replica and the card that must do as it does.
type pairing struct {
	*twin
	card    *cardsim.Card
	driver  *fpga.Driver
	frames  [][]byte
	records []fpga.Record
}

type inFlight struct {
	to      *pairing
	frame   *wire.Frame
	payload []byte
}

// match plays one schedule after another. The twins choose the moves, and the
// cards get them afterwards in one batch.
type match struct {
	setup    *Setup
	rack     *cardsim.Rack
	pairings []*pairing
	network  []inFlight
	random   *rand.Rand
	first    uint64
	total    *Comparison
}

func compareOnRack(ctx context.Context, setup *Setup, schedules int, total *Comparison) (err error) {
	rack, err := setup.startRack(ctx, setup.Replicas)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, rack.Close()) }()
	// The instances cross 2^32.
	m := &match{setup: setup, rack: rack, first: 1<<32 - 20, total: total}
	for i, card := range rack.Cards {
		p := &pairing{twin: newTwin(setup, popuc.ID(i+1)), card: card}
		p.send = func(to popuc.Set, payload []byte) { m.post(p, to, payload) }
		p.record = func(r fpga.Record) { p.records = append(p.records, r) }
		if p.driver, err = fpga.Open(card, setup.cardConfig(p.Self)); err != nil {
			return err
		}
		m.pairings = append(m.pairings, p)
	}
	for range schedules {
		m.random = rand.New(rand.NewPCG(setup.Seed, uint64(total.Schedules)))
		m.play()
		if err := m.compare(); err != nil {
			return err
		}
		total.Schedules++
		m.first += scheduleInstances + 1
	}
	return nil
}

func (m *match) post(from *pairing, to popuc.Set, payload []byte) {
	f := new(wire.Frame)
	if err := wire.Decode(payload, f); err != nil {
		panic(err) // wire refuses what it encoded
	}
	// A card sends every member's slot. Go leaves out the unused ones at the end.
	padded := payload
	if f.Round > 1 {
		padded = append(slices.Clip(payload), make([]byte, wire.FixedSize+m.setup.Replicas*f.Stride-len(payload))...)
	}
	for offset := range m.setup.Replicas {
		id := popuc.ID((int(f.From)+offset)%m.setup.Replicas + 1)
		if !to.Has(id) {
			continue
		}
		from.frames = append(from.frames, fabric.Datagram(fabric.Port{Replica: f.From}, fabric.Port{Replica: id}, padded))
		m.network = append(m.network, inFlight{m.pairings[id-1], f, payload})
	}
}

func (m *match) play() {
	m.network = nil
	for _, p := range m.pairings {
		p.reset(m.first)
		p.letters, p.held = nil, nil
		p.card.At += moveCycles
		p.driver.Start(0, m.first, 0)
	}
	loss := []int{0, 3, 8, 15, 25}[m.random.IntN(5)]
	haste := []int{0, 1, 3, 8}[m.random.IntN(4)]
	reach := []int{1, 4, 20, scheduleMoves}[m.random.IntN(4)]
	for range scheduleMoves {
		if len(m.network) == 0 || m.random.IntN(100) < haste {
			m.prod(m.pairings[m.random.IntN(len(m.pairings))])
			continue
		}
		index := m.random.IntN(min(reach, len(m.network)))
		next := m.network[index]
		if duplicates := m.random.IntN(100) < 3; !duplicates {
			m.network = slices.Delete(m.network, index, index+1)
		}
		if m.random.IntN(100) >= loss {
			m.deliver(next)
		}
	}
	for _, p := range m.pairings {
		if p.card.At += moveCycles; p.Phase != popuc.Stopped {
			p.driver.Fence(0, math.MaxUint64)
			p.report(fpga.Stopped)
		}
	}
}

// prod makes an idle replica propose, and a running one time out.
func (m *match) prod(p *pairing) {
	switch {
	case p.Phase == popuc.Running:
		p.card.At += moveCycles
		p.driver.Timeout(0)
		p.after(p.Timeout())
	case p.Phase == popuc.Idle && p.number < m.first+scheduleInstances:
		value := make([]byte, p.stride)
		for i := range value {
			value[i] = byte(m.random.Uint32())
		}
		p.card.At += moveCycles
		p.driver.Propose(0, value)
		p.propose(value)
	}
	p.settle()
}

func (m *match) deliver(next inFlight) {
	p := next.to
	// These would make the card skip ahead or drop for lack of room, which is no protocol step.
	if p.Phase == popuc.Idle && next.frame.Instance > p.number || len(p.held) >= 4*m.setup.Shape.Nodes {
		return
	}
	if p.Phase == popuc.Idle && m.random.IntN(4) > 0 {
		m.prod(p)
	}
	p.card.At += moveCycles
	p.card.Receive(p.card.At, fabric.Datagram(fabric.Port{Replica: next.frame.From}, fabric.Port{Replica: p.Self}, next.payload))
	p.receive(next.frame)
	p.settle()
}

func (m *match) compare() error {
	if err := m.rack.Run(func(card int) uint64 { return m.rack.Cards[card].At + moveCycles }); err != nil {
		return err
	}
	for _, p := range m.pairings {
		records, err := p.driver.Poll()
		if err != nil {
			return err
		}
		if err := compareFrames(p.card.Sent(), p.frames); err != nil {
			return fmt.Errorf("%w: replica %d %w", ErrDiffers, p.Self, err)
		}
		if !reflect.DeepEqual(records, p.records) {
			return fmt.Errorf("%w: replica %d recorded\n%x, and Go\n%x", ErrDiffers, p.Self, records, p.records)
		}
		m.count(p)
		p.frames, p.records, p.catchUps = nil, nil, 0
	}
	return nil
}

func (m *match) count(p *pairing) {
	m.total.Frames += len(p.frames)
	m.total.CatchUps += p.catchUps
	if p.Phase == popuc.Stopped {
		m.total.Quits++
	}
	for _, r := range p.records {
		if r.Kind == fpga.Decided {
			m.total.Decisions++
			m.total.LastRound = max(m.total.LastRound, r.Round)
		}
	}
}

func compareFrames(sent []cardsim.Frame, expected [][]byte) error {
	const stampsEnd = fabric.HeaderBytes + wire.FixedSize
	for i := range min(len(sent), len(expected)) {
		frame := sent[i].Bytes
		if len(frame) >= stampsEnd {
			clear(frame[stampsEnd-len(wire.Frame{}.Stamps) : stampsEnd])
		}
		if !bytes.Equal(frame, expected[i]) {
			return fmt.Errorf("sent as frame %d\n%x, and Go\n%x", i+1, frame, expected[i])
		}
	}
	if len(sent) != len(expected) {
		return fmt.Errorf("sent %d frames, and Go %d", len(sent), len(expected))
	}
	return nil
}

package hardware

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/hwtrace/fabric"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/trace"
)

// Move is one step of one card.
type Move struct {
	// Kind is Propose, Receive, Timeout or CatchUp, or Restart for any way of being taken out of the rounds.
	Kind    trace.Kind
	Replica popuc.ID
	// From and Round name the message of a Receive or CatchUp.
	From  popuc.ID
	Round int
	// After is what the card's journal must then show. A Restart leaves no entry.
	After popuc.State
}

// Bench is cards that make given moves, one instance after another.
type Bench struct {
	match    match
	journals []*journal
}

// StartBench uses the setup's Shape, Replicas, Rule, Sources and Options.
func StartBench(ctx context.Context, setup Setup) (*Bench, error) {
	setup.Early, setup.Heartbeats, setup.Round, setup.Delay, setup.Groups = false, false, 0, 0, []int{1}
	rack, err := setup.startRack(ctx, setup.Replicas)
	if err != nil {
		return nil, err
	}
	b := &Bench{match: match{setup: &setup, rack: rack, first: 1, total: new(Comparison)}}
	for i, card := range rack.Cards {
		p, tap := &pairing{twin: newTwin(&setup, popuc.ID(i+1)), card: card}, new(journal)
		p.send = func(to popuc.Set, payload []byte) { b.match.post(p, to, payload) }
		p.record = func(r fpga.Record) { p.records = append(p.records, r) }
		config := setup.cardConfig(p.Self)
		config.Tap = tap
		if p.driver, err = fpga.Open(card, config); err != nil {
			return nil, errors.Join(err, rack.Close())
		}
		b.match.pairings, b.journals = append(b.match.pairings, p), append(b.journals, tap)
	}
	return b, nil
}

// Close ends the simulator.
func (b *Bench) Close() error { return b.match.rack.Close() }

// Play runs one instance. After each move the card's state must be as the move
// says, and its frames, decision and lock as in Go; if not, the error is
// ErrDiffers, in the step of that index. After an error the bench is of no use.
func (b *Bench) Play(steps [][]Move) (step int, _ error) {
	m := &b.match
	m.network, m.first = nil, m.first+2
	for _, p := range m.pairings {
		p.reset(m.first)
		p.card.At += moveCycles
		p.driver.Start(0, m.first, 0)
	}
	for i, moves := range steps {
		for _, move := range moves {
			if err := b.make(move); err != nil {
				return i, err
			}
		}
	}
	for _, p := range m.pairings {
		p.fence()
	}
	return len(steps) - 1, m.compare()
}

func (b *Bench) make(move Move) error {
	m, p := &b.match, b.match.pairings[move.Replica-1]
	p.card.At += moveCycles
	switch move.Kind {
	case trace.Propose:
		value := bytes.Repeat([]byte{byte(p.Self), byte(m.first)}, p.stride/2)
		p.driver.Propose(0, value)
		p.propose(value)
	case trace.Timeout:
		p.driver.Timeout(0)
		p.after(p.Timeout())
	case trace.Receive, trace.CatchUp:
		i := slices.IndexFunc(m.network, func(f inFlight) bool {
			return f.to == p && f.frame.From == move.From && f.frame.Round == move.Round
		})
		if i < 0 {
			return fmt.Errorf("replica %d sent %d nothing in round %d", move.From, p.Self, move.Round)
		}
		p.card.Receive(p.card.At, fabric.Datagram(fabric.Port{Replica: move.From}, fabric.Port{Replica: p.Self}, m.network[i].payload))
		p.receive(m.network[i].frame)
	default:
		if p.number == m.first { // a card that can decide has done so already
			p.fence()
		}
		return m.compare()
	}
	p.settle()
	if err := m.compare(); err != nil {
		return err
	}
	if state := b.journals[p.Self-1].state; state != move.After {
		return fmt.Errorf("%w: after a %s, replica %d is in\n%+v, and Go in\n%+v", ErrDiffers, move.Kind, p.Self, state, move.After)
	}
	return nil
}

func (p *pairing) fence() {
	if p.card.At += moveCycles; p.Phase != popuc.Stopped {
		p.driver.Fence(0, math.MaxUint64)
		p.report(fpga.Stopped)
		p.Stop()
	}
}

// journal keeps the state in a card's last journal entry, whose layout is in docs/hardware-interface.md.
type journal struct{ state popuc.State }

func (j *journal) JournalEntry(entry []byte) {
	set := func(at int) popuc.Set {
		le := binary.LittleEndian
		return popuc.Set{le.Uint64(entry[at:]), le.Uint64(entry[at+8:]), uint64(le.Uint16(entry[at+16:]))}
	}
	const setBytes, trailer = 18, 64
	j.state = popuc.State{
		Values: set(0), Locked: set(setBytes), Suspect: set(2 * setBytes), Live: set(trailer),
		Round: int(entry[trailer+46]), LockRound: int(entry[trailer+47]), Phase: popuc.Phase(entry[trailer+48]),
	}
}

func (*journal) DecisionEntry([]byte)        {}
func (*journal) HostEvent(int, *trace.Event) {}

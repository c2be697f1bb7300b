package hardware

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/scarhw/scarhw/conformance/sim"
	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/fpga/cardsim"
	"github.com/scarhw/scarhw/fpga/rtl"
	"github.com/scarhw/scarhw/hwtrace"
	"github.com/scarhw/scarhw/hwtrace/fabric"
	"github.com/scarhw/scarhw/popuc"
)

// haltSteps bounds the wait for the cards to stop.
const haltSteps = 1000

// cluster advances in steps of the switch's delay. No frame takes less, so
// within a step the cards cannot affect one another, and run in one batch.
type cluster struct {
	setup    Setup
	now      fabric.Time
	fabric   *fabric.Switch
	rack     *cardsim.Rack
	nodes    []*node // by replica, from 1
	cards    []*node
	closers  []func() error
	stopping bool
}

// node is a replica: a card and its host, or software.
type node struct {
	id       popuc.ID
	clock    fabric.Clock
	card     *cardsim.Card
	host     *fpga.Host
	inbox    []arrival
	software *software
}

type arrival struct {
	at      fabric.Time
	payload []byte
}

// startRack builds the simulator if the cache lacks it. Sources without the
// card's package are a netlist, which has no parameters left.
func (s *Setup) startRack(ctx context.Context, cards int) (*cardsim.Rack, error) {
	sources, shape := s.Sources, s.Shape
	if sources == nil {
		sources = rtl.Card()
	} else if len(sources) == 1 {
		shape = fpga.Shape{}
	}
	simulator, err := cardsim.Build(ctx, sources, shape)
	if err != nil {
		return nil, err
	}
	return cardsim.Start(ctx, simulator, cards, s.Options)
}

func startCluster(ctx context.Context, setup Setup, deliver func(popuc.ID, fpga.Decision)) (*cluster, error) {
	if err := setup.check(); err != nil {
		return nil, err
	}
	rack, err := setup.startRack(ctx, setup.Replicas-setup.Software.Len())
	if err != nil {
		return nil, err
	}
	c := &cluster{setup: setup, rack: rack, nodes: []*node{nil}, closers: []func() error{rack.Close}}
	random := rand.New(rand.NewPCG(setup.Seed, 1))
	err = c.startSwitch(random)
	for id := popuc.ID(1); int(id) <= setup.Replicas && err == nil; id++ {
		n := &node{id: id, clock: fabric.Clock{Hz: fpga.ClockHz * (1 + setup.Drift/1e6*(2*random.Float64()-1))}}
		c.nodes = append(c.nodes, n)
		if setup.Software.Has(id) {
			n.software = c.startSoftware(id, func(d fpga.Decision) { deliver(id, d) })
			continue
		}
		n.card = rack.Cards[len(c.cards)]
		c.cards = append(c.cards, n)
		// Every card's stamps wrap within its first 200 µs.
		n.card.SetStamp(1<<24 - random.Uint64N(1<<16))
		err = c.startHost(n, func(d fpga.Decision) { deliver(id, d) })
	}
	if err != nil {
		return nil, errors.Join(err, c.release())
	}
	return c, nil
}

func (c *cluster) startSwitch(random *rand.Rand) error {
	s := &c.setup
	config := fabric.Config{Delay: s.Delay, Jitter: s.Jitter, QueueBytes: s.QueueBytes, Seed: s.Seed}
	config.Fate = func(at fabric.Time, from, to fabric.Port) []fabric.Time {
		return s.fate(random, at, from.Replica, to.Replica)
	}
	if s.Dir != "" {
		file, err := c.create("capture.pcap")
		if err != nil {
			return err
		}
		capture := hwtrace.NewCaptureWriter(file)
		c.closers = append(c.closers, capture.Flush)
		config.Tap = func(at fabric.Time, frame []byte) { capture.Write(at.Duration(), frame) }
	}
	c.fabric = fabric.New(config)
	return nil
}

func (c *cluster) startHost(n *node, deliver func(fpga.Decision)) (err error) {
	s, port := &c.setup, fabric.Port{Replica: n.id, Host: true}
	config := fpga.HostConfig{Config: s.cardConfig(n.id), Deliver: deliver, Retry: 8*s.Delay + 2*s.Jitter}
	config.Send = func(to popuc.ID, datagram []byte) {
		c.fabric.Send(c.now, port, fabric.Datagram(port, fabric.Port{Replica: to, Host: true}, datagram))
	}
	if s.Dir != "" {
		file, err := c.create(fmt.Sprintf("card-%d.rings", n.id))
		if err != nil {
			return err
		}
		card := hwtrace.Card{
			Replica: n.id, Cluster: config.Cluster, Port: config.Port, Rule: s.Rule.String(),
			ValueBytes: s.Shape.ValueBytes, Round: s.Round, ClockHz: fpga.ClockHz,
		}
		for _, peer := range config.Peers {
			card.Peers = append(card.Peers, peer.IP)
		}
		rings := hwtrace.NewRingsWriter(file, card)
		config.Tap, c.closers = rings, append(c.closers, rings.Flush)
	}
	n.host, err = fpga.Start(n.card, config)
	return err
}

// create refuses a file that exists, since it is another run's recording.
func (c *cluster) create(name string) (*os.File, error) {
	if err := os.MkdirAll(c.setup.Dir, 0o755); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(filepath.Join(c.setup.Dir, name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err == nil {
		c.closers = append(c.closers, file.Close)
	}
	return file, err
}

func (c *cluster) elapsed() time.Duration { return c.now.Duration() }

func (c *cluster) step() error {
	c.now += fabric.At(c.setup.Delay)
	if err := c.rack.Run(func(card int) uint64 { return c.cards[card].clock.Cycle(c.now) }); err != nil {
		return err
	}
	for _, n := range c.nodes[1:] {
		if n.software != nil {
			n.software.run(c.now, n.take(c.now))
			continue
		}
		for _, frame := range n.card.Sent() {
			c.fabric.Send(n.clock.End(frame.Cycle), fabric.Port{Replica: n.id}, frame.Bytes)
		}
		if err := c.stepHost(n); err != nil {
			return fmt.Errorf("host %d at %v: %w", n.id, c.elapsed(), err)
		}
	}
	c.fabric.Advance(c.now, c.arrive)
	return nil
}

func (c *cluster) stepHost(n *node) error {
	arrivals := n.take(c.now)
	if !c.stopping && c.setup.suffers(n.id, c.now, sim.Pause) {
		return nil
	}
	for _, a := range arrivals {
		if err := n.host.Receive(a.payload); err != nil {
			return err
		}
	}
	return n.host.Step(c.elapsed())
}

func (c *cluster) arrive(at fabric.Time, to fabric.Port, frame []byte) {
	if to.Replica < 1 || int(to.Replica) > c.setup.Replicas {
		return
	}
	switch n := c.nodes[to.Replica]; {
	case n.card != nil && !to.Host:
		n.card.Receive(n.clock.Cycle(at), frame)
	case n.card != nil || !to.Host:
		n.inbox = append(n.inbox, arrival{at, frame[fabric.HeaderBytes:]})
	}
}

func (n *node) take(until fabric.Time) []arrival {
	count := 0
	for count < len(n.inbox) && n.inbox[count].at <= until {
		count++
	}
	taken := n.inbox[:count]
	n.inbox = n.inbox[count:]
	return taken
}

// halt stops the cards, and runs on until their last frames are in the capture.
func (c *cluster) halt() error {
	c.stopping = true
	for _, n := range c.cards {
		n.host.Halt()
	}
	for range haltSteps {
		halted := true
		for _, n := range c.cards {
			halted = halted && n.host.Halted()
		}
		if err := c.step(); err != nil {
			return err
		}
		if halted {
			c.fabric.Advance(c.now+fabric.At(time.Second), func(fabric.Time, fabric.Port, []byte) {})
			return nil
		}
	}
	return errors.New("a card did not stop when it was told to")
}

// counters has each card's counters, by replica.
func (c *cluster) counters() (map[popuc.ID]fpga.Counters, error) {
	all := map[popuc.ID]fpga.Counters{}
	for _, n := range c.cards {
		counters, err := n.host.Counters()
		if err != nil {
			return nil, err
		}
		all[n.id] = counters
	}
	return all, nil
}

func (c *cluster) release() (err error) {
	for i := len(c.closers) - 1; i >= 0; i-- {
		err = errors.Join(err, c.closers[i]())
	}
	return err
}

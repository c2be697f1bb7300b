// Package fpga is the host's side of the scarHW network card, whose RTL is in
// fpga/rtl. A [Driver] works the registers and rings. A [Host] adds recovery
// and one total order, and [Commands] carries messages of any size over that.
//
// Nothing here has a goroutine, clock or socket: the caller steps it.
package fpga

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"net/netip"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// ClockHz is the card's clock, that of a 100G MAC.
const ClockHz = 322_265_625

// The limits of a Shape and a Config.
const (
	MaxUnits = 31
	MaxApps  = 8
	MaxMTU   = 9000
	// MaxRound keeps the longest wait within the timer's 24 bits.
	MaxRound = 3 * time.Millisecond
	MaxBoot  = 10 * time.Second
)

// patienceRounds is how long a unit waits for peers that should be running.
const patienceRounds = 16

// Shape is what is fixed when a card is built.
type Shape struct {
	// Nodes is the largest cluster.
	Nodes      int
	ValueBytes int
	// Units is 1 on a vanilla card.
	Units int
	// Apps is how many applications have rings of their own.
	Apps int
	MTU  int
}

// Parameter is a parameter of the RTL's top module.
type Parameter struct {
	Name  string
	Value int
}

// Parameters lists the RTL parameters that give this shape.
func (s Shape) Parameters() []Parameter {
	return []Parameter{{"NODES", s.Nodes}, {"VALUE_BYTES", s.ValueBytes}, {"UNITS", s.Units}, {"APPS", s.Apps}, {"MTU", s.MTU}}
}

// PacketBytes is the size of the largest IPv4 packet that the card sends.
func (s Shape) PacketBytes() int { return 28 + wire.FixedSize + s.Nodes*s.ValueBytes }

// Check says why no card has this shape, if none has.
func (s Shape) Check() error {
	switch {
	case s.Nodes < 3 || s.Nodes > popuc.MaxReplicas:
		return fmt.Errorf("a card is built for 3 to %d replicas, not %d", popuc.MaxReplicas, s.Nodes)
	case s.ValueBytes < 8 || s.ValueBytes > MaxMTU || bits.OnesCount(uint(s.ValueBytes)) != 1:
		return fmt.Errorf("a value is a power of two from 8 bytes to what the MTU holds, not %d", s.ValueBytes)
	case s.MTU > MaxMTU:
		return fmt.Errorf("the MTU is at most %d, not %d", MaxMTU, s.MTU)
	case s.PacketBytes() > s.MTU:
		return fmt.Errorf("%d values of %d bytes need an MTU of %d, and it is %d", s.Nodes, s.ValueBytes, s.PacketBytes(), s.MTU)
	case s.Units < 1 || s.Units > MaxUnits:
		return fmt.Errorf("a card has 1 to %d units, not %d", MaxUnits, s.Units)
	case s.Apps < 1 || s.Apps > min(MaxApps, s.Units):
		return fmt.Errorf("a card with %d units serves 1 to %d applications, not %d", s.Units, min(MaxApps, s.Units), s.Apps)
	}
	return nil
}

// Address is where a card is on the network.
type Address struct {
	MAC [6]byte
	IP  netip.Addr
}

// Config is what is set when a card starts. All but Self, RingSlots and Tap
// must be the same on every replica.
type Config struct {
	Self    popuc.ID
	Cluster uint32
	// Peers has the cards of replicas 1 to N, this one's included.
	Peers []Address
	Port  uint16
	Rule  popuc.Rule

	// Early closes a round once everyone expected has been heard. Otherwise
	// every round lasts Round, as in the paper.
	Early bool
	// Heartbeats runs instances back to back, even with nothing to propose.
	Heartbeats bool
	// Round bounds the one-way delay, and so sets a round's time limit.
	// With 0, only [Driver.Timeout] closes a round.
	Round time.Duration
	// Flight is the least one-way delay, which drift correction builds on.
	Flight time.Duration
	// Boot is how long the first instance waits for all peers to come up.
	Boot time.Duration

	// Groups is how many units each application has, numbered in order from unit 0.
	Groups []int
	// RingSlots is the size of each ring: a power of two, or 0 for 256.
	RingSlots int
	// Tap, if set, turns the journal on.
	Tap Tap
}

// Check says why a card of the given shape cannot run c, if it cannot.
func (c *Config) Check(shape Shape) error {
	units := 0
	for _, group := range c.Groups {
		if group < 1 {
			return errors.New("an application has no unit")
		}
		units += group
	}
	for i, peer := range c.Peers {
		if !peer.IP.Is4() {
			return fmt.Errorf("replica %d has no IPv4 address", i+1)
		}
	}
	switch {
	case len(c.Peers) < 3 || len(c.Peers) > shape.Nodes:
		return fmt.Errorf("this card runs clusters of 3 to %d, not %d", shape.Nodes, len(c.Peers))
	case c.Self < 1 || int(c.Self) > len(c.Peers):
		return fmt.Errorf("replica %d is not among the %d peers", c.Self, len(c.Peers))
	case len(c.Groups) < 1 || len(c.Groups) > shape.Apps || units > shape.Units:
		return fmt.Errorf("groups %v do not fit %d units and %d applications", c.Groups, shape.Units, shape.Apps)
	case c.Round < 0 || c.Round > MaxRound:
		return fmt.Errorf("a round lasts at most %v, not %v", MaxRound, c.Round)
	case c.Flight < 0 || c.Flight > c.Round:
		return fmt.Errorf("a one-way delay of %v does not fit a round of %v", c.Flight, c.Round)
	case c.Boot < 0 || c.Boot > MaxBoot:
		return fmt.Errorf("booting lasts at most %v, not %v", MaxBoot, c.Boot)
	case c.RingSlots < 0 || c.RingSlots > 1<<20 || bits.OnesCount(uint(c.RingSlots)) > 1:
		return fmt.Errorf("a ring has a power of two of slots, up to 2^20, not %d", c.RingSlots)
	}
	return nil
}

// Cycles is d in cycles of the card's clock, rounded.
func Cycles(d time.Duration) uint32 { return uint32(math.Round(d.Seconds() * ClockHz)) }

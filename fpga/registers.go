package fpga

import (
	"encoding/binary"
	"fmt"

	"github.com/scarhw/scarhw/popuc"
)

// Device is a card as its host reaches it. Writes are posted, and keep their order.
type Device interface {
	ReadRegister(offset uint32) (uint32, error)
	WriteRegister(offset, value uint32)
	// Memory is the bus address, aligned to 4 KiB, and the size of a zeroed
	// buffer that the card can reach.
	Memory() (base uint64, size int)
	ReadMemory(offset int, into []byte)
	WriteMemory(offset int, data []byte)
}

// The register map, which docs/hardware-interface.md describes.
const (
	regIdentity = 4 * iota
	regShape
	regValueBytes
	regMTU
	regControl
	regReplica
	regCluster
	regIP
	regMACLow
	regMACHighPort
	regRound
	regFirstRound
	regFlight
	regGather
	regPatience
	regBoot
	regArgument
	_
	_
	regCommand

	regCounters = 0x80
	regRings    = 0x100

	// identity is "sH", wire version 1, interface version 1.
	identity = 0x01_01_48_73
)

const (
	commandStart = iota + 1
	commandFence
	commandTimeout
	commandPeer
)

// Counters is what a card has counted since reset, modulo 2^32.
type Counters struct {
	Received uint32
	// Frames dropped: for a wrong FCS, checksum or length; for being cut short;
	// as not for this cluster; for breaking the wire format; for being of a past
	// round or from a suspect; for being two instances ahead; for lack of room.
	Bad, Short, Foreign, Malformed, Late, Early, Overflow uint32

	Sent, Decided, Quit uint32
	// Corrections counts the times that a round timer jumped forward.
	Corrections uint32
	// BusErrors counts host memory accesses that failed.
	BusErrors uint32
}

// Counters reads the card's counters.
func (d *Driver) Counters() (Counters, error) {
	var c Counters
	err := readRegisters(d.device, regCounters, &c.Received, &c.Bad, &c.Short, &c.Foreign, &c.Malformed,
		&c.Late, &c.Early, &c.Overflow, &c.Sent, &c.Decided, &c.Quit, &c.Corrections, &c.BusErrors)
	return c, err
}

func readRegisters(device Device, first uint32, into ...*uint32) (err error) {
	for i, word := range into {
		if *word, err = device.ReadRegister(first + 4*uint32(i)); err != nil {
			return err
		}
	}
	return nil
}

func readShape(device Device) (Shape, error) {
	var id, shape, valueBytes, mtu, control, replica uint32
	if err := readRegisters(device, regIdentity, &id, &shape, &valueBytes, &mtu, &control, &replica); err != nil {
		return Shape{}, err
	}
	switch {
	case id != identity:
		return Shape{}, fmt.Errorf("the device is %#08x, and a scarHW card of this version is %#08x", id, identity)
	case replica != 0:
		// Its votes were in the last driver's memory, so it could now contradict them.
		return Shape{}, fmt.Errorf("the card has already run as replica %d", uint8(replica))
	}
	s := Shape{Nodes: int(shape & 0xff), Units: int(shape >> 8 & 0xff), Apps: int(shape >> 16), ValueBytes: int(valueBytes), MTU: int(mtu)}
	return s, s.Check()
}

func (d *Driver) configure() {
	c := &d.config
	var control uint32
	for bit, set := range []bool{c.Rule == popuc.Paper, c.Early, c.Heartbeats, c.Tap != nil} {
		if set {
			control |= 1 << bit
		}
	}
	// A peer opens a round one flight later than this card if it waits to hear of
	// it: any round that ends early, and without heartbeats the first.
	first, later := c.Round, c.Round
	if c.Early || !c.Heartbeats {
		first += c.Flight
	}
	if c.Early {
		later += c.Flight
	}
	mac, ip := c.Peers[c.Self-1].words()
	for i, value := range []uint32{
		control, uint32(len(c.Peers))<<8 | uint32(c.Self), c.Cluster, ip, uint32(mac), uint32(c.Port)<<16 | uint32(mac>>32),
		Cycles(later), Cycles(first), Cycles(c.Flight), Cycles(first - (c.Round-c.Flight)/2), Cycles(patienceRounds * c.Round),
	} {
		d.device.WriteRegister(regControl+4*uint32(i), value)
	}
	for i, peer := range c.Peers {
		mac, ip := peer.words()
		d.device.WriteRegister(regArgument+8, ip>>16)
		d.command(commandPeer, i+1, 0, uint64(ip)<<48|mac)
	}
}

func (d *Driver) command(op, target, app int, argument uint64) {
	d.device.WriteRegister(regArgument, uint32(argument))
	d.device.WriteRegister(regArgument+4, uint32(argument>>32))
	d.device.WriteRegister(regCommand, uint32(app<<16|target<<8|op))
}

// words gives an address as the card holds it: first byte lowest.
func (a Address) words() (mac uint64, ip uint32) {
	return binary.LittleEndian.Uint64(append(a.MAC[:], 0, 0)), binary.LittleEndian.Uint32(a.IP.AsSlice())
}

package fpga

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math/bits"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/trace"
)

const (
	beatBytes        = 64
	journalBytes     = 2 * beatBytes
	pageBytes        = 4096
	defaultRingSlots = 256
	// journalShare is how many times more slots the journal has than a decision ring.
	journalShare = 16
)

// Tap is told all that a trace of the card needs. The bytes are valid during the call.
type Tap interface {
	DecisionEntry(entry []byte)
	JournalEntry(entry []byte)
	// HostEvent is a step of recovery.
	HostEvent(unit int, event *trace.Event)
}

// RecordKind says how a unit left an instance.
type RecordKind uint8

const (
	// Decided means that Values is the decision.
	Decided RecordKind = iota + 1
	// Stopped means that the unit quit or was fenced, and is off. Values is what
	// it had seen, and its lock if LockRound is not 0.
	Stopped
	// Skipped means that the unit took no part in any instance from its last record to this one.
	Skipped
)

// Value is one replica's proposal. An empty one is a heartbeat.
type Value struct {
	Proposer popuc.ID
	Data     []byte
}

// Record is an entry of a decision ring.
type Record struct {
	Kind             RecordKind
	Unit             int
	Instance         uint64
	Round, LockRound int
	Values           []Value // by ascending proposer
}

// Driver works one card's registers and rings. It is not safe for concurrent use.
type Driver struct {
	device  Device
	shape   Shape
	config  Config
	journal ring
	apps    []appRings
	appOf   []int // by unit
}

type appRings struct {
	decisions, proposals ring
	// taken counts the proposals that records have shown to be out of the ring.
	taken uint32
}

type ring struct {
	register           uint32
	offset, entryBytes int
	slots, count       uint32
}

func (r *ring) slotBytes() int { return 1 << bits.Len(uint(r.entryBytes-1)) }
func (r *ring) next() int      { return r.offset + int(r.count&(r.slots-1))*r.slotBytes() }

// Open configures a card that is fresh from reset. Its units stay off.
func Open(device Device, config Config) (*Driver, error) {
	shape, err := readShape(device)
	if err != nil {
		return nil, err
	}
	if err := config.Check(shape); err != nil {
		return nil, err
	}
	d := &Driver{device: device, shape: shape, config: config}
	if err := d.layOutRings(); err != nil {
		return nil, err
	}
	d.configure()
	return d, nil
}

func (d *Driver) layOutRings() error {
	slots := uint32(cmp.Or(d.config.RingSlots, defaultRingSlots))
	d.journal = ring{entryBytes: journalBytes, slots: slots * journalShare}
	d.apps = make([]appRings, len(d.config.Groups))
	rings := []*ring{&d.journal}
	for app, units := range d.config.Groups {
		d.apps[app].decisions = ring{entryBytes: roundUp(d.shape.Nodes*d.shape.ValueBytes, beatBytes) + beatBytes, slots: slots}
		d.apps[app].proposals = ring{entryBytes: roundUp(d.shape.ValueBytes, beatBytes), slots: slots}
		rings = append(rings, &d.apps[app].decisions, &d.apps[app].proposals)
		for range units {
			d.appOf = append(d.appOf, app)
		}
	}
	base, size := d.device.Memory()
	end := 0
	for i, r := range rings {
		r.register, r.offset = regRings+16*uint32(i), end
		end += roundUp(int(r.slots)*r.slotBytes(), pageBytes)
	}
	if end > size {
		return fmt.Errorf("rings of %d slots need %d bytes, and the device has %d", slots, end, size)
	}
	for _, r := range rings {
		address := base + uint64(r.offset)
		d.device.WriteRegister(r.register, uint32(address))
		d.device.WriteRegister(r.register+4, uint32(address>>32))
		d.device.WriteRegister(r.register+8, r.slots)
	}
	return nil
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }

// Start turns on a unit that is off, at an instance above any that it has been
// in. The unit waits up to boot for its peers.
func (d *Driver) Start(unit int, instance uint64, boot time.Duration) {
	d.device.WriteRegister(regBoot, Cycles(boot))
	d.command(commandStart, unit, d.appOf[unit], instance)
}

// Fence stops a unit unless it has left the given instance. Either way a record
// of that instance or a later one, or a Stopped record, is then on its way.
func (d *Driver) Fence(unit int, instance uint64) { d.command(commandFence, unit, 0, instance) }

// Timeout closes a unit's round, as its timer would.
func (d *Driver) Timeout(unit int) {
	d.device.WriteRegister(regCommand, uint32(unit<<8|commandTimeout))
}

// Propose posts as many values as the ring has room for, and returns how many.
// Each must be as long as the card's values.
func (d *Driver) Propose(app int, values ...[]byte) int {
	a := &d.apps[app]
	room := min(len(values), int(a.proposals.slots-(a.proposals.count-a.taken)))
	for _, value := range values[:room] {
		if len(value) != d.shape.ValueBytes {
			panic("fpga: a value does not fill its slot")
		}
		d.device.WriteMemory(a.proposals.next(), value)
		a.proposals.count++
	}
	if room > 0 {
		d.device.WriteRegister(a.proposals.register+12, a.proposals.count)
	}
	return room
}

// Poll drains the rings, and returns the new records of all applications.
func (d *Driver) Poll() ([]Record, error) {
	tap := d.config.Tap
	if tap != nil {
		for _, entry := range d.drain(&d.journal) {
			tap.JournalEntry(entry)
		}
	}
	var records []Record
	for app := range d.apps {
		for _, entry := range d.drain(&d.apps[app].decisions) {
			if tap != nil {
				tap.DecisionEntry(entry)
			}
			record := d.decode(entry)
			if record.Kind < Decided || record.Kind > Skipped || record.Unit >= len(d.appOf) || d.appOf[record.Unit] != app {
				return nil, fmt.Errorf("the ring of application %d has a record of kind %d from unit %d", app, record.Kind, record.Unit)
			}
			if len(proposalOf(record.Values, d.config.Self)) > 0 {
				d.apps[app].taken++
			}
			records = append(records, record)
		}
	}
	return records, nil
}

// drain copies out a ring's complete entries, at most one lap of them.
func (d *Driver) drain(r *ring) [][]byte {
	var entries [][]byte
	var sequence [4]byte
	for range r.slots {
		d.device.ReadMemory(r.next()+r.entryBytes-len(sequence), sequence[:])
		if binary.LittleEndian.Uint32(sequence[:]) != r.count+1 {
			break
		}
		entry := make([]byte, r.entryBytes)
		d.device.ReadMemory(r.next(), entry)
		entries = append(entries, entry)
		r.count++
	}
	if len(entries) > 0 {
		d.device.WriteRegister(r.register+12, r.count)
	}
	return entries
}

func (d *Driver) decode(entry []byte) Record {
	const filledAt = 18
	trailer := entry[len(entry)-beatBytes:]
	record := Record{
		Instance: binary.LittleEndian.Uint64(trailer[36:]), Kind: RecordKind(trailer[44]),
		Unit: int(trailer[45]), Round: int(trailer[46]), LockRound: int(trailer[47]),
	}
	for slot := range d.config.Peers {
		if trailer[slot/8]>>(slot%8)&1 == 0 {
			continue
		}
		value := Value{Proposer: popuc.ID(slot + 1)}
		if size := d.shape.ValueBytes; trailer[filledAt+slot/8]>>(slot%8)&1 == 1 {
			value.Data = entry[slot*size:][:size:size]
		}
		record.Values = append(record.Values, value)
	}
	return record
}

func proposalOf(values []Value, proposer popuc.ID) []byte {
	for _, value := range values {
		if value.Proposer == proposer {
			return value.Data
		}
	}
	return nil
}

// Package hwtrace turns what a cluster of cards left behind, a packet capture
// and each card's rings, into traces for the specs to judge and a latency
// report. It does not matter whether the cards were simulated.
package hwtrace

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/trace"
)

// A rings file is ringsMagic and a version byte, and then chunks: a tag, a
// 32-bit little-endian length and a body. The first chunk is the Card.
const (
	ringsMagic   = "scarHW rings\n\x00"
	ringsVersion = 1
	maxChunk     = 1 << 16

	tagCard     = 'C' // JSON
	tagDecision = 'D' // an entry of a decision ring
	tagJournal  = 'J' // an entry of the journal
	tagHost     = 'H' // a unit's number, and a trace event in JSON
)

// Card says whose rings a file holds, and how that card was set up.
type Card struct {
	Replica popuc.ID `json:"replica"`
	Cluster uint32   `json:"cluster"`
	// Peers has the addresses of the cards of replicas 1 to N.
	Peers      []netip.Addr  `json:"peers"`
	Port       uint16        `json:"port"`
	Rule       string        `json:"rule"`
	ValueBytes int           `json:"valueBytes"`
	Round      time.Duration `json:"roundNanoseconds"`
	ClockHz    float64       `json:"clockHz"`
}

func (c *Card) check() error {
	switch {
	case len(c.Peers) > popuc.MaxReplicas || c.Replica < 1 || int(c.Replica) > len(c.Peers):
		return fmt.Errorf("replica %d of %d is out of range", c.Replica, len(c.Peers))
	case c.Rule != popuc.Paper.String() && c.Rule != popuc.Recoverable.String():
		return fmt.Errorf("there is no rule %.40q", c.Rule)
	case c.ValueBytes < 1 || c.ValueBytes > maxChunk || c.Round < 0 || c.ClockHz < 1e6 || c.ClockHz > 1e10:
		return errors.New("the value size, the round or the clock is out of range")
	}
	return nil
}

// RingsWriter records one card's rings and its host's recovery. It is an fpga.Tap.
type RingsWriter struct {
	buffer *bufio.Writer
	err    error
}

// NewRingsWriter begins a rings file.
func NewRingsWriter(w io.Writer, card Card) *RingsWriter {
	r := &RingsWriter{buffer: bufio.NewWriter(w)}
	r.write(append([]byte(ringsMagic), ringsVersion))
	r.chunk(tagCard, r.encode(card))
	return r
}

// DecisionEntry records an entry of a decision ring.
func (r *RingsWriter) DecisionEntry(entry []byte) { r.chunk(tagDecision, entry) }

// JournalEntry records an entry of the journal.
func (r *RingsWriter) JournalEntry(entry []byte) { r.chunk(tagJournal, entry) }

// HostEvent records a step of recovery.
func (r *RingsWriter) HostEvent(unit int, event *trace.Event) {
	r.chunk(tagHost, append([]byte{byte(unit)}, r.encode(event)...))
}

// Flush writes what is buffered, and returns the first error of any call.
func (r *RingsWriter) Flush() error {
	if r.err != nil {
		return r.err
	}
	return r.buffer.Flush()
}

func (r *RingsWriter) encode(value any) []byte {
	text, err := json.Marshal(value)
	r.err = errors.Join(r.err, err)
	return text
}

func (r *RingsWriter) chunk(tag byte, body []byte) {
	r.write(binary.LittleEndian.AppendUint32([]byte{tag}, uint32(len(body))))
	r.write(body)
}

func (r *RingsWriter) write(data []byte) {
	if r.err == nil {
		_, r.err = r.buffer.Write(data)
	}
}

// rings is a rings file, sorted by unit and instance.
type rings struct {
	Card
	instances map[place]*conduct
}

type place struct {
	unit     int
	instance uint64
}

// conduct is what one replica did in one instance, in this order.
type conduct struct {
	steps    []step
	decision *decision
	host     []trace.Event
}

func (r *rings) at(p place) *conduct {
	if r.instances[p] == nil {
		r.instances[p] = &conduct{}
	}
	return r.instances[p]
}

func readRings(in io.Reader, budget *budget) (*rings, error) {
	var start [len(ringsMagic) + 1]byte
	if _, err := io.ReadFull(in, start[:]); err != nil {
		return nil, errors.New("the file ends within its header")
	}
	if version := start[len(ringsMagic)]; version != ringsVersion {
		return nil, fmt.Errorf("its format is %d, and this release reads %d", version, ringsVersion)
	}
	r := &rings{instances: map[place]*conduct{}}
	for number := 1; ; number++ {
		tag, body, err := readChunk(in)
		if errors.Is(err, io.EOF) && number > 1 {
			return r, nil
		}
		if err == nil && (tag == tagCard) != (number == 1) {
			err = errors.New("the card must be described first, and once")
		}
		if err == nil {
			err = errors.Join(budget.spend(), r.add(tag, body))
		}
		if err != nil {
			return nil, fmt.Errorf("chunk %d: %w", number, err)
		}
	}
}

func readChunk(in io.Reader) (tag byte, body []byte, err error) {
	var header [5]byte
	if _, err := io.ReadFull(in, header[:]); err != nil {
		return 0, nil, err
	}
	size := binary.LittleEndian.Uint32(header[1:])
	if size == 0 || size > maxChunk {
		return 0, nil, fmt.Errorf("a length of %d is outside 1 to %d", size, maxChunk)
	}
	body = make([]byte, size)
	if _, err := io.ReadFull(in, body); err != nil {
		return 0, nil, io.ErrUnexpectedEOF
	}
	return header[0], body, nil
}

func (r *rings) add(tag byte, body []byte) error {
	switch tag {
	case tagCard:
		if err := json.Unmarshal(body, &r.Card); err != nil {
			return err
		}
		return r.check()
	case tagDecision:
		return r.addDecision(body)
	case tagJournal:
		return r.addStep(body)
	case tagHost:
		var event trace.Event
		if err := json.Unmarshal(body[1:], &event); err != nil {
			return err
		}
		c := r.at(place{int(body[0]), event.Instance})
		c.host = append(c.host, event)
		return event.Validate()
	}
	return fmt.Errorf("there is no tag %q", tag)
}

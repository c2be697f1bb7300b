// Package cardsim simulates cards cycle by cycle, in a Verilated subprocess.
// Requests are posted, and take effect when [Rack.Run] next runs the cards, so
// that one exchange with the process covers many cycles.
package cardsim

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strconv"
	"strings"

	"github.com/scarhw/scarhw/popuc"
)

// These match harness/card.h.
const (
	memoryBase  = 1 << 32
	memoryBytes = 32 << 20
	headerSize  = 14
)

// Options change how the cards' surroundings behave.
type Options struct {
	// Stalls makes the MAC and the host ready only now and then.
	Stalls bool
	// EveryCycle clocks idle cards too. It changes nothing but the speed.
	EveryCycle bool
	// Args are further plusargs for the design.
	Args []string
}

// Rack is a process that runs some cards. It is not safe for concurrent use.
type Rack struct {
	Cards []*Card

	cmd      *exec.Cmd
	stdin    io.WriteCloser
	stdout   *bufio.Reader
	stderr   bytes.Buffer
	requests []byte
	err      error
}

// Frame is an Ethernet frame, without its FCS, whose last beat left in Cycle.
type Frame struct {
	Cycle uint64
	Bytes []byte
}

// Card is one card in a Rack. It is an [fpga.Device].
type Card struct {
	// At is the cycle before which register writes posted now do not happen.
	At uint64

	rack   *Rack
	index  uint8
	memory []byte // what the card has written
	sent   []Frame
}

// Start runs count cards of a simulator that [Build] returned.
func Start(ctx context.Context, simulator string, count int, options Options) (*Rack, error) {
	if count < 1 || count > popuc.MaxReplicas {
		return nil, fmt.Errorf("a rack holds 1 to %d cards, not %d", popuc.MaxReplicas, count)
	}
	args := append([]string{strconv.Itoa(count)}, options.Args...)
	if options.Stalls {
		args = append(args, "+stalls")
	}
	if options.EveryCycle {
		args = append(args, "+everycycle")
	}
	r := &Rack{cmd: exec.CommandContext(ctx, simulator, args...)}
	r.cmd.Stderr = &r.stderr
	stdin, inErr := r.cmd.StdinPipe()
	stdout, outErr := r.cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr); err != nil {
		return nil, err
	}
	if err := r.cmd.Start(); err != nil {
		return nil, err
	}
	r.stdin, r.stdout = stdin, bufio.NewReaderSize(stdout, 1<<16)
	for index := range count {
		r.Cards = append(r.Cards, &Card{rack: r, index: uint8(index)})
	}
	return r, nil
}

// Run brings each card to the cycle that until gives for its index.
func (r *Rack) Run(until func(card int) uint64) error {
	for index, card := range r.Cards {
		card.post('R', until(index), nil)
	}
	_, err := r.Cards[0].ask('.', 0)
	return err
}

// Close ends the process.
func (r *Rack) Close() error {
	if r.err != nil {
		return nil
	}
	r.err = errors.New("the rack is closed")
	return errors.Join(r.stdin.Close(), r.cmd.Wait())
}

// exchange writes while it reads, since both pipes may fill.
func (r *Rack) exchange() (uint64, error) {
	requests := r.requests
	r.requests = r.requests[:0]
	if r.err != nil {
		return 0, r.err
	}
	written := make(chan error, 1)
	go func() {
		_, err := r.stdin.Write(requests)
		written <- err
	}()
	answer, err := r.readReports()
	if err = errors.Join(err, <-written); err != nil {
		exit := r.cmd.Wait()
		r.err = fmt.Errorf("the simulator stopped (%v): %s", exit, strings.TrimSpace(r.stderr.String()))
	}
	return answer, r.err
}

func (r *Rack) readReports() (uint64, error) {
	var header [headerSize]byte
	for {
		if _, err := io.ReadFull(r.stdout, header[:]); err != nil {
			return 0, err
		}
		card := r.Cards[header[1]]
		number, size := binary.LittleEndian.Uint64(header[2:]), int(binary.LittleEndian.Uint32(header[10:]))
		var into []byte
		switch header[0] {
		case 'T':
			into = make([]byte, size)
			card.sent = append(card.sent, Frame{number, into})
		case 'D':
			into = card.span(int(number), size)
		default:
			return number, nil
		}
		if _, err := io.ReadFull(r.stdout, into); err != nil {
			return 0, err
		}
	}
}

func (c *Card) post(kind byte, number uint64, data []byte) {
	requests := binary.LittleEndian.AppendUint64(append(c.rack.requests, kind, c.index), number)
	c.rack.requests = append(binary.LittleEndian.AppendUint32(requests, uint32(len(data))), data...)
}

func (c *Card) ask(kind byte, number uint64) (uint64, error) {
	c.post(kind, number, nil)
	return c.rack.exchange()
}

func (c *Card) span(offset, size int) []byte {
	if missing := offset + size - len(c.memory); missing > 0 {
		c.memory = append(c.memory, make([]byte, missing)...)
	}
	return c.memory[offset : offset+size]
}

// SetStamp sets what the card's stamp counter showed in cycle 0.
func (c *Card) SetStamp(stamp uint64) { c.post('C', stamp, nil) }

// Receive hands the MAC a frame, no sooner than the given cycle and after earlier ones.
func (c *Card) Receive(cycle uint64, frame []byte) { c.post('F', cycle, frame) }

// ReceiveDamaged is Receive for a frame whose FCS is wrong.
func (c *Card) ReceiveDamaged(cycle uint64, frame []byte) { c.post('B', cycle, frame) }

// Sent takes the frames that the card has sent since the last call.
func (c *Card) Sent() []Frame {
	sent := c.sent
	c.sent = nil
	return sent
}

// ReadRegister runs the card for the few cycles that a read takes.
func (c *Card) ReadRegister(offset uint32) (uint32, error) {
	value, err := c.ask('G', uint64(offset))
	return uint32(value), err
}

// WriteRegister posts a write.
func (c *Card) WriteRegister(offset, value uint32) {
	c.post('W', c.At, binary.LittleEndian.AppendUint64(nil, uint64(value)<<32|uint64(offset)))
}

// Memory is the bus address and size of the memory that the card can reach.
func (c *Card) Memory() (base uint64, size int) { return memoryBase, memoryBytes }

// ReadMemory copies out what the card has written.
func (c *Card) ReadMemory(offset int, into []byte) { copy(into, c.span(offset, len(into))) }

// WriteMemory stores data for the card to read.
func (c *Card) WriteMemory(offset int, data []byte) { c.post('M', uint64(offset), data) }

package fpga

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/scarhw/scarhw/popuc"
)

// MaxCommand is the largest command.
const MaxCommand = 4 << 20

// ErrTooLarge means that a command is longer than MaxCommand.
var ErrTooLarge = errors.New("the command is too large")

// A value is a sequence number and the next bytes of its proposer's commands. A
// command begins a value, with a word that has its length in the low 24 bits
// and commandFormat above.
const (
	wordBytes     = 4
	commandFormat = 1
)

// Commands carries commands of any size over an application's values. Each
// replica's commands come out in the order in which it submitted them.
type Commands struct {
	valueBytes int
	submit     func(values ...[]byte) error
	sequence   uint32
	origins    map[popuc.ID]*origin
}

type origin struct {
	next uint32
	// ahead is bounded by what a peer's ring and units hold: a value that must
	// be offered again goes to the front of its queue.
	ahead   map[uint32][]byte
	partial []byte
}

// NewCommands returns Commands that queue their values, all or none, through submit.
func NewCommands(valueBytes int, submit func(values ...[]byte) error) *Commands {
	return &Commands{valueBytes: valueBytes, submit: submit, origins: map[popuc.ID]*origin{}}
}

// Submit splits a command into values and queues them.
func (c *Commands) Submit(command []byte) error {
	if len(command) > MaxCommand {
		return fmt.Errorf("%w: %d bytes, and the limit is %d", ErrTooLarge, len(command), MaxCommand)
	}
	framed := append(binary.LittleEndian.AppendUint32(nil, commandFormat<<24|uint32(len(command))), command...)
	var values [][]byte
	for piece := range slices.Chunk(framed, c.valueBytes-wordBytes) {
		value := make([]byte, c.valueBytes)
		binary.LittleEndian.PutUint32(value, c.sequence+uint32(len(values)))
		copy(value[wordBytes:], piece)
		values = append(values, value)
	}
	if err := c.submit(values...); err != nil {
		return err
	}
	c.sequence += uint32(len(values))
	return nil
}

// Deliver takes the next decision, and calls apply with each command that it completes.
func (c *Commands) Deliver(decision Decision, apply func(from popuc.ID, command []byte)) error {
	for _, value := range decision.Values {
		if len(value.Data) == 0 {
			continue
		}
		o := c.origins[value.Proposer]
		if o == nil {
			o = &origin{ahead: map[uint32][]byte{}}
			c.origins[value.Proposer] = o
		}
		o.ahead[binary.LittleEndian.Uint32(value.Data)] = value.Data[wordBytes:]
		for ; o.ahead[o.next] != nil; o.next++ {
			o.partial = append(o.partial, o.ahead[o.next]...)
			delete(o.ahead, o.next)
			header := binary.LittleEndian.Uint32(o.partial)
			if header>>24 != commandFormat {
				return fmt.Errorf("replica %d sent a command in format %d", value.Proposer, header>>24)
			}
			if end := wordBytes + int(header&0xffffff); len(o.partial) >= end {
				apply(value.Proposer, o.partial[wordBytes:end])
				o.partial = nil
			}
		}
	}
	return nil
}

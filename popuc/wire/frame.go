// Package wire is the binary format that replicas and network cards exchange.
// docs/wire.md gives the layout.
package wire

import (
	"encoding/binary"
	"errors"

	"github.com/scarhw/scarhw/popuc"
)

const (
	// Version is the third byte of every frame.
	Version = 1
	// HeaderSize fills the first 512-bit beat, after the Ethernet, IPv4 and UDP headers.
	HeaderSize = 22
	// FixedSize ends the second beat. Proposals follow it.
	FixedSize = HeaderSize + 64
	// MaxDatagram is the UDP payload of a 1500-byte IPv4 packet.
	MaxDatagram = 1472
	// MaxSize is the largest frame.
	MaxSize = 32 << 20
	// MaxInstance keeps instance arithmetic clear of overflow.
	MaxInstance = 1 << 62

	magic      = "sH"
	setSize    = 18
	lengthSize = 4
	flagsAt    = 19
)

// Offsets in the second beat. Kinds other than Round keep ballots where Round has its locks.
const (
	valuesAt  = HeaderSize
	lockedAt  = valuesAt + setSize
	carriedAt = lockedAt + setSize
	stampsAt  = carriedAt + setSize
)

// Kind says what a frame is for.
type Kind uint8

// Each comment lists the fields that the kind uses.
const (
	Round    Kind = iota + 1 // Round, Values, Locked, proposals, Stamps
	Want                     // Values: proposals whose bytes the sender lacks
	Supply                   // Values, proposals: the reply to Want
	Prepare                  // Ballot
	Promise                  // Ballot; the vote as VoteBallot, Round and Values; proposals
	Accept                   // Ballot, Values, proposals
	Accepted                 // Ballot
	Refuse                   // Ballot: the higher one that was promised
	Decided                  // Values, proposals, FlagLast
	Fetch                    // asks for the decisions from Instance on
	Gone                     // the reply to Fetch when only a snapshot has them

	// The kinds from here on have a Body in place of the second beat.

	Forward // a batch for the receiver to offer
	Query   // a read barrier's question
	Answer  // the reply to Query
	Status  // who the sender is and how far it has come
	endOfKinds
)

// FlagLast marks the last frame of a reply to Fetch.
const FlagLast = 1

// Why Decode refused a frame.
var (
	ErrForeign   = errors.New("wire: not a scarHW frame")
	ErrVersion   = errors.New("wire: unknown version")
	ErrShort     = errors.New("wire: the frame is cut short")
	ErrMalformed = errors.New("wire: a field is out of range")
)

// Frame is one message.
type Frame struct {
	Kind     Kind
	Cluster  uint32
	Instance uint64
	From     popuc.ID
	Round    int
	// Unit is the replication group on a pipelined card, and 0 in software.
	Unit  uint8
	Flags uint8
	// Stride selects the slot layout of a Round frame: all its proposals are
	// carried, and each is Stride bytes or a heartbeat. With 0, each has a length.
	Stride int

	Values, Locked popuc.Set
	// Carried is the part of Values whose bytes are in the frame.
	Carried            popuc.Set
	Ballot, VoteBallot popuc.Ballot
	// Stamps is for hardware timestamps. The protocol ignores it.
	Stamps [FixedSize - stampsAt]byte

	// Body is what follows the fixed part. After Decode it points into the input.
	Body []byte

	filled popuc.Set // in the slot layout, the proposals that are not heartbeats
}

// Message is a Round frame as the protocol sees it.
func (f *Frame) Message() popuc.Message {
	return popuc.Message{From: f.From, Round: f.Round, Values: f.Values, Locked: f.Locked}
}

// Vote is the vote in a Promise frame. If none is cast, its Values are merely seen.
func (f *Frame) Vote() popuc.Vote {
	return popuc.Vote{Ballot: f.VoteBallot, Round: f.Round, Values: f.Values}
}

// Proposals ranges over the proposals that a decoded frame carries, by ascending proposer.
func (f *Frame) Proposals(yield func(popuc.ID, []byte) bool) {
	rest := f.Body
	for id := range f.Carried.All() {
		var proposal []byte
		if f.Stride == 0 {
			end := lengthSize + int(binary.LittleEndian.Uint32(rest))
			proposal, rest = rest[lengthSize:end], rest[end:]
		} else if f.filled.Has(id) {
			proposal = f.Body[f.slot(id):][:f.Stride]
		}
		if !yield(id, proposal) {
			return
		}
	}
}

// Unload copies the proposals of a decoded frame into values.
func (f *Frame) Unload(values *popuc.Values) {
	for id, proposal := range f.Proposals {
		values.Put(id, proposal)
	}
}

// slot is a proposal's offset in Body. Round 1 has only the sender's own.
func (f *Frame) slot(id popuc.ID) int {
	if f.Round == 1 {
		return 0
	}
	return int(id-1) * f.Stride
}

package wire

import (
	"encoding/binary"

	"github.com/scarhw/scarhw/popuc"
)

var everyone = popuc.FirstN(popuc.MaxReplicas)

// Decode reads data into f, without copying or allocating.
func Decode(data []byte, f *Frame) error {
	switch {
	case len(data) >= len(magic) && string(data[:len(magic)]) != magic:
		return ErrForeign
	case len(data) < HeaderSize:
		return ErrShort
	case data[2] != Version:
		return ErrVersion
	}
	*f = Frame{
		Kind:     Kind(data[3]),
		Cluster:  binary.LittleEndian.Uint32(data[4:]),
		Instance: binary.LittleEndian.Uint64(data[8:]),
		From:     popuc.ID(data[16]),
		Round:    int(data[17]),
		Unit:     data[18],
		Flags:    data[flagsAt],
		Stride:   int(binary.LittleEndian.Uint16(data[20:])),
		Body:     data[HeaderSize:],
	}
	switch {
	case len(data) > MaxSize, f.Kind < Round, f.Kind >= endOfKinds, !f.From.Valid(),
		f.Instance > MaxInstance, f.Stride > 0 && f.Kind != Round:
		return ErrMalformed
	case f.Kind >= Forward:
		return nil
	case len(data) < FixedSize:
		return ErrShort
	}
	return f.decodeSecondBeat(data)
}

func (f *Frame) decodeSecondBeat(data []byte) error {
	f.Values, f.Carried = readSet(data[valuesAt:]), readSet(data[carriedAt:])
	copy(f.Stamps[:], data[stampsAt:])
	f.Body = data[FixedSize:]
	if !f.Values.Within(everyone) || !f.Carried.Within(f.Values) {
		return ErrMalformed
	}
	if f.Kind != Round {
		f.Ballot = popuc.Ballot(binary.LittleEndian.Uint32(data[lockedAt:]))
		f.VoteBallot = popuc.Ballot(binary.LittleEndian.Uint32(data[lockedAt+4:]))
		return f.checkLengths()
	}

	f.Locked = readSet(data[lockedAt:])
	opening := f.Values == popuc.SetOf(f.From) && f.Locked.Empty()
	if f.Round == 0 || f.Round == 1 && !opening || !f.Values.Has(f.From) || !f.Locked.Within(everyone) {
		return ErrMalformed
	}
	if f.Stride == 0 {
		return f.checkLengths()
	}
	f.filled, f.Carried = f.Carried, f.Values
	for id := range f.filled.All() {
		if len(f.Body) < f.slot(id)+f.Stride {
			return ErrShort
		}
	}
	return nil
}

func (f *Frame) checkLengths() error {
	rest := f.Body
	for range f.Carried.Len() {
		if len(rest) < lengthSize {
			return ErrShort
		}
		length := binary.LittleEndian.Uint32(rest)
		if rest = rest[lengthSize:]; uint64(length) > uint64(len(rest)) {
			return ErrShort
		}
		rest = rest[length:]
	}
	if len(rest) > 0 {
		return ErrMalformed
	}
	return nil
}

func readSet(data []byte) popuc.Set {
	return popuc.Set{
		binary.LittleEndian.Uint64(data),
		binary.LittleEndian.Uint64(data[8:]),
		uint64(binary.LittleEndian.Uint16(data[16:])),
	}
}

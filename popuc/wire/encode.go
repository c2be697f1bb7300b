package wire

import (
	"encoding/binary"

	"github.com/scarhw/scarhw/popuc"
)

// Append encodes f after dst, taking the proposals that it carries from values.
// In the slot layout, a proposal of any length but Stride or 0 is a caller's bug, and panics.
func Append(dst []byte, f *Frame, values *popuc.Values) []byte {
	dst = append(dst, magic[0], magic[1], Version, byte(f.Kind))
	dst = binary.LittleEndian.AppendUint32(dst, f.Cluster)
	dst = binary.LittleEndian.AppendUint64(dst, f.Instance)
	dst = append(dst, byte(f.From), byte(f.Round), f.Unit, f.Flags)
	dst = binary.LittleEndian.AppendUint16(dst, uint16(f.Stride))
	if f.Kind >= Forward {
		return append(dst, f.Body...)
	}

	dst = appendSet(dst, f.Values)
	if f.Kind == Round {
		dst = appendSet(dst, f.Locked)
	} else {
		dst = binary.LittleEndian.AppendUint32(dst, uint32(f.Ballot))
		dst = binary.LittleEndian.AppendUint32(dst, uint32(f.VoteBallot))
		dst = append(dst, make([]byte, setSize-8)...)
	}
	if f.Stride > 0 {
		return appendSlots(dst, f, values)
	}
	dst = append(appendSet(dst, f.Carried), f.Stamps[:]...)
	for id := range f.Carried.All() {
		proposal := values.Get(id)
		dst = binary.LittleEndian.AppendUint32(dst, uint32(len(proposal)))
		dst = append(dst, proposal...)
	}
	return dst
}

// SizeWith is the size of a frame that carries the given proposals with their lengths.
func SizeWith(carried popuc.Set, values *popuc.Values) int {
	size := FixedSize
	for id := range carried.All() {
		size += lengthSize + len(values.Get(id))
	}
	return size
}

func appendSlots(dst []byte, f *Frame, values *popuc.Values) []byte {
	var filled popuc.Set
	size := 0
	for id := range f.Values.All() {
		size = f.slot(id) + f.Stride
		switch len(values.Get(id)) {
		case 0:
		case f.Stride:
			filled = filled.With(id)
		default:
			panic("wire: a proposal does not fill its slot")
		}
	}
	dst = append(appendSet(dst, filled), f.Stamps[:]...)
	start := len(dst)
	dst = append(dst, make([]byte, size)...)
	for id := range filled.All() {
		copy(dst[start+f.slot(id):], values.Get(id))
	}
	return dst
}

func appendSet(dst []byte, s popuc.Set) []byte {
	dst = binary.LittleEndian.AppendUint64(dst, s[0])
	dst = binary.LittleEndian.AppendUint64(dst, s[1])
	return binary.LittleEndian.AppendUint16(dst, uint16(s[2]))
}

// AppendFlagged copies an encoded frame after dst, with other flags.
func AppendFlagged(dst, frame []byte, flags uint8) []byte {
	start := len(dst)
	dst = append(dst, frame...)
	dst[start+flagsAt] = flags
	return dst
}

package disk

import (
	"bytes"
	"encoding/binary"

	"github.com/scarhw/scarhw/replica/internal/format"
)

// span is the bytes of a file from one offset up to another.
type span struct{ from, to int }

// gleaning is every whole record of a segment, whatever lies between them. A
// fragment's checksum covers its offset, so the next good one can be searched for.
type gleaning struct {
	records [][]byte
	// end is where the last record ends. Lost is what holds no whole record, but for the zeros after the last.
	end    int
	lost   []span
	mended int
}

func glean(data []byte, salt uint32) gleaning {
	g := gleaning{end: segmentHeaderSize}
	used := len(bytes.TrimRight(data, "\x00"))
	var record []byte // nil unless every fragment since its first was good
	start, expected := 0, segmentHeaderSize
	for offset := segmentHeaderSize; offset < used; {
		fragment := fragmentAt(data, offset, salt)
		if fragment == nil && offset == expected {
			fragment = g.mend(data, offset, salt)
		}
		if fragment == nil {
			record, offset = nil, offset+1
			continue
		}
		word := binary.LittleEndian.Uint16(fragment[4:])
		if word&wordFirst != 0 {
			record, start = []byte{}, offset
		}
		if record != nil {
			record = append(record, fragment[fragmentHeader:]...)
		}
		if word&wordLast != 0 {
			g.add(record, span{start, offset + len(fragment)})
			record = nil
		}
		offset = pastPadding(offset + len(fragment))
		expected = offset
	}
	if used > g.end {
		g.lost = append(g.lost, span{g.end, used})
	}
	return g
}

func (g *gleaning) add(record []byte, at span) {
	if len(record) < instanceSize {
		return
	}
	if at.from > pastPadding(g.end) {
		g.lost = append(g.lost, span{g.end, at.from})
	}
	g.records, g.end = append(g.records, record[instanceSize:]), at.to
}

func pastPadding(offset int) int {
	if room := sectorSize - offset%sectorSize; room <= fragmentHeader {
		return offset + room
	}
	return offset
}

// fragmentAt returns nil unless a good fragment starts at offset.
func fragmentAt(data []byte, offset int, salt uint32) []byte {
	return goodFragment(restOfSector(data, offset), offset, salt)
}

func restOfSector(data []byte, offset int) []byte {
	return data[offset:min(offset+sectorSize-offset%sectorSize, len(data))]
}

func goodFragment(rest []byte, offset int, salt uint32) []byte {
	if len(rest) <= fragmentHeader {
		return nil
	}
	word := binary.LittleEndian.Uint16(rest[4:])
	size := fragmentHeader + int(word&wordLength)
	if word != ^binary.LittleEndian.Uint16(rest[6:]) || size > len(rest) || fragmentSum(salt, offset, rest[:size]) != binary.LittleEndian.Uint32(rest) {
		return nil
	}
	return rest[:size]
}

// mend returns the fragment at offset if one flipped bit is all that is wrong with it. That may be in either copy of its length.
func (g *gleaning) mend(data []byte, offset int, salt uint32) []byte {
	rest := restOfSector(data, offset)
	if len(rest) <= fragmentHeader {
		return nil
	}
	for _, word := range []uint16{binary.LittleEndian.Uint16(rest[4:]), ^binary.LittleEndian.Uint16(rest[6:])} {
		trial := bytes.Clone(rest[:min(fragmentHeader+int(word&wordLength), len(rest))])
		if format.Mend(salt^uint32(offset), trial[format.SumSize:], trial) && goodFragment(trial, offset, salt) != nil {
			g.mended++
			return trial
		}
	}
	return nil
}

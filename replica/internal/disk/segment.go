package disk

import (
	"bytes"
	"encoding/binary"

	"github.com/scarhw/scarhw/replica/internal/format"
)

// A record is cut into fragments, none of which crosses a sector. A disk writes
// a sector whole or not at all, so a crash leaves each fragment good or zero,
// and one that is neither is damage, whatever the record holds.
const (
	sectorSize = 512
	// A fragment starts with a checksum (4), a word (2) and the word's complement (2).
	fragmentHeader = 8

	wordLength = 1<<9 - 1
	wordFirst  = 1 << 9
	wordLast   = 1 << 10
	// wordAfterSync says that all before this fragment was durable when it was written.
	wordAfterSync = 1 << 11

	segmentMagic = "scarHLOG"
	instanceSize = 8
)

// A segment's header holds the incarnation, its number, and where the one before it ends.
var segmentHeaderSize = format.HeaderSize(3)

// salt makes a fragment's checksum fail in any other segment or directory.
func salt(incarnation, number uint64) uint32 {
	return uint32(incarnation>>32) ^ uint32(incarnation) ^ uint32(number*0x9e3779b1)
}

func fragmentSum(salt uint32, offset int, fragment []byte) uint32 {
	return format.Sum(salt^uint32(offset), fragment[format.SumSize:])
}

// appendRecord adds a record to dst, whose first byte is at base in its segment.
func appendRecord(dst []byte, base int, salt uint32, record []byte, afterSync bool) []byte {
	word := uint16(wordFirst)
	if afterSync {
		word |= wordAfterSync
	}
	for ; len(record) > 0; word = 0 {
		room := sectorSize - (base+len(dst))%sectorSize
		if room <= fragmentHeader {
			dst, room = append(dst, zeros[:room]...), sectorSize
		}
		size := min(len(record), room-fragmentHeader)
		if word |= uint16(size); size == len(record) {
			word |= wordLast
		}
		start := len(dst)
		dst = binary.LittleEndian.AppendUint64(dst, uint64(word)<<32|uint64(^word)<<48)
		dst, record = append(dst, record[:size]...), record[size:]
		binary.LittleEndian.PutUint32(dst[start:], fragmentSum(salt, base+start, dst[start:]))
	}
	return dst
}

// scan is one reading of a segment.
type scan struct {
	data []byte
	salt uint32
	// visit gets each whole record before the first gap. It must not keep it.
	visit func(instance uint64, record []byte) error

	// end is where the last of those records ends, and synced how much is known to be durable.
	end, synced int
	gap         bool
	record      []byte
}

func (s *scan) run() error {
	s.end, s.synced = segmentHeaderSize, segmentHeaderSize
	for offset := segmentHeaderSize; offset < len(s.data); {
		room := sectorSize - offset%sectorSize
		rest := s.data[offset:min(offset+room, len(s.data))]
		switch {
		case allZero(rest):
			s.gap = s.gap || room > fragmentHeader
			offset += room
		case room <= fragmentHeader:
			return format.Damaged("the padding at offset %d is not zero", offset)
		case len(rest) < fragmentHeader:
			return nil // the file ends here
		default:
			size, err := s.fragment(offset, rest, room)
			if err != nil {
				return err
			}
			offset += size
		}
	}
	return nil
}

func (s *scan) fragment(offset int, rest []byte, room int) (size int, _ error) {
	word := binary.LittleEndian.Uint16(rest[4:])
	size = fragmentHeader + int(word&wordLength)
	switch {
	case word != ^binary.LittleEndian.Uint16(rest[6:]) || size > room || size == fragmentHeader:
		return 0, format.Damaged("the record at offset %d has a bad length", offset)
	case size > len(rest):
		return size, nil // the file ends here
	case fragmentSum(s.salt, offset, rest[:size]) != binary.LittleEndian.Uint32(rest):
		return 0, format.Damaged("the record at offset %d fails its checksum", offset)
	case s.gap && word&wordAfterSync != 0:
		return 0, format.Damaged("records after offset %d were durable, and are now zeros", s.end)
	case s.gap:
		return size, nil
	case (word&wordFirst != 0) != (len(s.record) == 0):
		return 0, format.Damaged("the record at offset %d is out of place", offset)
	}
	if word&wordAfterSync != 0 {
		s.synced = s.end
	}
	if s.record = append(s.record, rest[fragmentHeader:size]...); word&wordLast == 0 {
		return size, nil
	}
	record := s.record
	if len(record) < instanceSize {
		return 0, format.Damaged("the record at offset %d is too short", offset)
	}
	s.record, s.end = record[:0], offset+size
	return size, s.visit(binary.LittleEndian.Uint64(record), record[instanceSize:])
}

func allZero(data []byte) bool {
	return bytes.Count(data, zeros[:1]) == len(data)
}

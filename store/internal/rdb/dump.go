// Package rdb writes and reads the payloads of DUMP and RESTORE in Redis's
// own format, so that strings and hashes can move between the two. It also splits
// an RDB file into such payloads.
package rdb

import (
	"encoding/binary"
	"hash/crc64"
	"iter"
)

// A payload is a type, a value, a version of 2 bytes and a checksum of 8.
const (
	typeString       = 0
	typeHash         = 4
	typeHashZiplist  = 13
	typeHashListpack = 16

	// dumpVersion is that of Redis 5. Every later release reads it.
	dumpVersion = 9

	// The first byte of a length that needs more than 14 bits.
	length32 = 0x80
	length64 = 0x81
	// The first byte of a string that is stored as an integer, or compressed.
	int8Marker, int32Marker, compressedMarker = 0xc0, 0xc2, 0xc3
)

var jones = crc64.MakeTable(0x95ac9329ac4bc9b5)

// checksum undoes the inversions that Go's CRC has and Redis's lacks.
func checksum(data []byte) uint64 { return ^crc64.Update(^uint64(0), jones, data) }

func seal(payload []byte) []byte { return sealAs(payload, dumpVersion) }

func sealAs(payload []byte, version uint16) []byte {
	payload = binary.LittleEndian.AppendUint16(payload, version)
	return binary.LittleEndian.AppendUint64(payload, checksum(payload))
}

func appendLength(payload []byte, n int) []byte {
	switch {
	case n < 1<<6:
		return append(payload, byte(n))
	case n < 1<<14:
		return binary.BigEndian.AppendUint16(payload, 1<<14|uint16(n))
	}
	return binary.BigEndian.AppendUint32(append(payload, length32), uint32(n))
}

// DumpString returns the payload for a string.
func DumpString(text []byte) []byte {
	const framing = 16
	payload := append(make([]byte, 0, len(text)+framing), typeString)
	return seal(append(appendLength(payload, len(text)), text...))
}

// DumpHash returns the payload for a hash of count fields. One that is longer
// than limit is incomplete.
func DumpHash(count int, fields iter.Seq2[string, string], limit int) []byte {
	payload := appendLength([]byte{typeHash}, count)
	for name, value := range fields {
		payload = append(appendLength(payload, len(name)), name...)
		payload = append(appendLength(payload, len(value)), value...)
		if len(payload) > limit {
			return payload
		}
	}
	return seal(payload)
}

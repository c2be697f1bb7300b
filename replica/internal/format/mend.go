package format

import (
	"encoding/binary"
	"hash/crc32"
	"math/bits"
)

// Mend puts back the one flipped bit, in data or in its stored checksum, by which
// the two disagree, and reports whether there was one. Heavier damage passes for
// one bit with a chance of about 1 in 250 million for each byte of data.
func Mend(seed uint32, data, stored []byte) bool {
	sum := Sum(seed, data)
	difference := sum ^ binary.LittleEndian.Uint32(stored)
	if bits.OnesCount32(difference) == 1 {
		binary.LittleEndian.PutUint32(stored, sum)
		return true
	}
	// A CRC is linear: what a flip does to it depends only on how far that is from the end.
	effect := uint32(1)
	for bit := 8*len(data) - 1; bit >= 0; bit-- {
		effect = effect>>1 ^ crc32.Castagnoli&-(effect&1)
		if effect == difference {
			data[bit/8] ^= 1 << (bit % 8)
			return true
		}
	}
	return false
}

// MendHeader is Mend for each part of a Header with that many fields. It returns how many bits it put back.
func MendHeader(data []byte, fields int) (mended int) {
	if len(data) < HeaderSize(fields) {
		return 0
	}
	for _, part := range [][]byte{data[:PreambleSize], data[PreambleSize:HeaderSize(fields)]} {
		if end := len(part) - SumSize; !sealed(part) && Mend(0, part[:end], part[end:]) {
			mended++
		}
	}
	return mended
}

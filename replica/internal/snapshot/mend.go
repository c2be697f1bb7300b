package snapshot

import (
	"encoding/binary"

	"github.com/scarhw/scarhw/replica/internal/format"
)

// Mend puts back up to one flipped bit in each chunk of a snapshot, and returns
// how many. [Verify] then tells whether that was all the damage.
func Mend(data []byte) (mended int) {
	size := format.HeaderSize(2)
	if len(data) < size {
		return 0
	}
	mended = format.MendHeader(data, 2)
	for sum, rest := firstSum(data[:size]), data[size:]; len(rest) >= lengthSize+format.SumSize; {
		if !chunkHolds(sum, rest) {
			if !mendChunk(sum, rest) {
				break
			}
			mended++
		}
		end := chunkEnd(rest)
		if end == lengthSize {
			break
		}
		sum, rest = binary.LittleEndian.Uint32(rest[end:]), rest[end+format.SumSize:]
	}
	return mended
}

// chunkEnd is where the checksum of the first chunk starts, or 0 if its length cannot be right.
func chunkEnd(rest []byte) int {
	length := binary.LittleEndian.Uint32(rest)
	if length > chunkSize || lengthSize+int(length)+format.SumSize > len(rest) {
		return 0
	}
	return lengthSize + int(length)
}

func chunkHolds(sum uint32, rest []byte) bool {
	end := chunkEnd(rest)
	return end > 0 && format.Sum(sum, rest[:end]) == binary.LittleEndian.Uint32(rest[end:])
}

// mendChunk tries the length first, since that says where the checksum is.
func mendChunk(sum uint32, rest []byte) bool {
	for bit := range 8 * lengthSize {
		rest[bit/8] ^= 1 << (bit % 8)
		if chunkHolds(sum, rest) {
			return true
		}
		rest[bit/8] ^= 1 << (bit % 8)
	}
	end := chunkEnd(rest)
	return end > 0 && format.Mend(sum, rest[:end], rest[end:]) && chunkHolds(sum, rest)
}

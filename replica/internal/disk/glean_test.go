package disk

import (
	"bytes"
	"slices"
	"testing"
)

func TestGleaningMendsEveryFlippedBit(t *testing.T) {
	w := mixed()
	data := append(bytes.Clone(w.data), make([]byte, 600)...)
	for offset := segmentHeaderSize; offset < len(w.data); offset++ {
		data[offset] ^= 1 << (offset % 8)
		if g := glean(data, testSalt); !slices.EqualFunc(g.records, w.records, bytes.Equal) {
			t.Fatalf("with byte %d flipped, it found %d records of %d", offset, len(g.records), len(w.records))
		}
		data[offset] ^= 1 << (offset % 8)
	}
}

func TestGleaningLosesOnlyTheRecordsThatDamageTouches(t *testing.T) {
	w := mixed()
	for start := sectorSize; start < len(w.data); start += sectorSize {
		for _, filler := range []byte{0, 0xa5} {
			data, end := bytes.Clone(w.data), min(start+sectorSize, len(w.data))
			copy(data[start:end], bytes.Repeat([]byte{filler}, sectorSize))
			var want [][]byte
			for i, from := range append([]int{segmentHeaderSize}, w.ends[:len(w.ends)-1]...) {
				if w.ends[i] <= start || pastPadding(from) >= end {
					want = append(want, w.records[i])
				}
			}
			if g := glean(data, testSalt); !slices.EqualFunc(g.records, want, bytes.Equal) || len(g.lost) != 1 {
				t.Errorf("with the sector at %d set to %#x, it found %d records, not %d, and lost %v", start, filler, len(g.records), len(want), g.lost)
			}
		}
	}
}

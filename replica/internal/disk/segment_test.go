package disk

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/scarhw/scarhw/replica/internal/format"
)

const testSalt = 7

// written is a segment, as the records that went in and where each ends.
type written struct {
	data    []byte
	records [][]byte
	ends    []int
}

func (w *written) add(record []byte, afterSync bool) {
	if w.data == nil {
		w.data = make([]byte, segmentHeaderSize)
	}
	w.data = appendRecord(w.data, 0, testSalt, append(binary.LittleEndian.AppendUint64(nil, 0), record...), afterSync)
	w.records, w.ends = append(w.records, record), append(w.ends, len(w.data))
}

func read(data []byte) (records [][]byte, end int, _ error) {
	s := scan{data: data, salt: testSalt, visit: func(_ uint64, record []byte) error {
		records = append(records, bytes.Clone(record))
		return nil
	}}
	err := s.run()
	return records, s.end, err
}

// mixed has records that end at and near a sector's end, and one of zeros that spans sectors.
func mixed() *written {
	w := new(written)
	for _, size := range []int{1, 430, 496, 490, 3, 700} {
		w.add(bytes.Repeat([]byte{byte(size)}, size), true)
	}
	w.add(make([]byte, 1500), true)
	return w
}

func TestEveryFlippedBitIsDamage(t *testing.T) {
	w := mixed()
	for _, data := range [][]byte{w.data, append(bytes.Clone(w.data), make([]byte, 1000)...)} {
		for bit := 8 * segmentHeaderSize; bit < 8*len(w.data); bit++ {
			data[bit/8] ^= 1 << (bit % 8)
			if records, _, err := read(data); !errors.Is(err, format.ErrDamaged) {
				t.Fatalf("with bit %d of byte %d flipped, it read %d records and the error %v", bit%8, bit/8, len(records), err)
			}
			data[bit/8] ^= 1 << (bit % 8)
		}
	}
}

func TestEveryCutIsATornTail(t *testing.T) {
	w := mixed()
	for size := segmentHeaderSize; size <= len(w.data); size++ {
		whole, _ := slices.BinarySearch(w.ends, size+1)
		if records, _, err := read(w.data[:size]); err != nil || !slices.EqualFunc(records, w.records[:whole], bytes.Equal) {
			t.Fatalf("cut at %d, it read %d records of %d, and the error %v", size, len(records), whole, err)
		}
	}
}

func TestAZeroedSectorBeforeASyncIsDamage(t *testing.T) {
	w := mixed()
	for start := sectorSize; start+sectorSize < w.ends[len(w.ends)-2]; start += sectorSize {
		data := bytes.Clone(w.data)
		clear(data[start : start+sectorSize])
		if _, _, err := read(data); !errors.Is(err, format.ErrDamaged) {
			t.Errorf("with the sector at %d zeroed, the error is %v", start, err)
		}
	}
}

// A power cut leaves each sector as it was after any one of the writes since the last sync.
func TestAPowerCutKeepsWhatWasSyncedAndIsNeverDamage(t *testing.T) {
	for seed := range uint64(3000) {
		random, w := rand.New(rand.NewPCG(seed, 0)), new(written)
		synced, count := 1+random.IntN(4), 5+random.IntN(6)
		for i := range count {
			w.add(bytes.Repeat([]byte{byte(random.IntN(2))}, random.IntN(1100)), i <= synced)
		}
		data := bytes.Clone(w.data)
		for start := 0; start < len(data); start += sectorSize {
			if end := min(start+sectorSize, len(data)); random.IntN(3) == 0 {
				clear(data[min(max(start, w.ends[synced-1+random.IntN(count-synced+1)]), end):end])
			}
		}
		records, end, err := read(data)
		if err != nil || len(records) < synced || !slices.EqualFunc(records, w.records[:len(records)], bytes.Equal) || end != w.ends[len(records)-1] {
			t.Fatalf("seed %d: %d records were synced; it read %d, up to %d, and the error %v", seed, synced, len(records), end, err)
		}
	}
}

func FuzzSegment(f *testing.F) {
	f.Add(mixed().data, []byte("record"))
	f.Add(mixed().data[:700], make([]byte, 600))
	f.Fuzz(func(t *testing.T, data, next []byte) {
		records, end, err := read(data)
		if err != nil && !errors.Is(err, format.ErrDamaged) {
			t.Fatal(err)
		}
		if err != nil || len(data) < segmentHeaderSize {
			return
		}
		// What was read stays, once the rest is trimmed and more is appended.
		w := written{data: bytes.Clone(data[:end]), records: records}
		w.add(next, true)
		if again, _, err := read(w.data); err != nil || !slices.EqualFunc(again, w.records, bytes.Equal) {
			t.Fatalf("%d records became %d, with the error %v", len(w.records), len(again), err)
		}
	})
}

package tracecheck

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/trace"
)

// digests tells TLC which seats a raise names, since it cannot hash.
type digests struct {
	seats map[string][]trace.Seat
	named map[string]bool
}

func (d digests) observe(e *trace.Event) {
	if len(e.Seats) > 0 {
		if digest, ok := digestOf(e.Seats); ok {
			d.seats[digest] = e.Seats
		}
	}
	for _, b := range e.Batches {
		if b.Change != nil && b.Change.Op == "raise" {
			d.named[b.Change.Previous] = true
		}
	}
}

// digestOf follows docs/traces.md. Seats have no digest unless their incarnations are in hex.
func digestOf(seats []trace.Seat) (digest string, ok bool) {
	var packed []byte
	for _, seat := range slices.SortedFunc(slices.Values(seats), func(a, b trace.Seat) int { return cmp.Compare(a.ID, b.ID) }) {
		incarnation, err := strconv.ParseUint(cmp.Or(seat.Incarnation, "0"), 16, 64)
		if err != nil {
			return "", false
		}
		packed = binary.LittleEndian.AppendUint64(append(packed, byte(seat.ID)), incarnation)
	}
	return fmt.Sprintf("%016x", xxhash.Sum64(packed)|1), true
}

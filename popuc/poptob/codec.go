package poptob

import (
	"encoding/binary"

	"github.com/scarhw/scarhw/popuc"
)

// reader takes fields off the front of some bytes. Once one is missing, bad is
// set and every later field reads as zero.
type reader struct {
	rest []byte
	bad  bool
}

func (r *reader) take(size uint64) []byte {
	if r.bad || size > uint64(len(r.rest)) {
		r.bad, r.rest = true, nil
		return nil
	}
	taken := r.rest[:size:size]
	r.rest = r.rest[size:]
	return taken
}

func (r *reader) byte() byte {
	if taken := r.take(1); !r.bad {
		return taken[0]
	}
	return 0
}

func (r *reader) id() popuc.ID {
	if id := popuc.ID(r.byte()); id.Valid() {
		return id
	}
	r.bad, r.rest = true, nil
	return 0
}

func (r *reader) uint64() uint64 {
	if taken := r.take(8); !r.bad {
		return binary.LittleEndian.Uint64(taken)
	}
	return 0
}

func (r *reader) uvarint() uint64 {
	value, size := binary.Uvarint(r.rest)
	if size <= 0 {
		r.bad, r.rest = true, nil
		return 0
	}
	r.rest = r.rest[size:]
	return value
}

// sized reads what appendSized wrote.
func (r *reader) sized() []byte { return r.take(r.uvarint()) }

func (r *reader) more() bool { return len(r.rest) > 0 }

// whole reports whether every field was there, with nothing left over.
func (r *reader) whole() bool { return !r.bad && !r.more() }

func appendSized[T string | []byte](dst []byte, data T) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(data))), data...)
}

func appendUint64s(dst []byte, values ...uint64) []byte {
	for _, value := range values {
		dst = binary.LittleEndian.AppendUint64(dst, value)
	}
	return dst
}

func appendBool(dst []byte, value bool) []byte {
	if value {
		return append(dst, 1)
	}
	return append(dst, 0)
}

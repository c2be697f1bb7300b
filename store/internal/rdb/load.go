package rdb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
)

// ErrChecksum means that a payload was cut or changed.
var ErrChecksum = errors.New("the checksum is wrong")

var errMalformed = errors.New("the payload is malformed")

// maxFields bounds the fields of a loaded hash.
const maxFields = 1 << 20

// Limits bound the bytes of one string, and of all strings together.
type Limits struct {
	String int
	Total  int64
}

// Value is a string, or else a hash as names and values in turn. It may share
// the payload's bytes.
type Value struct {
	Text  []byte
	Pairs [][]byte
}

// Load reads a payload of any version, as these types keep their encodings.
func Load(payload []byte, limits Limits) (Value, error) {
	end := len(payload) - 8
	if end < 2 || binary.LittleEndian.Uint64(payload[end:]) != checksum(payload[:end]) {
		return Value{}, ErrChecksum
	}
	r := &reader{rest: payload[:end-2], limits: limits}
	var value Value
	kind := r.byte()
	switch kind {
	case typeString:
		value.Text = r.string()
	case typeHash:
		for count := r.length(r.byte()); count > 0 && r.err == nil; count-- {
			value.Pairs = r.appendItem(r.appendItem(value.Pairs, r.string()), r.string())
		}
	case typeHashListpack:
		value.Pairs = r.packed(6, (*reader).listpackItem)
	case typeHashZiplist:
		value.Pairs = r.packed(10, (*reader).ziplistItem)
	default:
		return Value{}, fmt.Errorf("type %d is neither a string nor a plain hash", kind)
	}
	if len(r.rest) > 0 || kind != typeString && !distinctPairs(value.Pairs) {
		r.fail(errMalformed)
	}
	return value, r.err
}

func distinctPairs(pairs [][]byte) bool {
	names := map[string]bool{}
	for i := 0; i < len(pairs); i += 2 {
		names[string(pairs[i])] = true
	}
	return len(pairs) > 0 && 2*len(names) == len(pairs)
}

// reader keeps its first error, and returns zeros from then on.
type reader struct {
	rest   []byte
	limits Limits
	err    error
	// measuring leaves compressed strings as they are.
	measuring bool
}

func (r *reader) fail(err error) {
	if r.rest = nil; r.err == nil {
		r.err = err
	}
}

func (r *reader) take(n uint64) []byte {
	if n > uint64(len(r.rest)) {
		r.fail(errMalformed)
		return nil
	}
	data := r.rest[:n:n]
	r.rest = r.rest[n:]
	return data
}

func (r *reader) byte() byte { return byte(r.bigEndian(1)) }

func (r *reader) bigEndian(size uint64) (n uint64) {
	for _, b := range r.take(size) {
		n = n<<8 | uint64(b)
	}
	return n
}

func (r *reader) littleEndian(size uint64) (n uint64) {
	for i, b := range r.take(size) {
		n |= uint64(b) << (8 * i)
	}
	return n
}

// decimal prints the signed number in the low bits of raw.
func decimal(raw, bits uint64) []byte {
	return strconv.AppendInt(nil, int64(raw<<(64-bits))>>(64-bits), 10)
}

func (r *reader) integer(size uint64) []byte { return decimal(r.littleEndian(size), 8*size) }

func (r *reader) length(first byte) uint64 {
	switch {
	case first < 1<<6:
		return uint64(first)
	case first < 1<<7:
		return uint64(first&0x3f)<<8 | r.bigEndian(1)
	case first == length32:
		return r.bigEndian(4)
	case first == length64:
		return r.bigEndian(8)
	}
	r.fail(errMalformed)
	return 0
}

func (r *reader) string() []byte {
	first := r.byte()
	switch {
	case int8Marker <= first && first <= int32Marker:
		return r.integer(1 << (first - int8Marker))
	case first == compressedMarker:
		stored, size := r.length(r.byte()), r.length(r.byte())
		r.spend(size)
		if r.measuring {
			return r.take(stored)
		}
		return r.decompress(r.take(stored), size)
	}
	size := r.length(first)
	r.spend(size)
	return r.take(size)
}

func (r *reader) spend(size uint64) {
	if size > uint64(r.limits.String) {
		r.fail(fmt.Errorf("a string exceeds the limit of %d bytes", r.limits.String))
	} else if r.limits.Total -= int64(size); r.limits.Total < 0 {
		r.fail(errors.New("the hash is too large to restore"))
	}
}

func (r *reader) appendItem(items [][]byte, item []byte) [][]byte {
	if len(items) == 2*maxFields {
		r.fail(fmt.Errorf("the hash has more than %d fields", maxFields))
	}
	return append(items, item)
}

// decompress undoes LZF: runs of literal bytes, and copies of earlier output.
func (r *reader) decompress(data []byte, size uint64) (out []byte) {
	in := reader{rest: data}
	for len(in.rest) > 0 && uint64(len(out)) <= size {
		control := in.byte()
		count := int(control >> 5)
		if count == 0 {
			out = append(out, in.take(uint64(control)+1)...)
			continue
		}
		if count == 7 {
			count += int(in.byte())
		}
		distance := int(control&0x1f)<<8 + int(in.byte()) + 1
		if distance > len(out) {
			in.fail(errMalformed)
			break
		}
		for range count + 2 {
			out = append(out, out[len(out)-distance])
		}
	}
	if in.err != nil || uint64(len(out)) != size {
		r.fail(errMalformed)
	}
	return out
}

package rdb

import "math/bits"

// packed reads a string that holds a header, items and an end mark: the form
// of a small hash, as a listpack since Redis 7 and as a ziplist before.
func (r *reader) packed(headerSize uint64, item func(*reader) []byte) (items [][]byte) {
	const endMark = 0xff
	in := &reader{rest: r.string()}
	in.take(headerSize)
	for len(in.rest) > 0 && in.rest[0] != endMark {
		items = in.appendItem(items, item(in))
	}
	if in.err != nil {
		r.fail(in.err)
	} else if len(in.rest) != 1 {
		r.fail(errMalformed)
	}
	return items
}

func (r *reader) listpackItem() (item []byte) {
	before := len(r.rest)
	switch first := uint64(r.byte()); {
	case first < 0x80:
		item = decimal(first, 8)
	case first < 0xc0:
		item = r.take(first & 0x3f)
	case first < 0xe0:
		item = decimal(first<<8|r.bigEndian(1), 13)
	case first < 0xf0:
		item = r.take(first&0x0f<<8 | r.bigEndian(1))
	case first == 0xf0:
		item = r.take(r.littleEndian(4))
	case first <= 0xf4:
		item = r.integer([]uint64{2, 3, 4, 8}[first-0xf1])
	default:
		r.fail(errMalformed)
	}
	// The item's size follows it, 7 bits a byte. From two bytes on, Redis
	// moves to the next width one value early.
	size := uint(before - len(r.rest))
	if size > 127 {
		size++
	}
	r.take(uint64(bits.Len(size)+6) / 7)
	return item
}

func (r *reader) ziplistItem() []byte {
	const longPrevious = 0xfe
	if r.byte() == longPrevious { // the size of the item before
		r.take(4)
	}
	first := r.byte()
	switch {
	case first <= length32:
		return r.take(r.length(first))
	case 0xf1 <= first && first <= 0xfd:
		return decimal(uint64(first-0xf1), 8)
	}
	size, known := ziplistIntegerSizes[first]
	if !known {
		r.fail(errMalformed)
		return nil
	}
	return r.integer(size)
}

var ziplistIntegerSizes = map[byte]uint64{0xfe: 1, 0xc0: 2, 0xf0: 3, 0xd0: 4, 0xe0: 8}

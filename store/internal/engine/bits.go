package engine

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/scarhw/scarhw/store/internal/keyspace"
	"github.com/scarhw/scarhw/store/internal/resp"
)

var bitCommands = []Command{
	{"bitcount", -2, oneKey, reads, Small, bitcount},
	{"bitfield", -2, oneKey, writes, Small, bitfield},
	{"bitfield_ro", -2, oneKey, reads, Small, bitfield},
	{"bitop", -4, KeyRange{2, -1, 1}, writes, Small, bitop},
	{"bitpos", -3, oneKey, reads, Small, bitpos},
	{"getbit", 3, oneKey, reads, Small, getbit},
	{"setbit", 4, oneKey, writes, Small, setbit},
}

const errBitOffset = resp.Error("ERR bit offset is not an integer or out of range")

// bitOffset reads a position that counts in units of the given number of bits.
func (c *call) bitOffset(arg []byte, unit int64) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if limit := 8 * int64(c.limits.MaxValue); !ok || n < 0 || n >= limit || n*unit >= limit {
		return 0, errBitOffset
	}
	return n * unit, nil
}

// readBits returns width bits from offset on, the first as the highest. The
// text is followed by zeros.
func readBits(text []byte, offset, width int64) (value uint64) {
	for at := offset; at < offset+width; at++ {
		value <<= 1
		if at/8 < int64(len(text)) {
			value |= uint64(text[at/8] >> (7 - at%8) & 1)
		}
	}
	return value
}

func (c *call) writeBits(key []byte, e *keyspace.Entry, offset, width int64, value uint64) *keyspace.Entry {
	var window [9]byte
	first, skip := int(offset/8), offset%8
	copy(window[:], e.Text()[min(first, len(e.Text())):])
	before := window
	for i := range width {
		mask := byte(0x80) >> ((skip + i) % 8)
		window[(skip+i)/8] &^= mask
		if value>>(width-1-i)&1 == 1 {
			window[(skip+i)/8] |= mask
		}
	}
	size := int(skip+width+7) / 8
	if window == before && first+size <= len(e.Text()) {
		return e // no change, so WATCH is not disturbed
	}
	return c.db.WriteAt(key, e, first, window[:size])
}

func getbit(c *call, args [][]byte) error {
	offset, err := c.bitOffset(args[2], 1)
	if err != nil {
		return err
	}
	e, err := c.findString(args[1])
	c.out.Int(int(readBits(e.Text(), offset, 1)))
	return err
}

func setbit(c *call, args [][]byte) error {
	offset, err := c.bitOffset(args[2], 1)
	if err != nil {
		return err
	}
	bit, ok := resp.ParseInt(args[3])
	if !ok || bit&^1 != 0 {
		return resp.Error("ERR bit is not an integer or out of range")
	}
	e, err := c.findString(args[1])
	if err != nil {
		return err
	}
	c.out.Int(int(readBits(e.Text(), offset, 1)))
	c.writeBits(args[1], e, offset, 1, uint64(bit))
	return nil
}

// bitRange is an inclusive range of bits. It is empty if first > last.
type bitRange struct{ first, last int64 }

// parseBitRange reads [start [end [BYTE|BIT]]] for a string of size bytes.
func parseBitRange(args [][]byte, size int) (bitRange, error) {
	bounds, unit := [2]int64{0, -1}, int64(8)
	if len(args) > 3 {
		return bitRange{}, resp.ErrSyntax
	}
	for i, arg := range args[:min(len(args), 2)] {
		var err error
		if bounds[i], err = parseInt(arg); err != nil {
			return bitRange{}, err
		}
		if len(args) == 3 && resp.Is(args[2], "bit") {
			unit = 1
		} else if len(args) == 3 && !resp.Is(args[2], "byte") {
			return bitRange{}, resp.ErrSyntax
		}
	}
	first, last := clampRange(bounds[0], bounds[1], int64(size)*8/unit)
	if first > last {
		return bitRange{0, -1}, nil
	}
	return bitRange{first * unit, (last+1)*unit - 1}, nil
}

// bytes returns the indexes of the bytes that the range touches, as [from, to).
func (r bitRange) bytes() (from, to int64) { return r.first / 8, (r.last + 8) / 8 }

// mask selects the bits of one of those bytes that lie in the range.
func (r bitRange) mask(index int64) byte {
	mask := byte(0xff)
	if index == r.first/8 {
		mask >>= r.first % 8
	}
	if index == r.last/8 {
		mask &= 0xff << (7 - r.last%8)
	}
	return mask
}

func bitcount(c *call, args [][]byte) error {
	e, err := c.findString(args[1])
	if e == nil {
		c.out.Int(0)
		return err
	}
	if len(args) == 3 || len(args) > 5 {
		return resp.ErrSyntax
	}
	if len(args) > 3 {
		if start, end, err := parseTwoInts(args[2:]); err != nil || start < 0 && start > end {
			c.out.Int(0)
			return err
		}
	}
	within, err := parseBitRange(args[2:], len(e.Text()))
	if err != nil {
		return err
	}
	count := 0
	for i, to := within.bytes(); i < to; i++ {
		count += bits.OnesCount8(e.Text()[i] & within.mask(i))
	}
	c.out.Int(count)
	return nil
}

func bitpos(c *call, args [][]byte) error {
	bit, err := parseInt(args[2])
	if err != nil {
		return err
	}
	if bit&^1 != 0 {
		return resp.Error("ERR The bit argument must be 1 or 0.")
	}
	e, err := c.findString(args[1])
	if e == nil {
		c.out.Int64(-bit) // a missing key is all zeros
		return err
	}
	within, err := parseBitRange(args[3:], len(e.Text()))
	if err != nil {
		return err
	}
	invert := byte(bit - 1)
	for i, to := within.bytes(); i < to; i++ {
		if found := (e.Text()[i] ^ invert) & within.mask(i); found != 0 {
			c.out.Int64(8*i + int64(bits.LeadingZeros8(found)))
			return nil
		}
	}
	if endGiven := len(args) > 4; bit == 0 && !endGiven && within.first <= within.last {
		c.out.Int64(within.last + 1) // zeros follow the string
	} else {
		c.out.Int(-1)
	}
	return nil
}

var bitOperations = map[string]*struct{ apply func(a, b uint64) uint64 }{
	"and": {func(a, b uint64) uint64 { return a & b }},
	"or":  {func(a, b uint64) uint64 { return a | b }},
	"xor": {func(a, b uint64) uint64 { return a ^ b }},
	"not": {func(_, b uint64) uint64 { return ^b }},
}

// combineBits works a word at a time. The operand is followed by zeros.
func combineBits(result, operand []byte, apply func(a, b uint64) uint64) {
	words := binary.NativeEndian
	for ; len(result) >= 8; result, operand = result[8:], operand[min(8, len(operand)):] {
		var word [8]byte
		if len(operand) >= 8 {
			word = [8]byte(operand)
		} else if len(operand) > 0 {
			copy(word[:], operand)
		}
		words.PutUint64(result, apply(words.Uint64(result), words.Uint64(word[:])))
	}
	for i := range result {
		var b byte
		if i < len(operand) {
			b = operand[i]
		}
		result[i] = byte(apply(uint64(result[i]), uint64(b)))
	}
}

func bitop(c *call, args [][]byte) error {
	operation, not := ByName(bitOperations, args[1]), resp.Is(args[1], "not")
	if operation == nil {
		return resp.ErrSyntax
	}
	if not && len(args) != 4 {
		return resp.Error("ERR BITOP NOT must be called with a single source key.")
	}
	var result []byte
	for i, key := range args[3:] {
		e, err := c.findString(key)
		if err != nil {
			return err
		}
		if i == 0 && !not {
			result = slices.Clone(e.Text())
			continue
		}
		result = append(result, make([]byte, max(len(e.Text())-len(result), 0))...)
		combineBits(result, e.Text(), operation.apply)
	}
	if target := c.find(args[2]); len(result) == 0 {
		c.db.Delete(target)
	} else {
		c.db.SetText(args[2], target, result, keyspace.NoDeadline)
	}
	c.out.Int(len(result))
	return nil
}

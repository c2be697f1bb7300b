package engine

import (
	"bytes"

	"github.com/scarhw/scarhw/store/internal/resp"
)

type fieldAction int

const (
	fieldGet fieldAction = iota
	fieldSet
	fieldAdd
)

type overflowRule int

const (
	overflowWrap overflowRule = iota
	overflowSaturate
	overflowFail
)

// fieldOp is one GET, SET or INCRBY of a BITFIELD command.
type fieldOp struct {
	action        fieldAction
	overflow      overflowRule
	signed        bool
	width, offset int64
	operand       int64
}

func (c *call) parseFieldOps(args [][]byte) (ops []fieldOp, err error) {
	overflow := overflowWrap
	for len(args) > 0 && err == nil {
		op, words := fieldOp{overflow: overflow}, 4
		switch {
		case resp.Is(args[0], "get") && len(args) > 2:
			words = 3
		case resp.Is(args[0], "set") && len(args) > 3:
			op.action = fieldSet
		case resp.Is(args[0], "incrby") && len(args) > 3:
			op.action = fieldAdd
		case resp.Is(args[0], "overflow") && len(args) > 1:
			overflow, err = parseOverflowRule(args[1])
			args = args[2:]
			continue
		default:
			return nil, resp.ErrSyntax
		}
		if err = c.parseField(&op, args[1], args[2]); err == nil && op.action != fieldGet {
			op.operand, err = parseInt(args[3])
		}
		ops, args = append(ops, op), args[words:]
	}
	return ops, err
}

func parseOverflowRule(arg []byte) (overflowRule, error) {
	for rule, name := range [...]string{overflowWrap: "wrap", overflowSaturate: "sat", overflowFail: "fail"} {
		if resp.Is(arg, name) {
			return overflowRule(rule), nil
		}
	}
	return 0, resp.Error("ERR Invalid OVERFLOW type specified")
}

func (c *call) parseField(op *fieldOp, kind, offset []byte) (err error) {
	if len(kind) > 0 && (kind[0] == 'i' || kind[0] == 'u') {
		op.signed = kind[0] == 'i'
		if width, ok := resp.ParseInt(kind[1:]); ok {
			op.width = width
		}
	}
	if op.width < 1 || op.width > 64 || op.width == 64 && !op.signed {
		return resp.Error("ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.")
	}
	unit := int64(1)
	if index, ok := bytes.CutPrefix(offset, []byte("#")); ok {
		offset, unit = index, op.width
	}
	op.offset, err = c.bitOffset(offset, unit)
	return err
}

// wrap gives the number that the low bits of raw stand for.
func (op fieldOp) wrap(raw uint64) int64 {
	spare := 64 - op.width
	if op.signed {
		return int64(raw<<spare) >> spare
	}
	return int64(raw << spare >> spare)
}

// next returns the field's new value, or false if it is to stay as it is.
func (op fieldOp) next(old int64) (int64, bool) {
	least, most := int64(0), op.wrap(^uint64(0))
	if op.signed {
		least = -1 << (op.width - 1)
		most = ^least
	}
	value, exact := op.operand, true
	if op.action == fieldAdd {
		value, exact = checkedAdd(old, op.operand)
	}
	switch {
	case exact && least <= value && value <= most:
		return value, true
	case op.overflow == overflowWrap:
		return op.wrap(uint64(value)), true
	case op.overflow == overflowFail:
		return 0, false
	case op.operand > 0 || op.action == fieldSet && !op.signed: // Redis reads that operand as unsigned
		return most, true
	}
	return least, true
}

// sizeForWrites is the length that the writes need, even those that then fail.
func sizeForWrites(ops []fieldOp) (size int64) {
	for _, op := range ops {
		if op.action != fieldGet {
			size = max(size, (op.offset+op.width+7)/8)
		}
	}
	return size
}

func bitfield(c *call, args [][]byte) error {
	ops, err := c.parseFieldOps(args[2:])
	if err != nil {
		return err
	}
	size := sizeForWrites(ops)
	if size > 0 && !c.command.Writes {
		return resp.Error("ERR BITFIELD_RO only supports the GET subcommand")
	}
	e, err := c.findString(args[1])
	if err == nil {
		err = c.checkGrowth(size, 0)
	}
	if err != nil {
		return err
	}
	if size > int64(len(e.Text())) {
		e = c.db.WriteAt(args[1], e, int(size), nil)
	}
	c.out.Array(len(ops))
	for _, op := range ops {
		shown := op.wrap(readBits(e.Text(), op.offset, op.width))
		if op.action != fieldGet {
			value, ok := op.next(shown)
			if !ok {
				c.out.Null()
				continue
			}
			e = c.writeBits(args[1], e, op.offset, op.width, uint64(value))
			if op.action == fieldAdd {
				shown = value
			}
		}
		c.out.Int64(shown)
	}
	return nil
}

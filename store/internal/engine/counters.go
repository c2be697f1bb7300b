package engine

import (
	"math"
	"math/big"
	"strconv"

	"github.com/scarhw/scarhw/store/internal/keyspace"
	"github.com/scarhw/scarhw/store/internal/longdouble"
	"github.com/scarhw/scarhw/store/internal/resp"
)

var counterCommands = []Command{
	{"decr", 2, oneKey, writes, Small, decr},
	{"decrby", 3, oneKey, writes, Small, decrby},
	{"hincrby", 4, oneKey, writes, Small, hincrby},
	{"hincrbyfloat", 4, oneKey, writes, Small, hincrbyfloat},
	{"incr", 2, oneKey, writes, Small, incr},
	{"incrby", 3, oneKey, writes, Small, incrby},
	{"incrbyfloat", 3, oneKey, writes, Small, incrbyfloat},
}

const (
	errOverflow  = resp.Error("ERR increment or decrement would overflow")
	errNotFloat  = resp.Error("ERR value is not a valid float")
	errNotFinite = resp.Error("ERR increment would produce NaN or Infinity")
)

func checkedAdd(a, b int64) (sum int64, ok bool) { return a + b, (a+b > a) == (b > 0) }

func incr(c *call, args [][]byte) error { return c.add(args[1], 1) }

func decr(c *call, args [][]byte) error { return c.add(args[1], -1) }

func incrby(c *call, args [][]byte) error {
	amount, err := parseInt(args[2])
	if err != nil {
		return err
	}
	return c.add(args[1], amount)
}

func decrby(c *call, args [][]byte) error {
	amount, err := parseInt(args[2])
	if err != nil {
		return err
	}
	if amount == math.MinInt64 {
		return resp.Error("ERR decrement would overflow")
	}
	return c.add(args[1], -amount)
}

func (c *call) add(key []byte, amount int64) error {
	var value int64
	e, err := c.findString(key)
	if e != nil {
		value, err = parseInt(e.Text())
	}
	if err != nil {
		return err
	}
	sum, ok := checkedAdd(value, amount)
	if !ok {
		return errOverflow
	}
	var digits [20]byte
	c.db.SetText(key, e, strconv.AppendInt(digits[:0], sum, 10), e.Deadline())
	c.out.Int64(sum)
	return nil
}

func incrbyfloat(c *call, args [][]byte) error {
	e, err := c.findString(args[1])
	if err != nil {
		return err
	}
	value, amount := new(big.Float), longdouble.Parse(args[2])
	if e != nil {
		value = longdouble.Parse(e.Text())
	}
	if value == nil || amount == nil {
		return errNotFloat
	}
	sum := longdouble.Add(value, amount)
	if sum == nil {
		return errNotFinite
	}
	c.db.SetText(args[1], e, sum, e.Deadline())
	c.out.Bulk(sum)
	return nil
}

// findCounter returns a hash and the text of one of its fields, "0" if it is missing.
func (c *call) findCounter(key, name []byte) (*keyspace.Entry, []byte, error) {
	e, err := c.findHash(key)
	text, found := e.Hash().Get(name)
	if !found {
		text = "0"
	}
	return e, []byte(text[:min(len(text), longestFloat)]), err // as much is too long for a number already
}

func hincrby(c *call, args [][]byte) error {
	amount, err := parseInt(args[3])
	if err != nil {
		return err
	}
	e, text, err := c.findCounter(args[1], args[2])
	if err != nil {
		return err
	}
	value, ok := resp.ParseInt(text)
	if !ok {
		return resp.Error("ERR hash value is not an integer")
	}
	sum, ok := checkedAdd(value, amount)
	if !ok {
		return errOverflow
	}
	c.db.SetField(args[1], e, args[2], strconv.AppendInt(text[:0], sum, 10))
	c.out.Int64(sum)
	return nil
}

func hincrbyfloat(c *call, args [][]byte) error {
	amount := longdouble.Parse(args[3])
	if amount == nil {
		return errNotFloat
	}
	if amount.IsInf() {
		return resp.Error("ERR value is NaN or Infinity")
	}
	e, text, err := c.findCounter(args[1], args[2])
	if err != nil {
		return err
	}
	value := longdouble.Parse(text)
	if value == nil {
		return resp.Error("ERR hash value is not a float")
	}
	sum := longdouble.Add(value, amount)
	if sum == nil {
		return errNotFinite
	}
	c.db.SetField(args[1], e, args[2], sum)
	c.out.Bulk(sum)
	return nil
}

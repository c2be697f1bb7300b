package engine

import (
	"math"

	"github.com/scarhw/scarhw/store/internal/keyspace"
	"github.com/scarhw/scarhw/store/internal/resp"
)

var hashCommands = []Command{
	{"hdel", -3, oneKey, writes, Small, hdel},
	{"hexists", 3, oneKey, reads, Small, hexists},
	{"hget", 3, oneKey, reads, OneValue, hget},
	{"hgetall", 2, oneKey, reads, Unbounded, hgetall},
	{"hkeys", 2, oneKey, reads, Unbounded, hkeys},
	{"hlen", 2, oneKey, reads, Small, hlen},
	{"hmget", -3, oneKey, reads, Unbounded, hmget},
	{"hmset", -4, oneKey, writes, Small, hset},
	{"hrandfield", -2, oneKey, reads, Unbounded, hrandfield},
	{"hset", -4, oneKey, writes, Small, hset},
	{"hsetnx", 4, oneKey, writes, Small, hsetnx},
	{"hstrlen", 3, oneKey, reads, Small, hstrlen},
	{"hvals", 2, oneKey, reads, Unbounded, hvals},
}

func hset(c *call, args [][]byte) error {
	if len(args)%2 != 0 {
		return resp.WrongArity(c.command.Name)
	}
	e, err := c.findHash(args[1])
	if err != nil {
		return err
	}
	before := e.Hash().Len()
	for i := 2; i < len(args); i += 2 {
		e = c.db.SetField(args[1], e, args[i], args[i+1])
	}
	if c.command.Name == "hmset" {
		c.out.OK()
	} else {
		c.out.Int(e.Hash().Len() - before)
	}
	return nil
}

func hsetnx(c *call, args [][]byte) error {
	e, err := c.findHash(args[1])
	if err != nil {
		return err
	}
	_, found := e.Hash().Get(args[2])
	if !found {
		c.db.SetField(args[1], e, args[2], args[3])
	}
	c.out.Flag(!found)
	return nil
}

func hdel(c *call, args [][]byte) error {
	e, err := c.findHash(args[1])
	before := e.Hash().Len()
	for _, name := range args[2:] {
		e = c.db.DeleteField(e, name)
	}
	c.out.Int(before - e.Hash().Len())
	return err
}

func (c *call) replyField(hash *keyspace.Hash, name []byte) {
	if value, found := hash.Get(name); found {
		c.out.BulkString(value)
	} else {
		c.out.Null()
	}
}

func hget(c *call, args [][]byte) error {
	e, err := c.findHash(args[1])
	c.replyField(e.Hash(), args[2])
	return err
}

func hmget(c *call, args [][]byte) error {
	e, err := c.findHash(args[1])
	c.out.Array(len(args) - 2)
	for _, name := range args[2:] {
		c.replyField(e.Hash(), name)
	}
	return err
}

func hexists(c *call, args [][]byte) error {
	e, err := c.findHash(args[1])
	_, found := e.Hash().Get(args[2])
	c.out.Flag(found)
	return err
}

func hstrlen(c *call, args [][]byte) error {
	e, err := c.findHash(args[1])
	value, _ := e.Hash().Get(args[2])
	c.out.Int(len(value))
	return err
}

func hlen(c *call, args [][]byte) error {
	e, err := c.findHash(args[1])
	c.out.Int(e.Hash().Len())
	return err
}

func hgetall(c *call, args [][]byte) error { return c.listFields(args[1], true, true) }

func hkeys(c *call, args [][]byte) error { return c.listFields(args[1], true, false) }

func hvals(c *call, args [][]byte) error { return c.listFields(args[1], false, true) }

func (c *call) listFields(key []byte, names, values bool) error {
	e, err := c.findHash(key)
	if names && values {
		c.out.Map(e.Hash().Len())
	} else {
		c.out.Array(e.Hash().Len())
	}
	for name, value := range e.Hash().All() {
		if names {
			c.out.BulkString(name)
		}
		if values {
			c.out.BulkString(value)
		}
		if c.out.Overflowed() {
			break
		}
	}
	return err
}

// maxRepeatedPicks bounds HRANDFIELD with a negative count, as writes wait while it runs.
const maxRepeatedPicks = 1 << 20

func parsePickCount(args [][]byte) (count int64, withValues bool, err error) {
	count, err = parseInt(args[0])
	withValues = len(args) > 1
	switch {
	case err != nil:
	case count == math.MinInt64:
		err = resp.Errorf("ERR value is out of range, value must between %d and %d", -math.MaxInt64, math.MaxInt64)
	case len(args) > 2 || withValues && !resp.Is(args[1], "withvalues"):
		err = resp.ErrSyntax
	case count < -maxRepeatedPicks, withValues && count > math.MaxInt64/2:
		err = resp.Error("ERR value is out of range")
	}
	return count, withValues, err
}

func hrandfield(c *call, args [][]byte) error {
	if len(args) == 2 {
		e, err := c.findHash(args[1])
		if e == nil {
			c.out.Null()
		} else {
			name, _ := e.Hash().Random(c.random())
			c.out.BulkString(name)
		}
		return err
	}
	count, withValues, err := parsePickCount(args[2:])
	if err != nil {
		return err
	}
	e, err := c.findHash(args[1])
	if e == nil {
		c.out.Array(0)
		return err
	}
	size, picks := int(-count), e.Hash().Repeating(c.random())
	if count >= 0 {
		size = int(min(count, int64(e.Hash().Len())))
		picks = e.Hash().Sample(c.random(), size)
	}
	if withValues && !c.out.RESP3 {
		c.out.Array(2 * size)
	} else {
		c.out.Array(size)
	}
	for name, value := range picks {
		if size--; size < 0 || c.out.Overflowed() {
			break
		}
		if withValues && c.out.RESP3 {
			c.out.Array(2)
		}
		if c.out.BulkString(name); withValues {
			c.out.BulkString(value)
		}
	}
	return nil
}

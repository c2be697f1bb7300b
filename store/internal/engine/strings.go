package engine

import "github.com/scarhw/scarhw/store/internal/resp"

var stringCommands = []Command{
	{"append", 3, oneKey, writes, Small, appendText},
	{"delex", -2, oneKey, writes, Small, delex},
	{"digest", 2, oneKey, reads, Small, digest},
	{"get", 2, oneKey, reads, OneValue, get},
	{"getdel", 2, oneKey, writes, OneValue, getdel},
	{"getex", -2, oneKey, writes, OneValue, getex},
	{"getrange", 4, oneKey, reads, OneValue, getrange},
	{"getset", 3, oneKey, writes, OneValue, getset},
	{"lcs", -3, twoKeys, reads, Unbounded, lcs},
	{"mget", -2, allKeys, reads, Unbounded, mget},
	{"mset", -3, keyPairs, writes, Small, mset},
	{"msetex", -4, noKeys, writes, Small, msetex},
	{"msetnx", -3, keyPairs, writes, Small, msetnx},
	{"psetex", 4, oneKey, writes, Small, psetex},
	{"set", -3, oneKey, writes, OneValue, set},
	{"setex", 4, oneKey, writes, Small, setex},
	{"setnx", 3, oneKey, writes, Small, msetnx},
	{"setrange", 4, oneKey, writes, Small, setrange},
	{"strlen", 2, oneKey, reads, Small, strlen},
	{"substr", 4, oneKey, reads, OneValue, getrange},
}

func get(c *call, args [][]byte) error {
	e, err := c.findString(args[1])
	c.replyText(e)
	return err
}

func getdel(c *call, args [][]byte) error {
	e, err := c.findString(args[1])
	c.replyText(e)
	c.db.Delete(e)
	return err
}

func mget(c *call, args [][]byte) error {
	c.out.Array(len(args) - 1)
	for _, key := range args[1:] {
		e, _ := c.findString(key) // a key of another type reads as missing
		c.replyText(e)
	}
	return nil
}

func strlen(c *call, args [][]byte) error {
	e, err := c.findString(args[1])
	c.out.Int(len(e.Text()))
	return err
}

func digest(c *call, args [][]byte) error {
	e, err := c.findString(args[1])
	if e == nil {
		c.out.Null()
	} else {
		c.out.BulkString(digestOf(e))
	}
	return err
}

// clampRange turns inclusive positions, which count from the end if negative,
// into a range within [0, size). It is empty if first > last.
func clampRange(first, last, size int64) (int64, int64) {
	if first < 0 {
		first = max(first+size, 0)
	}
	if last < 0 {
		last = max(last+size, 0)
	}
	return first, min(last, size-1)
}

func getrange(c *call, args [][]byte) error {
	start, end, err := parseTwoInts(args[2:])
	if err != nil {
		return err
	}
	e, err := c.findString(args[1])
	first, last := clampRange(start, end, int64(len(e.Text())))
	if first > last || start < 0 && start > end {
		c.out.Bulk(nil)
	} else {
		c.out.Bulk(e.Text()[first : last+1])
	}
	return err
}

func setrange(c *call, args [][]byte) error {
	offset, err := parseInt(args[2])
	if err != nil {
		return err
	}
	if offset < 0 {
		return resp.Error("ERR offset is out of range")
	}
	e, err := c.findString(args[1])
	if err != nil {
		return err
	}
	if len(args[3]) > 0 {
		if err := c.checkGrowth(offset, len(args[3])); err != nil {
			return err
		}
		e = c.db.WriteAt(args[1], e, int(offset), args[3])
	}
	c.out.Int(len(e.Text()))
	return nil
}

func appendText(c *call, args [][]byte) error {
	e, err := c.findString(args[1])
	if err != nil {
		return err
	}
	if err := c.checkGrowth(int64(len(e.Text())), len(args[2])); err != nil {
		return err
	}
	c.out.Int(len(c.db.WriteAt(args[1], e, len(e.Text()), args[2]).Text()))
	return nil
}

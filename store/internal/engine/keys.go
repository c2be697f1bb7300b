package engine

import (
	"bytes"

	"github.com/scarhw/scarhw/store/internal/keyspace"
	"github.com/scarhw/scarhw/store/internal/resp"
)

var keyCommands = []Command{
	{"copy", -3, twoKeys, writes, Small, copyKey},
	{"dbsize", 1, noKeys, reads, Small, dbsize},
	{"del", -2, allKeys, writes, Small, del},
	{"exists", -2, allKeys, reads, Small, exists},
	{"flushall", -1, noKeys, writes, Small, flush},
	{"flushdb", -1, noKeys, writes, Small, flush},
	{"move", 3, oneKey, writes, Small, move},
	{"rename", 3, twoKeys, writes, Small, rename},
	{"renamenx", 3, twoKeys, writes, Small, rename},
	{"sort", -2, oneKey, writes, Small, sortKey},
	{"sort_ro", -2, oneKey, reads, Small, sortKey},
	{"swapdb", 3, noKeys, writes, Small, swapdb},
	{"touch", -2, allKeys, reads, Small, exists},
	{"type", 2, oneKey, reads, Small, typeOfKey},
	{"unlink", -2, allKeys, writes, Small, del},
	{"watch", -2, allKeys, reads, Small, startWatch},
}

const errSameKey = resp.Error("ERR source and destination objects are the same")

func del(c *call, args [][]byte) error {
	count := 0
	for _, key := range args[1:] {
		if c.db.Delete(c.find(key)) {
			count++
		}
	}
	c.out.Int(count)
	return nil
}

func exists(c *call, args [][]byte) error {
	count := 0
	for _, key := range args[1:] {
		if c.find(key) != nil {
			count++
		}
	}
	c.out.Int(count)
	return nil
}

func typeName(e *keyspace.Entry) string {
	switch {
	case e == nil:
		return "none"
	case e.Hash() != nil:
		return "hash"
	}
	return "string"
}

func typeOfKey(c *call, args [][]byte) error {
	c.out.Status(typeName(c.find(args[1])))
	return nil
}

// startWatch replies with the revision to pass to AppendWatch. It is the one
// read that changes anything: it reclaims the keys that have already expired,
// so that their deletion does not count as a change later.
func startWatch(c *call, args [][]byte) error {
	for _, key := range args[1:] {
		if e := c.db.Find(key); e != nil && c.expired(e) && !c.querying {
			c.db.Delete(e)
		}
	}
	c.out.Int64(int64(c.space.Revision()))
	return nil
}

func rename(c *call, args [][]byte) error {
	from := c.find(args[1])
	if from == nil {
		return resp.Error("ERR no such key")
	}
	to, replace := c.find(args[2]), c.command.Name == "rename"
	if to == nil || replace && to != from {
		c.db.Copy(args[2], to, from)
		c.db.Delete(from)
	}
	if replace {
		c.out.OK()
	} else {
		c.out.Flag(to == nil)
	}
	return nil
}

func copyKey(c *call, args [][]byte) error {
	target, replace := c.db, false
	for rest := args[3:]; len(rest) > 0; rest = rest[1:] {
		switch {
		case resp.Is(rest[0], "replace"):
			replace = true
		case resp.Is(rest[0], "db") && len(rest) > 1:
			rest = rest[1:]
			index, err := ParseDB(rest[0])
			if err != nil {
				return err
			}
			target = c.space.DB(index)
		default:
			return resp.ErrSyntax
		}
	}
	if target == c.db && bytes.Equal(args[1], args[2]) {
		return errSameKey
	}
	from, to := c.find(args[1]), c.findIn(target, args[2])
	possible := from != nil && (to == nil || replace)
	if possible {
		target.Copy(args[2], to, from)
	}
	c.out.Flag(possible)
	return nil
}

func move(c *call, args [][]byte) error {
	index, err := ParseDB(args[2])
	if err != nil {
		return err
	}
	target := c.space.DB(index)
	if target == c.db {
		return errSameKey
	}
	from := c.find(args[1])
	possible := from != nil && c.findIn(target, args[1]) == nil
	if possible {
		target.Copy(args[1], nil, from)
		c.db.Delete(from)
	}
	c.out.Flag(possible)
	return nil
}

func dbsize(c *call, _ [][]byte) error {
	expired := c.db.CountExpired(c.now)
	if expired > 0 {
		c.spend(expired * visitPrice)
		c.dependsOnTime()
	}
	c.out.Int(c.db.Len() - expired)
	return nil
}

func flush(c *call, args [][]byte) error {
	if len(args) > 2 || len(args) == 2 && !resp.Is(args[1], "sync") && !resp.Is(args[1], "async") {
		return resp.ErrSyntax
	}
	for i := range keyspace.Databases {
		if db := c.space.DB(i); db == c.db || c.command.Name == "flushall" {
			db.Flush()
		}
	}
	c.out.OK()
	return nil
}

func swapdb(c *call, args [][]byte) error {
	first, firstErr := ParseDB(args[1])
	second, secondErr := ParseDB(args[2])
	switch {
	case firstErr != nil && firstErr != errNoSuchDB:
		return resp.Error("ERR invalid first DB index")
	case secondErr != nil && secondErr != errNoSuchDB:
		return resp.Error("ERR invalid second DB index")
	case firstErr != nil || secondErr != nil:
		return errNoSuchDB
	}
	c.space.DB(first).Swap(c.space.DB(second))
	c.out.OK()
	return nil
}

// sortKey has only missing keys to sort: SORT takes lists and sets, which the
// engine lacks, and refuses strings and hashes in Redis too.
func sortKey(c *call, args [][]byte) error {
	var store [][]byte
	for rest := args[2:]; len(rest) > 0; rest = rest[1:] {
		switch word := rest[0]; {
		case resp.Is(word, "asc"), resp.Is(word, "desc"), resp.Is(word, "alpha"):
		case resp.Is(word, "limit") && len(rest) > 2:
			if _, _, err := parseTwoInts(rest[1:]); err != nil {
				return err
			}
			rest = rest[2:]
		case resp.Is(word, "store") && len(rest) > 1 && c.command.Writes:
			store, rest = rest[1:2], rest[1:]
		case (resp.Is(word, "by") || resp.Is(word, "get")) && len(rest) > 1:
			rest = rest[1:]
		default:
			return resp.ErrSyntax
		}
	}
	switch {
	case c.find(args[1]) != nil:
		return errWrongType
	case store != nil:
		c.db.Delete(c.find(store[0]))
		c.out.Int(0)
	default:
		c.out.Array(0)
	}
	return nil
}

package engine

import (
	"bytes"
	"math"

	"github.com/scarhw/scarhw/store/internal/keyspace"
	"github.com/scarhw/scarhw/store/internal/rdb"
	"github.com/scarhw/scarhw/store/internal/resp"
)

// Prices, in units of about a nanosecond. They decide what is refused, so they are part of the batch format.
const (
	changePrice = 1024 // of a key or a field
	lookupPrice = 512
	visitPrice  = 128 // of a key or a field, in a walk over many
	bytePrice   = 2
	cellPrice   = 4 // of LCS
	// A float with an exponent or with many digits takes arithmetic on thousands of them.
	shortFloatPrice, longFloatPrice = 8 << 10, 2 << 20

	shortFloat, longestFloat = 64, 5 << 10
	// A rename to a name this short is allowed at any size of the data.
	shortName = 128
	// replyOverhead is what the protocol puts around a string.
	replyOverhead = 16
)

// cost is what a command takes, or at most, known before it runs.
type cost struct{ work, growth, reply int64 }

func (c *cost) add(more cost) {
	*c = cost{c.work + more.work, c.growth + more.growth, c.reply + more.reply}
}

// pricer finds the cost of commands from their arguments and the data. It changes nothing.
type pricer struct {
	*call
	// made is the largest value that may have come from commands which were priced and not run.
	// Any key may then hold one as large.
	made int64
}

func (p *pricer) entry(key []byte) *keyspace.Entry {
	e := p.db.Find(key)
	if e != nil && e.Expired(p.now) {
		return nil
	}
	return e
}

func (p *pricer) length(key []byte) int64 { return max(int64(len(p.entry(key).Text())), p.made) }

func (p *pricer) size(key []byte) int64 { return max(p.entry(key).Size(), p.made) }

func allocated(args [][]byte) (size int64) {
	for _, arg := range args {
		size += keyspace.Allocated(len(arg))
	}
	return size
}

// price takes arguments that have passed command.Check.
func (p *pricer) price(command *Command, db int, args [][]byte) cost {
	p.db = p.space.DB(db)
	if command.Writes {
		return p.priceWrite(command, args)
	}
	return p.priceRead(command.Name, args)
}

func (p *pricer) priceWrite(command *Command, args [][]byte) cost {
	const newKey, counter = keyspace.KeyOverhead + keyspace.TimerOverhead, 24
	const newHash = keyspace.KeyOverhead + keyspace.HashOverhead
	c, pairs := cost{work: changePrice}, int64(len(args)-1)/2
	if command.ReplySize(args) == OneValue {
		c.reply = p.length(args[1])
	}
	switch command.Name {
	case "set", "setex", "psetex", "setnx", "getset":
		c.growth = newKey + allocated(args[1:])
		c.work += p.digestWork(args[1], args[3:])
	case "delex":
		c.work += p.digestWork(args[1], args[2:])
	case "mset", "msetnx", "msetex":
		c.work, c.growth = pairs*changePrice, pairs*newKey+allocated(args[1:])
	case "del", "unlink", "hdel":
		c.work = int64(len(args)-1) * changePrice
	case "incr", "incrby", "decr", "decrby":
		c.growth = newKey + allocated(args[1:2]) + counter
	case "incrbyfloat":
		c.work = floatWork(p.entry(args[1]).Text(), args[2])
		c.growth = newKey + allocated(args[1:2]) + keyspace.Allocated(longestFloat)
	case "hset", "hmset", "hsetnx", "hincrby":
		c.work, c.growth = pairs*changePrice, newHash+pairs*keyspace.FieldOverhead+allocated(args[1:])+counter
	case "hincrbyfloat":
		old, _ := p.entry(args[1]).Hash().Get(args[2])
		c.work = floatWork([]byte(old[:min(len(old), shortFloat+1)]), args[3])
		c.growth = newHash + keyspace.FieldOverhead + allocated(args[1:]) + keyspace.Allocated(longestFloat)
	case "append", "setrange", "setbit", "bitfield":
		return p.priceEdit(command.Name, args)
	case "bitop":
		var longest int64
		for _, key := range args[3:] {
			longest = max(longest, p.length(key))
		}
		c.work = int64(len(args)-3)*(lookupPrice+longest/2) + longest*bytePrice
		c.growth = newKey + allocated(args[2:3]) + keyspace.Allocated(int(longest))
	case "copy":
		// A hash is shared and not copied, but its values are summed again as they are replaced.
		c.work += max(p.length(args[1]), min(p.size(args[1])/4, MaxWork/2))
		c.growth = p.size(args[1]) + allocated(args[2:3])
	case "move":
		c.work += p.length(args[1])
	case "rename", "renamenx":
		c.work += p.length(args[1])
		if len(args[2]) > shortName {
			c.growth = max(allocated(args[2:3])-allocated(args[1:2]), 0)
		}
	case "restore":
		size, fields := rdb.Measure(args[3], p.restoreLimits())
		c.work += fields*changePrice + (size+int64(len(args[3])))*bytePrice
		c.growth = newKey + newHash + allocated(args[1:2]) + keyspace.Allocated(int(size)) + fields*(keyspace.FieldOverhead+2*counter)
		if fields > 0 {
			c.growth += size / 4 // each string is rounded up by itself
		}
	}
	return c
}

func (p *pricer) digestWork(key []byte, options [][]byte) int64 {
	for _, option := range options {
		if resp.Is(option, "ifdeq") || resp.Is(option, "ifdne") {
			return p.length(key) / 4
		}
	}
	return 0
}

func floatWork(a, b []byte) int64 {
	if max(len(a), len(b)) > shortFloat || hasLongExponent(a) || hasLongExponent(b) {
		return longFloatPrice
	}
	return shortFloatPrice
}

func hasLongExponent(text []byte) bool {
	at := bytes.LastIndexAny(text, "eEpP")
	return at >= 0 && len(bytes.TrimLeft(text[at+1:], "+-")) > 2
}

// priceEdit is for the commands that write into a string, and lengthen it if need be.
func (p *pricer) priceEdit(name string, args [][]byte) cost {
	e := p.entry(args[1])
	c, length := cost{work: 2 * changePrice}, int64(len(e.Text()))
	var end int64
	switch name {
	case "append":
		end = length + int64(len(args[2]))
	case "setrange":
		if offset, ok := resp.ParseInt(args[2]); ok && len(args[3]) > 0 {
			end = min(offset, LargestValue) + int64(len(args[3]))
		}
	case "setbit":
		offset, _ := resp.ParseInt(args[2])
		end = offset/8 + 1
	default:
		ops, _ := p.parseFieldOps(args[2:]) // the command reports the error
		end = sizeForWrites(ops)
		c.work *= int64(max(len(ops), 1))
	}
	if end > length && end <= int64(p.limits.MaxValue) {
		c.work += (end - length) * bytePrice
		c.growth = keyspace.Allocated(int(end)) - keyspace.Allocated(int(length))
	}
	if e == nil && (c.growth > 0 || name == "append") {
		c.growth += keyspace.KeyOverhead + allocated(args[1:2])
	}
	if p.db.SharedWithSavepoint(e) {
		c.work += length
	}
	return c
}

func (p *pricer) priceRead(name string, args [][]byte) cost {
	c, most := cost{work: lookupPrice}, int64(p.limits.MaxReply)
	switch name {
	case "get":
		c.reply = p.length(args[1])
	case "getrange", "substr":
		start, end, _ := parseTwoInts(args[2:]) // the command reports the error
		first, last := clampRange(start, end, p.length(args[1]))
		c.reply = max(last-first, 0)
	case "exists", "touch", "watch", "bitfield_ro":
		c.work *= int64(len(args) - 1)
	case "mget", "hget", "hmget":
		return p.priceLookups(name, args)
	case "bitcount", "bitpos":
		c.work += p.bitRangeLength(name, args) * bytePrice
	case "digest":
		c.work += p.length(args[1]) / 4
	case "lcs":
		a, b := p.length(args[1]), p.length(args[2])
		if a*b <= maxLCSCells {
			c.work += (a + 1) * (b + 1) * cellPrice
		}
	case "object":
		c.work += keyspace.SmallHash * visitPrice
	case "dump", "hgetall", "hkeys", "hvals":
		c.reply = min(p.size(args[1]), most)
		c.work += min(int64(p.entry(args[1]).Hash().Len()), most/6)*visitPrice + c.reply/2
		if name == "dump" {
			c.work += c.reply // for the checksum, and the copy that it is taken of
		}
	case "hrandfield":
		if len(args) > 2 {
			return p.pricePicks(args)
		}
	case "keys":
		c.work += int64(p.db.Len()) * visitPrice
	case "scan":
		o, _ := parseScanOptions(args[2:], false) // the command reports the error
		c.work += max(min(o.count, int64(p.db.Len())), 0) * visitPrice
	case "hscan":
		o, _ := parseScanOptions(args[3:], true) // the command reports the error
		c.work += min(max(o.count, keyspace.SmallHash), int64(p.entry(args[1]).Hash().Len())) * visitPrice
	}
	return c
}

func (p *pricer) priceLookups(name string, args [][]byte) cost {
	c := cost{work: int64(len(args)-1) * lookupPrice}
	if c.work > p.allowance.work {
		return c // looking them up would cost as much as the command
	}
	if name == "mget" {
		for _, key := range args[1:] {
			c.reply += p.length(key) + replyOverhead
		}
		return c
	}
	hash := p.entry(args[1]).Hash()
	for _, field := range args[2:] {
		value, _ := hash.Get(field)
		c.reply += int64(len(value)) + replyOverhead
	}
	return c
}

func (p *pricer) bitRangeLength(name string, args [][]byte) int64 {
	bounds := args[2:]
	if name == "bitpos" {
		bounds = args[3:]
	}
	within, _ := parseBitRange(bounds, int(p.length(args[1]))) // the command reports the error
	from, to := within.bytes()
	return to - from
}

func (p *pricer) pricePicks(args [][]byte) cost {
	count, _, err := parsePickCount(args[2:])
	e := p.entry(args[1])
	fields := int64(e.Hash().Len())
	if err != nil || fields == 0 {
		return cost{work: lookupPrice}
	}
	picks := min(max(-count, min(count, fields)), int64(p.limits.MaxReply)/6)
	return cost{work: (picks + 1) * changePrice, reply: picks * min(e.Size()/fields, math.MaxInt32)}
}

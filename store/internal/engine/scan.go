package engine

import (
	"math"
	"strconv"

	"github.com/scarhw/scarhw/store/internal/glob"
	"github.com/scarhw/scarhw/store/internal/keyspace"
	"github.com/scarhw/scarhw/store/internal/resp"
)

var scanCommands = []Command{
	{"hscan", -3, oneKey, reads, Unbounded, hscan},
	{"keys", 2, noKeys, reads, Unbounded, keys},
	{"randomkey", 1, noKeys, reads, OneValue, randomkey},
	{"scan", -2, noKeys, reads, Unbounded, scan},
}

type scanOptions struct {
	pattern    string
	count      int64
	kind       []byte // nil for any type
	onlyFields bool
}

func parsePattern(arg []byte) (string, error) {
	if len(arg) > glob.LongestPattern {
		return "", resp.Errorf("ERR pattern exceeds the limit of %d bytes", glob.LongestPattern)
	}
	return string(arg), nil
}

func parseCursor(arg []byte) (uint64, error) {
	cursor, err := strconv.ParseUint(string(arg), 10, 64)
	if err != nil {
		return 0, resp.Error("ERR invalid cursor")
	}
	return cursor, nil
}

func parseScanOptions(args [][]byte, ofHash bool) (o scanOptions, err error) {
	o = scanOptions{pattern: "*", count: 10}
	for len(args) > 0 && err == nil {
		switch {
		case ofHash && resp.Is(args[0], "novalues"):
			o.onlyFields, args = true, args[1:]
			continue
		case len(args) < 2:
			return o, resp.ErrSyntax
		case resp.Is(args[0], "match"):
			o.pattern, err = parsePattern(args[1])
		case resp.Is(args[0], "count"):
			if o.count, err = parseInt(args[1]); err == nil && o.count < 1 {
				err = resp.ErrSyntax
			}
		case !ofHash && resp.Is(args[0], "type"):
			o.kind = args[1]
		default:
			err = resp.ErrSyntax
		}
		args = args[2:]
	}
	return o, err
}

func (c *call) scanKeys(cursor uint64, o scanOptions) (next uint64, names []string) {
	next = c.db.Scan(cursor, o.count, func(e *keyspace.Entry) {
		if (o.kind == nil || resp.Is(o.kind, typeName(e))) && glob.MatchWithin(o.pattern, e.Key(), &c.readBudget) && !c.expired(e) {
			names = append(names, e.Key())
		}
	})
	return next, names
}

func (c *call) replyList(texts []string) {
	c.out.Array(len(texts))
	for _, text := range texts {
		c.out.BulkString(text)
	}
}

func (c *call) replyPage(next uint64, texts []string) {
	c.out.Array(2)
	c.out.BulkString(strconv.FormatUint(next, 10))
	c.replyList(texts)
}

func keys(c *call, args [][]byte) error {
	pattern, err := parsePattern(args[1])
	if err != nil {
		return err
	}
	_, names := c.scanKeys(0, scanOptions{pattern: pattern, count: math.MaxInt64})
	c.replyList(names)
	return c.checkMatching()
}

func scan(c *call, args [][]byte) error {
	cursor, err := parseCursor(args[1])
	if err != nil {
		return err
	}
	o, err := parseScanOptions(args[2:], false)
	if err != nil {
		return err
	}
	c.replyPage(c.scanKeys(cursor, o))
	return c.checkMatching()
}

func hscan(c *call, args [][]byte) error {
	cursor, err := parseCursor(args[2])
	if err != nil {
		return err
	}
	e, err := c.findHash(args[1])
	if e == nil {
		c.replyPage(0, nil)
		return err
	}
	o, err := parseScanOptions(args[3:], true)
	if err != nil {
		return err
	}
	var texts []string
	next := e.Hash().Scan(cursor, o.count, func(name, value string) {
		if glob.MatchWithin(o.pattern, name, &c.readBudget) {
			if texts = append(texts, name); !o.onlyFields {
				texts = append(texts, value)
			}
		}
	})
	c.replyPage(next, texts)
	return c.checkMatching()
}

// checkMatching fails if names may have been passed over.
func (c *call) checkMatching() error {
	if c.readBudget < 0 {
		return ErrTooCostly
	}
	return nil
}

func randomkey(c *call, _ [][]byte) error {
	for e := range c.db.FromRandom(c.random()) {
		c.spend(visitPrice)
		if c.readBudget < 0 {
			return ErrTooCostly
		}
		if !c.expired(e) || c.mustApply {
			c.out.BulkString(e.Key())
			return nil
		}
	}
	c.out.Null()
	return nil
}

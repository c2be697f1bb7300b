package engine

import (
	"errors"

	"github.com/scarhw/scarhw/store/internal/keyspace"
	"github.com/scarhw/scarhw/store/internal/rdb"
	"github.com/scarhw/scarhw/store/internal/resp"
)

var objectCommands = []Command{
	{"dump", 2, oneKey, reads, Unbounded, dump},
	{"object", -2, KeyRange{2, 2, 1}, reads, Small, object},
	{"restore", -4, oneKey, writes, Small, restore},
}

func checkObject(args [][]byte) error {
	for _, name := range [...]string{"encoding", "freq", "idletime", "refcount"} {
		if resp.Is(args[1], name) {
			return CheckArity("object|"+name, 3, args)
		}
	}
	if resp.Is(args[1], "help") {
		return CheckArity("object|help", 2, args)
	}
	return resp.Errorf("ERR unknown subcommand '%.128s'. Try OBJECT HELP.", args[1])
}

func object(c *call, args [][]byte) error {
	is := func(name string) bool { return resp.Is(args[1], name) }
	if is("help") {
		c.out.Lines("OBJECT <subcommand> <key>. Subcommands are:", "ENCODING", "REFCOUNT")
		return nil
	}
	switch e := c.find(args[2]); {
	case e == nil:
		c.out.Null()
	case is("encoding"):
		c.out.BulkString(encodingOf(e))
	case is("refcount"):
		c.out.Int(1)
	default:
		return resp.Errorf("ERR unsupported command 'OBJECT %s': reads are not replicated, so accesses are not tracked", args[1])
	}
	return nil
}

// encodingOf names the encoding that Redis would give the value if it were set afresh.
func encodingOf(e *keyspace.Entry) string {
	const longestEmbedded, longestPacked = 44, 64
	if _, isInt := resp.ParseInt(e.Text()); isInt {
		return "int"
	}
	switch {
	case len(e.Text()) > longestEmbedded:
		return "raw"
	case e.Hash() == nil:
		return "embstr"
	case e.Hash().Len() > keyspace.SmallHash:
		return "hashtable"
	}
	for name, value := range e.Hash().All() {
		if max(len(name), len(value)) > longestPacked {
			return "hashtable"
		}
	}
	return "listpack"
}

func dump(c *call, args [][]byte) error {
	switch e := c.find(args[1]); {
	case e == nil:
		c.out.Null()
	case e.Hash() == nil:
		c.out.Bulk(rdb.DumpString(e.Text()))
	default:
		c.out.Bulk(rdb.DumpHash(e.Hash().Len(), e.Hash().All(), c.limits.MaxReply))
	}
	return nil
}

type restoreOptions struct{ replace, absolute bool }

// parseRestoreOptions checks IDLETIME and FREQ and drops them, as nothing is evicted.
func parseRestoreOptions(args [][]byte) (o restoreOptions, err error) {
	var idle, frequency bool
	for ; len(args) > 0 && err == nil; args = args[1:] {
		var n int64
		switch {
		case resp.Is(args[0], "replace"):
			o.replace = true
		case resp.Is(args[0], "absttl"):
			o.absolute = true
		case resp.Is(args[0], "idletime") && len(args) > 1 && !frequency:
			idle, args = true, args[1:]
			if n, err = parseInt(args[0]); n < 0 {
				err = resp.Error("ERR Invalid IDLETIME value, must be >= 0")
			}
		case resp.Is(args[0], "freq") && len(args) > 1 && !idle:
			frequency, args = true, args[1:]
			if n, err = parseInt(args[0]); n < 0 || n > 255 {
				err = resp.Error("ERR Invalid FREQ value, must be >= 0 and <= 255")
			}
		default:
			err = resp.ErrSyntax
		}
	}
	return o, err
}

func (c *call) restoreDeadline(arg []byte, o restoreOptions) (int64, error) {
	ttl, err := parseInt(arg)
	switch {
	case err != nil || ttl == 0:
		return keyspace.NoDeadline, err
	case ttl < 0:
		return 0, resp.Error("ERR Invalid TTL value, must be >= 0")
	}
	return c.deadlineOf(ttl, timeForm{relative: !o.absolute})
}

// restoreLimits bounds what a small compressed payload can unfold into.
func (c *call) restoreLimits() rdb.Limits {
	return rdb.Limits{String: c.limits.MaxValue, Total: 8 * int64(c.limits.MaxValue)}
}

func restore(c *call, args [][]byte) error {
	key := args[1]
	o, err := parseRestoreOptions(args[4:])
	if err != nil {
		return err
	}
	e := c.find(key)
	if e != nil && !o.replace {
		return resp.Error("BUSYKEY Target key name already exists.")
	}
	deadline, err := c.restoreDeadline(args[2], o)
	if err != nil {
		return err
	}
	value, err := rdb.Load(args[3], c.restoreLimits())
	if errors.Is(err, rdb.ErrChecksum) {
		return resp.Error("ERR DUMP payload version or checksum are wrong")
	} else if err != nil {
		return resp.Error("ERR Bad data format: " + err.Error())
	}
	c.db.Delete(e)
	if value.Pairs == nil {
		c.db.SetText(key, nil, value.Text, keyspace.NoDeadline)
	}
	e = c.find(key)
	for i := 0; i < len(value.Pairs); i += 2 {
		e = c.db.SetField(key, e, value.Pairs[i], value.Pairs[i+1])
	}
	if deadline != keyspace.NoDeadline {
		c.expireAt(e, deadline)
	}
	c.out.OK()
	return nil
}

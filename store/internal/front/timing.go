package front

import (
	"time"

	"github.com/scarhw/scarhw/store/internal/resp"
	"github.com/scarhw/scarhw/store/internal/slowlog"
)

// The kinds of request that Options.Observer is told of.
const (
	readKind        = "read"
	writeKind       = "write"
	transactionKind = "transaction"
	otherKind       = "other"
)

func kindOf(writes bool) string {
	if writes {
		return writeKind
	}
	return readKind
}

// timed accounts for requests that were served together. It is given the first of them.
func (c *conn) timed(began time.Time, kind string, first [][]byte, requests int) {
	o, took := &c.server.options, time.Since(began)
	if o.Observer != nil {
		o.Observer.Observe(kind, requests, took)
	}
	if o.SlowLog.IsSlow(took) {
		o.SlowLog.Add(took, first, requests, c.stream.socket.RemoteAddr().String(), c.name)
	}
}

func (c *conn) runLocalTimed(command *localCommand, args [][]byte) {
	began := time.Now()
	c.runLocal(command, args)
	switch command.name {
	case "auth", "hello", "scarhw": // their arguments may be secrets
	case "exec":
		c.timed(began, transactionKind, args, 1)
	default:
		c.timed(began, otherKind, args, 1)
	}
}

func slowlogGet(c *conn, args [][]byte) error {
	count, valid := int64(10), true
	if len(args) > 2 {
		count, valid = resp.ParseInt(args[2])
	}
	switch {
	case len(args) > 3:
		return resp.Errorf("ERR unknown subcommand or wrong number of arguments for '%.128s'. Try SLOWLOG HELP.", args[1])
	case !valid || count < -1:
		return resp.Error("ERR count should be greater than or equal to -1")
	case count == -1:
		count = slowlog.Length
	}
	entries := c.server.options.SlowLog.Entries()
	entries = entries[:min(count, int64(len(entries)))]
	c.out.Array(len(entries))
	for _, e := range entries {
		c.out.Array(6)
		c.out.Int64(int64(e.ID))
		c.out.Int64(e.Ended.Unix())
		c.out.Int64(e.Took.Microseconds())
		c.out.Array(len(e.Args))
		c.replyStrings(e.Args...)
		c.replyStrings(e.Client, e.Name)
	}
	return nil
}

func slowlogLen(c *conn, _ [][]byte) error {
	c.out.Int(len(c.server.options.SlowLog.Entries()))
	return nil
}

func slowlogReset(c *conn, _ [][]byte) error {
	c.server.options.SlowLog.Reset()
	c.out.OK()
	return nil
}

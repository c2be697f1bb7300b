package sidecar

import (
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/scarhw/scarhw/store/internal/resp"
)

// A client's cursor is a tag above the back end's own, and below 2^53.
const cursorBits, tagBits = 32, 21

func newScanTag() uint64 { return 1 + rand.Uint64N(1<<tagBits-1) }

// scan answers a cursor of another back end with everything at once. Any page could
// skip keys, and to begin again might never end behind a load balancer.
func (w *worker) scan(job *Job, c *Command, args [][]byte) {
	place, tag := 2, w.scanTag
	if c.name == "scan" {
		place = 1
	}
	args = slices.Clone(args)
	switch cursor, err := strconv.ParseUint(string(args[place]), 10, 64); {
	case err != nil || cursor == 0:
	case cursor>>cursorBits == tag:
		args[place] = strconv.AppendUint(nil, cursor&(1<<cursorBits-1), 10)
	default:
		args = append(args, []byte("COUNT"), strconv.AppendInt(nil, 1<<40, 10))
		args[place] = []byte("0")
	}
	w.push(step{then: func(reply resp.Reply) {
		if cursor, found := resp.Cut(reply.Body()); reply.Is('*') && cursor.Int() != 0 {
			var out resp.Writer
			out.Array(2)
			out.BulkString(strconv.FormatUint(tag<<cursorBits|uint64(cursor.Int()), 10))
			reply = append(out.Buf, found...)
		}
		w.deliver(job, reply, false)
	}}, resp.AppendRequest(nil, args...))
}

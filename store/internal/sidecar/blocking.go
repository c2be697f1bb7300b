package sidecar

import (
	"bytes"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scarhw/scarhw/store/internal/resp"
)

// blocking is a command that may wait, as its words describe it.
type blocking struct {
	// measure is the command that counts a key's elements. A stream needs none, since reading takes nothing away.
	measure string
	keys    [][]byte
	// timeout is 0 for ever.
	timeout time.Duration
	// only returns the command for one of its keys.
	only func(key []byte) [][]byte
}

// Blocks reports whether a request may wait, and for how long. One with a mistake
// does not, and gets the back end's error.
func (c *Command) Blocks(args [][]byte) (timeout time.Duration, ok bool) {
	if !c.blocks {
		return 0, false
	}
	b, ok := parseBlocking(c, args)
	return b.timeout, ok
}

// Queues reports whether a client that it blocks takes a place in the cluster's queues.
func (c *Command) Queues() bool { return c.blocks && !strings.HasPrefix(c.name, "xread") }

func parseBlocking(c *Command, args [][]byte) (b blocking, ok bool) {
	last := len(args) - 1
	timeout := args[last]
	if b.measure = "LLEN"; strings.HasPrefix(c.name, "bz") {
		b.measure = "ZCARD"
	}
	switch c.name {
	case "xread", "xreadgroup":
		return parseStreamRead(args)
	case "blmove", "brpoplpush":
		b.keys, b.only = args[1:2], func([]byte) [][]byte { return args }
	case "blmpop", "bzmpop":
		count, _ := resp.ParseInt(args[2])
		if count < 1 || count > int64(last-3) {
			return b, false
		}
		timeout, b.keys = args[1], args[3:3+count]
		b.only = func(key []byte) [][]byte {
			return append([][]byte{args[0], args[1], []byte("1"), key}, args[3+count:]...)
		}
	default:
		b.keys, b.only = args[1:last], func(key []byte) [][]byte { return [][]byte{args[0], key, args[last]} }
	}
	seconds, err := strconv.ParseFloat(string(timeout), 64)
	b.timeout = milliseconds(math.Ceil(seconds * 1000))
	return b, err == nil && seconds >= 0
}

func milliseconds(n float64) time.Duration {
	const century = 100 * 365 * 24 * float64(time.Hour/time.Millisecond)
	return time.Duration(min(n, century)) * time.Millisecond
}

// streamOptions finds the words of XREAD and XREADGROUP that start an option, and then where the keys start.
func streamOptions(args [][]byte) (starts []int, keys int) {
	i := 1
	for i < len(args) && !isWord(args[i], "streams") {
		switch starts = append(starts, i); {
		case isWord(args[i], "group"):
			i += 3
		case isWord(args[i], "noack"):
			i++
		default:
			i += 2
		}
	}
	return starts, min(i+1, len(args))
}

// blockOption reads a sound BLOCK option.
func blockOption(args [][]byte, i int) (time.Duration, bool) {
	if i+1 >= len(args) || !isWord(args[i], "block") {
		return 0, false
	}
	n, ok := resp.ParseInt(args[i+1])
	return milliseconds(float64(n)), ok && n >= 0
}

func parseStreamRead(args [][]byte) (b blocking, ok bool) {
	starts, keys := streamOptions(args)
	for _, i := range starts {
		if timeout, blocks := blockOption(args, i); blocks {
			b.timeout, ok = timeout, true
		}
	}
	b.keys = args[keys : keys+(len(args)-keys)/2]
	return b, ok && !hasBadBlock(args)
}

func hasBadBlock(args [][]byte) bool {
	starts, _ := streamOptions(args)
	return slices.ContainsFunc(starts, func(i int) bool {
		_, sound := blockOption(args, i)
		return !sound && i+1 < len(args) && isWord(args[i], "block")
	})
}

// withoutBlock is for Lua, in which Redis refuses that option. One that changes nothing keeps the arity.
func withoutBlock(args [][]byte) [][]byte {
	starts, _ := streamOptions(args)
	for _, i := range starts {
		if _, blocks := blockOption(args, i); blocks {
			args = slices.Concat(args[:1], [][]byte{[]byte("COUNT"), []byte("0")}, args[1:i], args[i+2:])
		}
	}
	return args
}

// block tries a blocking command once, and leaves its client waiting if there is nothing for it.
func (w *worker) block(job *Job, h Header, c *Command, r *request) {
	b, ok := parseBlocking(c, r.args)
	if !ok {
		w.runCommand(job, h.RESP3, c, r)
		return
	}
	if w.use(r.db, h.RESP3); b.measure == "" {
		w.readStreams(job, h.ID, c, r, b)
		return
	}
	w.dropLapsed(r.db, b)
	args, reply := r.args, null(false)
	if h.Op == BlockAgain || w.blocked.contested(r.db, b) {
		args = w.chooseKey(h, r, b)
	}
	if args != nil {
		w.writes = true
		w.push(step{then: func(popped resp.Reply) { reply = bytes.Clone(popped) }}, resp.AppendRequest(nil, args...))
		w.flush()
	}
	if reply.IsNull() {
		w.enter(job, h.ID, r.db, b)
	} else {
		w.leave(h.ID)
		w.deliver(job, reply, true)
	}
	w.blocked.stir(r.args[1:])
}

// chooseKey returns the command for the first key that has more elements than there
// are clients ahead of this one, or nil.
func (w *worker) chooseKey(h Header, r *request, b blocking) [][]byte {
	sizes := make([]resp.Reply, len(b.keys))
	for i, key := range b.keys {
		w.send(func(size resp.Reply) { sizes[i] = bytes.Clone(size) }, b.measure, string(key))
	}
	w.flush()
	empty := true
	for i, key := range b.keys {
		ahead, size := w.blocked.ahead(queueName{r.db, b.measure, string(key)}, h.ID), int(sizes[i].Int())
		// A key of another type is an error at first, and later just no reason to wake.
		if size > len(ahead) || h.Op == Block && sizes[i].Is('-') {
			return b.only(key)
		}
		for _, other := range ahead[:size] {
			other.challenge(w.Now)
			empty = false
		}
	}
	if empty && h.Op == Block {
		return r.args // for the mistakes in its options
	}
	return nil
}

func (w *worker) readStreams(job *Job, id uint64, c *Command, r *request, b blocking) {
	if !c.writes && !job.local {
		return
	}
	var reply resp.Reply
	keep := func(read resp.Reply) { reply = bytes.Clone(read) }
	if c.writes {
		w.runRule(c, r, keep)
	} else {
		w.push(step{then: keep}, r.encoded)
	}
	if w.flush(); !reply.IsNull() {
		w.leave(id)
		w.deliver(job, reply, c.writes)
		return
	}
	if !job.local {
		return
	}
	job.Again, job.Woken = slices.Clone(r.args), w.blocked.awaitStreams(id, b.keys)
	for i, key := range b.keys {
		if last := &job.Again[len(r.args)-len(b.keys)+i]; isWord(*last, "$") {
			if *last = w.ask("XINFO", "STREAM", string(key)).Field("last-generated-id").Text(); *last == nil {
				*last = []byte("0-0")
			}
		}
	}
}

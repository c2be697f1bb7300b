package sidecar

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/store/internal/resp"
)

// state is what is replicated beside the back end's data.
type state struct {
	// Now is the agreed time, in milliseconds since 1970.
	Now int64
	// Draws counts the seeds that were handed out, and Sum covers the replies to writes.
	Draws, Sum uint64
	Scripts    map[string][]byte
	// Watchers and Waiters are in the order in which they came.
	Watchers []*watcher
	Waiters  []*waiter
	// NextPurge is when to look for waiters whose replica has gone.
	NextPurge int64
}

// worker belongs to the machine's goroutine. When the back end fails, its methods
// go on to no effect, and a rebuild replaces all that they touched.
type worker struct {
	m *Machine
	exchange
	state

	deadlines deadlines
	blocked   blocked
	// compiled are the scripts that the back end has been given.
	compiled map[string]*script
	// idleLinks served watches that have ended.
	idleLinks []*link
	// scanTag marks the cursors that are good on this back end, as it is now loaded.
	scanTag uint64
	// losses is what the back end last said of the keys that it has evicted or expired.
	losses string

	parser  resp.Parser
	request request
}

func (w *worker) init(m *Machine) {
	w.m, w.err, w.parser = m, errRebuilding, resp.Parser{MaxArgs: math.MaxInt32, MaxBytes: math.MaxInt32}
	w.forget()
	w.flush()
}

// forget drops all state, and lets go of the clients that depend on it.
func (w *worker) forget() {
	for _, watcher := range w.Watchers {
		watcher.link.close()
	}
	for _, l := range w.idleLinks {
		l.close()
	}
	w.blocked.wakeAll()
	w.m.audience.Gap()
	w.state, w.deadlines, w.blocked = state{Scripts: map[string][]byte{}}, deadlines{}, newBlocked()
	w.compiled, w.idleLinks, w.scanTag = map[string]*script{}, nil, newScanTag()
}

func (w *worker) runAll(jobs []*Job) {
	for _, job := range jobs {
		if job.task != nil {
			w.flush()
			job.task()
			job.finish(w.err)
			continue
		}
		if w.err == nil {
			w.run(job)
		}
		if job.done != nil {
			w.steps = append(w.steps, step{silent: true, job: job})
		}
	}
	w.flush()
	w.reviewBlocked()
	w.m.nextDeadline.Store(w.deadlines.earliest())
}

func (w *worker) run(job *Job) {
	header, requests, ok := decodeHeader(job.batch)
	if !ok {
		w.refuse(job, errMalformed)
		return
	}
	if !job.read {
		w.advance(job.time)
	} else if job.Stale = len(requests) > 0 && w.anyDue(job.time); job.Stale {
		return
	}
	switch {
	case header.Op == Unwatch:
		w.endWatch(header.ID)
	case header.Op == Unblock:
		w.leave(header.ID)
	case header.Op == Run && header.ID != 0:
		job.Aborted = w.endWatch(header.ID)
	}
	for len(requests) > 0 && !job.Aborted && w.err == nil {
		if requests, ok = w.request.decode(&w.parser, requests); !ok {
			w.refuse(job, errMalformed)
			return
		}
		if w.runRequest(job, header, &w.request); len(w.out) >= exchangeBytes {
			w.flush()
		}
	}
}

func (w *worker) runRequest(job *Job, h Header, r *request) {
	c, err := w.m.Lookup(r.args)
	switch {
	case err != nil || c == nil:
		w.refuse(job, errMalformed)
	case h.Op == Watch || h.Op == WatchMore:
		w.watch(h, r)
	case c.Barred() || c.name == "select" || job.read && c.NeedsConsensus(r.args):
		w.refuse(job, errMalformed)
	case c.blocks && (h.Op == Block || h.Op == BlockAgain):
		w.block(job, h, c, r)
	default:
		w.runCommand(job, h.RESP3, c, r)
	}
}

func (w *worker) runCommand(job *Job, resp3 bool, c *Command, r *request) {
	route, everywhere := c.classify(r.args)
	if !everywhere && !job.local {
		return
	}
	if w.use(r.db, resp3); everywhere && c.name != "xreadgroup" && c.name != "xack" {
		w.blocked.stir(r.args[1:])
	}
	switch route {
	case plain:
		w.writes = w.writes || everywhere
		w.push(step{job: job, summed: everywhere}, r.encoded)
	case ruled:
		w.runRule(c, r, func(reply resp.Reply) { w.deliver(job, reply, everywhere) })
	case scanned:
		w.scan(job, c, r.args)
	case scripted:
		w.runScript(job, c, r)
	case cached:
		w.manageScripts(job, c, r.args)
	case published:
		channel, message := r.args[1], r.args[2]
		w.afterwards(func() {
			var out resp.Writer
			out.Int(w.m.audience.Publish(c.name == "spublish", channel, message))
			w.deliver(job, out.Buf, false)
		})
	}
}

func (w *worker) deliver(job *Job, reply resp.Reply, summed bool) {
	if summed && reply.Is('-') {
		w.sum(reply[:1]) // a patch release may word it otherwise
	} else if summed {
		w.sum(reply)
	}
	switch limit := w.m.options.MaxReplyBytes; {
	case !job.local:
	case len(reply) > limit:
		job.Replies = fmt.Appendf(job.Replies, "-ERR the command ran, but its reply exceeds the limit of %d bytes\r\n", limit)
	default:
		job.Replies = append(job.Replies, reply...)
	}
}

// answer gives a reply of the sidecar's own, in its turn.
func (w *worker) answer(job *Job, write func(*resp.Writer)) {
	var out resp.Writer
	write(&out)
	w.afterwards(func() { w.deliver(job, out.Buf, false) })
}

func (w *worker) refuse(job *Job, err error) {
	w.answer(job, func(out *resp.Writer) { out.Error(err) })
}

func mix(a, b uint64) uint64 {
	var both [16]byte
	binary.LittleEndian.PutUint64(both[:], a)
	binary.LittleEndian.PutUint64(both[8:], b)
	return xxhash.Sum64(both[:])
}

func (w *worker) sum(reply []byte) { w.Sum = mix(w.Sum, xxhash.Sum64(reply)) }

func (w *worker) digest() uint64 {
	sum := w.Sum
	for _, size := range parseSizes(w.ask("INFO", "keyspace")) {
		sum = mix(mix(sum, uint64(size.Keys)), uint64(size.Expiring))
	}
	return sum
}

func parseSizes(info resp.Reply) (sizes [databases]Size) {
	for db := range sizes {
		if line := infoField(info, "db"+strconv.Itoa(db)); len(line) > 0 {
			_, _ = fmt.Sscanf(string(line), "keys=%d,expires=%d", &sizes[db].Keys, &sizes[db].Expiring) // the version was checked
		}
	}
	return sizes
}

// callLibrary adds a call whose reply is what it has to report, and then a reply for the client.
func (w *worker) callLibrary(function string, keys [][]byte, everywhere bool, words []string, args [][]byte, then func(resp.Reply)) {
	if everywhere {
		w.Draws, w.writes, w.reports = w.Draws+1, true, true
	}
	out := resp.Writer{Buf: w.out}
	out.Array(6 + len(keys) + len(words) + len(args))
	number := func(n int64) { out.Bulk(strconv.AppendInt(make([]byte, 0, 20), n, 10)) }
	out.BulkString("FCALL")
	out.BulkString(function)
	number(int64(len(keys)))
	for _, key := range keys {
		out.Bulk(key)
	}
	number(w.Now)
	number(int64(w.db))
	number(int64(mix(uint64(w.Now), w.Draws) & math.MaxInt32))
	for _, word := range words {
		out.BulkString(word)
	}
	for _, arg := range args {
		out.Bulk(arg)
	}
	w.out = out.Buf
	resp3 := w.resp3
	w.push(step{then: func(both resp.Reply) {
		w.expectSuccess(function, both)
		effects, reply := resp.Cut(both.Body())
		if w.absorb(effects); len(reply) == 0 {
			reply = null(resp3)
		}
		then(reply)
	}}, nil)
}

func null(resp3 bool) resp.Reply {
	out := resp.Writer{RESP3: resp3}
	out.Null()
	return out.Buf
}

func (w *worker) absorb(effects resp.Reply) {
	for _, effect := range effects.Items() {
		switch e := effect.Items(); string(e[0].Text()) {
		case "due":
			w.deadlines[e[1].Int()].set(string(e[2].Text()), e[3].Int())
		case "swap":
			a, b := e[1].Int(), e[2].Int()
			w.deadlines[a], w.deadlines[b] = w.deadlines[b], w.deadlines[a]
			w.blocked.stirAll()
		case "publish", "spublish":
			w.m.audience.Publish(e[0].Text()[0] == 's', e[1].Text(), e[2].Text())
		case "wrote":
			w.blocked.stir(texts(e[1:]))
		case "clock":
			w.fail(errors.New("its clock is more than an hour behind the cluster's"))
		}
	}
}

func texts(replies []resp.Reply) [][]byte {
	all := make([][]byte, len(replies))
	for i, reply := range replies {
		all[i] = reply.Text()
	}
	return all
}

// runRule also restores what a reply loses on its way through Lua.
func (w *worker) runRule(c *Command, r *request, then func(resp.Reply)) {
	args, resp3 := r.args, w.resp3
	if c.name == "xreadgroup" {
		args = withoutBlock(args)
	}
	w.callLibrary("scarhw_rule", r.candidates, c.writes, nil, args, func(reply resp.Reply) {
		switch {
		case c.name == "spop" && resp3 && reply.Is('*'):
			reply = append([]byte{'~'}, reply[1:]...)
		case c.name == "xreadgroup" && !reply.Is('-'):
			reply = reshapeStreams(reply, resp3)
		}
		then(reply)
	})
}

func reshapeStreams(reply resp.Reply, resp3 bool) resp.Reply {
	out, streams := resp.Writer{RESP3: resp3}, reply.Items()
	switch {
	case reply.IsNull():
		out.NullArray()
	case resp3:
		out.Map(len(streams))
		for _, stream := range streams {
			out.Buf = append(out.Buf, stream.Body()...)
		}
	default:
		// The only null here is the fields of a deleted entry, which Redis sends as a missing array.
		out.Buf = bytes.Clone(reply)
		for _, stream := range resp.Reply(out.Buf).Items() {
			for _, entry := range stream.Items()[1].Items() {
				entry.Items()[1][0] = '*'
			}
		}
	}
	return out.Buf
}

// draw returns up to count members of a set, in random order.
func (w *worker) draw(db int, key string, count int64) [][]byte {
	w.use(db, w.resp3)
	members := texts(w.ask("SRANDMEMBER", key, strconv.FormatInt(count, 10)).Items())
	rand.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	return members
}

package sidecar

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"strconv"

	"github.com/scarhw/scarhw/store/internal/resp"
)

// callLibrary adds a call whose reply is what it has to report, and then a reply for the client.
func (w *worker) callLibrary(function string, keys [][]byte, everywhere bool, words []string, args [][]byte, then func(resp.Reply)) {
	if everywhere {
		w.Draws, w.writes, w.reports = w.Draws+1, true, true
	}
	out := resp.Writer{Buf: w.out}
	out.Array(7 + len(keys) + len(words) + len(args))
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
	number(int64(w.level))
	for _, word := range words {
		out.BulkString(word)
	}
	for _, arg := range args {
		out.Bulk(arg)
	}
	w.out = out.Buf
	resp3, job := w.resp3, w.running.job
	w.push(step{then: func(both resp.Reply) {
		w.expectSuccess(function, both)
		effects, reply := resp.Cut(both.Body())
		w.absorb(job, effects)
		if len(reply) == 0 {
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

func (w *worker) absorb(job *Job, effects resp.Reply) {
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
		case "cost":
			w.Usage.Charged += e[1].Int()
			job.work += e[2].Int()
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

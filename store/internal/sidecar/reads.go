package sidecar

import (
	"strconv"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/resp"
)

// Only the replica that answers runs a read, so these may differ between replicas and releases.
const (
	// An exchange ends once its reads are expected to return largeReplies, or have named keys again so often.
	largeReplies  = 16 << 20
	usualRepeats  = 8
	maxPicks      = 1 << 20
	harmlessPicks = 8
	// A smallReply is kept even past the limit, so that the outcome of most writes is known.
	smallReply = 128
)

// pace ends exchanges early, since the back end builds all the replies of one before any can be seen.
type pace struct {
	named    map[uint64]struct{}
	repeats  int
	expected int64
}

var (
	// valueReaders return data, although COMMAND calls them fast.
	valueReaders = nameSet(`get mget hget hmget`)
	// counters count the members that the pickers choose from.
	counters = map[string]string{"srandmember": "SCARD", "hrandfield": "HLEN", "zrandmember": "ZCARD"}
)

// postponable reports whether the job may end before its last request.
func (j *Job) postponable() bool { return j.read && !j.transaction }

// exhausted reports whether a job has had its share of memory or of time.
func (w *worker) exhausted(job *Job) bool {
	return len(job.Replies) > w.m.options.MaxReplyBytes || job.waited > w.m.options.Timeout/4
}

// paceRead comes before a read is added to the exchange.
func (w *worker) paceRead(job *Job, c *Command, args [][]byte) {
	if c.fast && !valueReaders[c.name] {
		return
	}
	allowed := usualRepeats
	if job.transaction || len(job.Replies) > exchangeBytes {
		allowed = 0
	}
	w.note(c, args)
	if w.repeats > allowed || w.expected > largeReplies {
		began := time.Now()
		w.flush()
		if job.paced { // the first time, the exchange may have been mostly that of others
			job.waited += time.Since(began)
		}
		job.paced = true
		w.note(c, args)
	}
}

// note takes a command whose keys have no fixed place for one that names a key again.
func (w *worker) note(c *Command, args [][]byte) {
	keys := c.keys(args)
	if len(keys) == 0 {
		keys = [][]byte{nil}
	}
	if w.named == nil {
		w.named = map[uint64]struct{}{}
	}
	for _, key := range keys {
		before := len(w.named)
		w.named[xxhash.Sum64(key)] = struct{}{}
		if len(w.named) == before {
			w.repeats++
		}
		w.expected += min(w.meanKeyBytes, largeReplies/16)
	}
}

func (w *worker) admitRead(job *Job, c *Command, args [][]byte) error {
	limit := int64(w.m.options.MaxReplyBytes)
	if w.exhausted(job) || w.repeatedBytes(c, args) > limit || w.picksTooMuch(c, args, limit) {
		return engine.ErrTooCostly
	}
	return nil
}

// picksTooMuch is for a negative count, which picks with repetition. It samples as many members as the command would.
func (w *worker) picksTooMuch(c *Command, args [][]byte, limit int64) bool {
	counter := counters[c.name]
	if counter == "" || len(args) < 3 {
		return false
	}
	count, _ := resp.ParseInt(args[2])
	if count >= -harmlessPicks || count < -maxPicks {
		return count < -maxPicks
	}
	var members int64
	w.send(func(n resp.Reply) { members = n.Int() }, counter, string(args[1]))
	size := w.ask("MEMORY", "USAGE", string(args[1]), "SAMPLES", strconv.FormatInt(-count, 10)).Int()
	// Small members take more in the table than in a reply.
	return members > 0 && -count*(size/members-4*itemOverhead) > limit
}

package sidecar

import (
	"encoding/binary"
	"fmt"
	"math"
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
	// Batches counts those of level 2, so that two with the same bytes and time have different names.
	Batches uint64 `json:",omitempty"`
	Usage   usage  `json:",omitzero"`
}

// worker belongs to the machine's goroutine. When the back end fails, its methods
// go on to no effect, and a rebuild replaces all that they touched.
type worker struct {
	m *Machine
	exchange
	state
	inquiry
	// level and quota are those of the last command.
	level int
	quota int64
	// meanKeyBytes is by the last measurement of this back end.
	meanKeyBytes int64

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
	if !ok || header.Op >= Transact && !job.read && job.level < boundedLevel {
		w.refuse(job, errMalformed)
		return
	}
	if !job.read {
		w.level, w.quota = job.level, job.quota
		if job.level >= rewindLevel {
			w.Batches++
			job.serial = w.Batches
			w.rewind(job.time)
		}
		w.advance(job.time)
	} else if job.Stale = len(requests) > 0 && w.anyDue(job.time); job.Stale {
		return
	}
	job.transaction = header.Op == Transact
	switch {
	case header.Op == measure:
		if found, ok := decodeMeasurement(job.batch); ok && !job.read {
			w.Usage.Last = found
		}
		return
	case header.Op == Unwatch:
		w.endWatch(header.ID)
	case header.Op == Unblock:
		w.leave(header.ID)
	case (header.Op == Run || job.transaction) && header.ID != 0:
		job.Aborted = w.endWatch(header.ID)
	}
	if job.transaction && !job.read && !job.Aborted {
		job.Refusal = w.prepay(requests)
	}
	if !job.Aborted && job.Refusal == nil {
		w.runRequests(job, header, requests)
	}
}

func (w *worker) runRequests(job *Job, header Header, requests []byte) {
	var ok bool
	for index := 0; len(requests) > 0 && w.err == nil; index++ {
		left := requests
		if requests, ok = w.request.decode(&w.parser, requests); !ok {
			w.refuse(job, errMalformed)
			return
		}
		c, err := w.m.Lookup(w.request.args)
		if err != nil || c == nil {
			w.refuse(job, errMalformed)
			continue
		}
		_, everywhere := c.classify(w.request.args)
		if !everywhere && job.local && w.m.Bounded() {
			w.paceRead(job, c, w.request.args)
			if job.postponable() && index > 0 && w.exhausted(job) {
				job.Rest, job.Answered = left, index
				return
			}
		}
		replayed := !job.read && (everywhere || header.Op == Watch || header.Op == WatchMore)
		w.runWatched(suspect{job, index, c, replayed}, func() { w.runRequest(job, header, c, &w.request) })
		if len(w.out) >= exchangeBytes {
			w.flush()
		}
	}
}

func (w *worker) runRequest(job *Job, h Header, c *Command, r *request) {
	switch {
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
	w.use(r.db, resp3)
	var refusal error
	charged := everywhere && job.level >= boundedLevel
	if charged {
		refusal = w.admitWrite(job, c, r.args)
	} else if !everywhere && w.m.Bounded() {
		refusal = w.admitRead(job, c, r.args)
	}
	if refusal != nil {
		w.refuse(job, refusal)
		return
	}
	if everywhere && c.name != "xreadgroup" && c.name != "xack" {
		w.blocked.stir(r.args[1:])
	}
	switch route {
	case plain:
		w.writes = w.writes || everywhere
		w.push(step{job: job, summed: everywhere}, r.encoded)
	case ruled:
		if c.name != "set" || !w.setExpiring(job, r) {
			w.runRule(c, r, func(reply resp.Reply) { w.deliver(job, reply, everywhere) })
		}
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
	if charged {
		w.chargeAfter(job, c, r.args)
	}
}

func (w *worker) deliver(job *Job, reply resp.Reply, summed bool) {
	if summed && reply.Is('-') {
		w.sum(reply[:1]) // a patch release may word it otherwise
	} else if summed {
		w.sum(reply)
		job.work += replyWork * int64(len(reply))
	}
	switch limit := w.m.options.MaxReplyBytes; {
	case !job.local:
	case len(reply) > limit:
		job.Replies = fmt.Appendf(job.Replies, "-ERR the command ran, but its reply exceeds the limit of %d bytes\r\n", limit)
	case len(job.Replies) > limit && len(reply) > smallReply && !job.postponable() && w.m.Bounded():
		job.Replies = fmt.Appendf(job.Replies, "-ERR the command ran, but the replies before it exceed the limit of %d bytes\r\n", limit)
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

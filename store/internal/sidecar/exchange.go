package sidecar

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/scarhw/scarhw/store/internal/resp"
)

// An exchange is one transaction on the back end, between two readings of its count of
// changes. If the first differs from the last of the exchange before, someone else has
// written, and no reply is used.
var (
	readChanges  = resp.AppendRequest(nil, "INFO", "persistence")
	openExchange = append(resp.AppendRequest(nil, "MULTI"), readChanges...)
	execute      = resp.AppendRequest(nil, "EXEC")

	errWritten = errors.New("it was written to, flushed or saved by someone else")
)

// exchange is the commands that have yet to be sent.
type exchange struct {
	link *link
	// err is why there is no link.
	err error
	// changes is what INFO last showed, or empty if anything will do.
	changes []byte

	out, in []byte
	steps   []step
	sent    int
	// writes is set if a command may change the data, and reports if one may set a deadline.
	writes, reports bool
	unsettled       unsettled
	pace

	db    int
	resp3 bool
}

// step is what to do once the exchange has come back.
type step struct {
	// silent is set if it has no command.
	silent bool
	// then takes the reply. Without it, the reply goes to the job; or if there is none, the job is finished.
	then   func(resp.Reply)
	job    *Job
	summed bool
}

func (w *worker) push(s step, encoded []byte) {
	w.out, w.steps, w.sent = append(w.out, encoded...), append(w.steps, s), w.sent+1
}

// send adds a command. Then is not called if the back end fails.
func (w *worker) send(then func(resp.Reply), args ...string) {
	w.out = resp.AppendRequest(w.out, args...)
	w.push(step{then: then}, nil)
}

// afterwards runs then in its turn among the replies.
func (w *worker) afterwards(then func()) {
	w.steps = append(w.steps, step{silent: true, then: func(resp.Reply) { then() }})
}

// must adds a command that cannot fail on a sound back end.
func (w *worker) must(args ...string) {
	w.send(func(reply resp.Reply) { w.expectSuccess(args[0], reply) }, args...)
}

func (w *worker) expectSuccess(what string, reply resp.Reply) {
	if err := reply.Err(); err != nil {
		w.fail(fmt.Errorf("%s: %w", what, err))
	}
}

// ask returns a command's reply at once, or nil if the back end fails.
func (w *worker) ask(args ...string) (reply resp.Reply) {
	w.send(func(r resp.Reply) { reply = bytes.Clone(r) }, args...)
	w.flush()
	return reply
}

func (w *worker) use(db int, resp3 bool) {
	if db != w.db {
		w.db = db
		w.must("SELECT", strconv.Itoa(db))
	}
	if resp3 != w.resp3 {
		w.resp3 = resp3
		w.must("HELLO", map[bool]string{false: "2", true: "3"}[resp3])
	}
}

// flush completes every step.
func (w *worker) flush() {
	var replies []byte
	if w.sent > 0 && w.err == nil {
		var err error
		if replies, err = w.roundTrip(); err != nil {
			w.fail(err)
		}
	}
	for _, s := range w.steps {
		var reply resp.Reply
		if !s.silent {
			reply, replies = resp.Cut(replies)
		}
		switch {
		case s.silent && s.then == nil:
			s.job.finish(w.err)
		case w.err != nil:
		case s.then != nil:
			s.then(reply)
		default:
			w.deliver(s.job, reply, s.summed)
		}
	}
	clear(w.steps)
	w.nextExchange()
	w.unsettled, w.pace = unsettled{}, pace{}
	if cap(w.out)+cap(w.in) > 16*exchangeBytes {
		w.out, w.in = nil, nil
	}
	w.out, w.steps, w.sent, w.writes, w.reports = append(w.out[:0], openExchange...), w.steps[:0], 0, false, false
}

func (w *worker) roundTrip() (replies []byte, err error) {
	queued := 2 + w.sent
	if w.writes {
		w.out, queued = append(w.out, readChanges...), queued+1
	}
	w.out = append(w.out, execute...)
	w.m.exchanges.Add(1)
	w.m.busySince.Store(new(time.Now()))
	defer w.m.busySince.Store(nil)
	w.m.underWay.Store(w.culprit())
	if _, err := w.link.Write(w.out); err != nil {
		return nil, err
	}
	for range queued + 1 {
		if w.in, err = resp.AppendReply(w.in[:0], w.link.in); err != nil {
			return nil, err
		}
		if err := resp.Reply(w.in).Err(); err != nil {
			return nil, err
		}
	}
	info, replies := resp.Cut(resp.Reply(w.in).Body())
	var room [64]byte
	changes := appendChanges(room[:0], info)
	if len(w.changes) > 0 && !bytes.Equal(changes, w.changes) {
		return nil, errWritten
	}
	if w.writes {
		last := bytes.LastIndex(replies, []byte("# Persistence"))
		if last < 0 {
			return nil, errors.New("INFO has no section on persistence")
		}
		changes = appendChanges(room[:0], replies[last:])
	}
	w.changes = append(w.changes[:0], changes...)
	return replies, nil
}

// appendChanges includes the count of saves, since a save resets that of changes.
func appendChanges(to []byte, info resp.Reply) []byte {
	return append(append(append(to, infoField(info, "rdb_changes_since_last_save")...), ' '), infoField(info, "rdb_saves")...)
}

// fail puts the back end out of service. Jobs then fail until a rebuild.
func (w *worker) fail(err error) {
	if w.err != nil {
		return
	}
	w.err = err
	w.m.fault.Store(&err)
	if w.m.ctx.Err() == nil {
		w.m.options.Logger.Error("the Redis back end is out of service, until it has been rebuilt", "reason", err)
	}
	w.blame()
	w.link.close()
	w.link = nil
	w.forget()
}

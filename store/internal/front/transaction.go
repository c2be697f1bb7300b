package front

import (
	"bytes"
	"cmp"

	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/resp"
)

// transaction is a connection's WATCH and MULTI state.
type transaction struct {
	watched map[watchedKey]uint64 // the revision at which each was first watched
	// watching stands for watched with a sidecar, whose cluster holds the keys.
	watching bool
	// blind is set once a WATCH has failed. A client that did not wait for
	// that reply must not get a transaction without its guard.
	blind bool
	size  int // of the watched keys and queued commands, roughly as encoded
	args  int // of the queued commands

	open          bool
	doomed        bool
	db            int // as the queued SELECTs leave it
	writes        bool
	unforeseeable bool   // some command is
	body          []byte // the engine's commands, encoded
	steps         []step
}

type watchedKey struct {
	db  int
	key string
}

// step is a queued command. If local is nil, it is the next one in the body.
type step struct {
	local *localCommand
	args  [][]byte
}

// Upper bounds on what the encoding adds.
const (
	headerOverhead = 16
	argOverhead    = 5
	watchOverhead  = 20
	// stepOverhead is in memory only.
	stepOverhead = 64
)

func sizeOf(args [][]byte, overhead int) (size int) {
	for _, arg := range args {
		size += len(arg) + overhead
	}
	return size
}

func (t *transaction) doom() {
	if t.open {
		t.doomed, t.body, t.steps, t.args = true, nil, nil, 0
	}
}

// footprint is about what the transaction takes in memory by the time that it is sent.
func (t *transaction) footprint() int {
	return requestCopies*t.size + stepOverhead*(len(t.steps)+len(t.watched)) + argFootprint*t.args
}

// reserve counts size bytes towards the transaction's limit.
func (c *conn) reserve(size int) error {
	if limit := c.server.options.MaxRequestBytes; c.txn.size+size+headerOverhead > limit {
		return resp.Errorf("ERR transaction exceeds the limit of %d bytes", limit)
	}
	if limit := maxArgs(); c.txn.args+len(c.txn.watched) > limit {
		return resp.Errorf("ERR transaction exceeds the limit of %d arguments", limit)
	}
	if !c.queued.await(c.server.ctx, c.txn.footprint()+requestCopies*size) {
		return errNoBuffer
	}
	c.txn.size += size
	return nil
}

func (c *conn) enqueue(local *localCommand, command *engine.Command, args [][]byte) {
	t := &c.txn
	if local != nil && local.flags&notInMulti != 0 {
		c.reject(resp.Error("ERR Command not allowed inside a transaction"))
		return
	}
	if limit := c.server.options.MaxTransactionCommands; len(t.steps) >= limit {
		c.refuseSize(resp.Errorf("ERR transaction exceeds the limit of %d commands", limit))
		return
	}
	var err error
	if !t.doomed {
		t.args += len(args)
	}
	switch {
	case t.doomed:
	case local == relayed:
		err = c.queueRelayed(args)
	default:
		if err = c.reserve(argOverhead + sizeOf(args, argOverhead)); err == nil {
			t.add(local, command, args)
		}
	}
	if err != nil {
		c.refuseSize(err)
		return
	}
	c.out.Status("QUEUED")
}

func (t *transaction) add(local *localCommand, command *engine.Command, args [][]byte) {
	next := step{local: local}
	if local == nil {
		t.body = engine.AppendRequest(t.body, t.db, args)
		t.writes, t.unforeseeable = t.writes || command.Writes, t.unforeseeable || command.Unforeseeable()
	} else {
		for _, arg := range args {
			next.args = append(next.args, bytes.Clone(arg))
		}
		if local.name == "select" {
			if db, err := engine.ParseDB(args[1]); err == nil {
				t.db = db
			}
		}
	}
	t.steps = append(t.steps, next)
}

func multi(c *conn, _ [][]byte) error {
	if c.txn.open {
		return resp.Error("ERR MULTI calls can not be nested")
	}
	c.txn.open, c.txn.db = true, c.db
	c.out.OK()
	return nil
}

func discardTransaction(c *conn, args [][]byte) error {
	if !c.txn.open {
		return resp.Error("ERR DISCARD without MULTI")
	}
	return unwatch(c, args)
}

func unwatch(c *conn, _ [][]byte) error {
	c.txn = transaction{}
	c.out.OK()
	return nil
}

const errWatchInMulti = resp.Error("ERR WATCH inside MULTI is not allowed")

func watch(c *conn, args [][]byte) error {
	t := &c.txn
	if t.open {
		return errWatchInMulti
	}
	result, err := c.queryOrSubmit(engine.AppendRequest(engine.AppendHeader(nil, c.header(false)), c.db, args), false, false)
	if err != nil {
		t.blind = true
		c.replyFailure(err, 1)
		return nil
	}
	defer result.Release()
	revision, answered := resp.ParseInt(bytes.Trim(result.Replies(), ":\r\n"))
	if !answered {
		t.blind = true
		return cmp.Or[error](result.Refusal, engine.ErrTooCostly)
	}
	if t.watched == nil {
		t.watched = map[watchedKey]uint64{}
	}
	for _, key := range args[1:] {
		name := watchedKey{c.db, string(key)}
		if _, watched := t.watched[name]; watched {
			continue
		}
		if err := c.reserve(len(key) + watchOverhead); err != nil {
			t.blind = true
			c.server.count.tooLarge.Add(1)
			return err
		}
		t.watched[name] = uint64(revision)
	}
	c.out.OK()
	return nil
}

// closeTransaction returns the transaction that EXEC is to run.
func (c *conn) closeTransaction() (transaction, error) {
	t := c.txn
	if !t.open {
		return t, resp.Error("ERR EXEC without MULTI")
	}
	c.txn = transaction{}
	if t.doomed {
		return t, resp.Error("EXECABORT Transaction discarded because of previous errors.")
	}
	if t.blind {
		return t, resp.Error("EXECABORT Transaction discarded because WATCH failed.")
	}
	return t, nil
}

func exec(c *conn, _ [][]byte) error {
	t, err := c.closeTransaction()
	if err != nil {
		return err
	}
	batch := engine.AppendHeader(c.pipe.batch[:0], c.header(true))
	for name, revision := range t.watched {
		batch = engine.AppendWatch(batch, name.db, name.key, revision)
	}
	c.pipe.batch = append(batch, t.body...)
	result, err := c.queryOrSubmit(c.pipe.batch, t.writes, t.unforeseeable)
	if err != nil {
		c.replyFailure(err, 1)
		return nil
	}
	defer result.Release()
	if result.Refusal != nil {
		return resp.Error("EXECABORT Transaction discarded because of: " + result.Refusal.Error())
	}
	if result.Aborted {
		c.out.NullArray()
		return nil
	}
	c.replySteps(t.steps, result.Reply)
	return nil
}

// replySteps runs the local commands of a transaction among the replies to the rest.
func (c *conn) replySteps(steps []step, reply func(i int) []byte) {
	c.out.Array(len(steps))
	next := 0
	for _, s := range steps {
		if c.quit {
			return
		}
		if s.local != nil {
			c.runLocal(s.local, s.args)
		} else {
			c.out.Buf = append(c.out.Buf, reply(next)...)
			next++
		}
		c.flushIfFull()
	}
}

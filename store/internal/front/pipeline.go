package front

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/resp"
)

const (
	// maxBatchBytes bounds a batch of more than one request.
	maxBatchBytes = 256 << 10
	// A batch's replies are all in memory at once, so it holds at most this
	// many that can be as large as a value, or one that can be larger.
	maxBatchValues = 16
)

type request struct {
	command *engine.Command
	args    [][]byte
}

// pipeline holds the requests for the engine that were parsed and not yet run.
type pipeline struct {
	requests []request
	next     int  // the first that has no reply
	stuck    bool // the next is a read that must be applied
	// class is that of the next read, work what the last cost, and lacks the room that it was refused.
	class   engine.Class
	work    int64
	lacks   int
	mayGrow func(size int) bool // conn.growReplies, bound once
	batch   []byte
	reader  engine.Reader
	query   func(agreed time.Time) // conn.query, bound once

	// failure is why the cluster failed a call. Requests that had already
	// arrived get it at once, rather than each after a wait of its own.
	failure error
}

func (c *conn) runPipeline() {
	if c.relay != nil {
		c.runRelayed()
		return
	}
	p := &c.pipe
	for p.next < len(p.requests) && !c.quit {
		first, began, writes := p.next, time.Now(), p.stuck || p.requests[p.next].command.Writes
		if writes {
			c.submitNext()
		} else {
			c.readNext()
		}
		if p.next > first {
			c.timed(began, kindOf(writes), p.requests[first].args, p.next-first)
		}
		c.flushIfFull()
	}
	clear(p.requests)
	p.requests, p.next, p.stuck = p.requests[:0], 0, false
}

// readNext answers one read or more, in ever costlier classes, unless the next proves to be stuck.
func (c *conn) readNext() {
	p := &c.pipe
	p.class = engine.Light
	for first := p.next; p.next == first && !p.stuck; {
		var err error
		c.inLane(p.class, func() int64 {
			p.work, p.lacks = 0, 0
			err = c.read(p.query)
			return p.work
		})
		switch {
		case err != nil:
			c.replyFailure(err, 1)
			p.next++
		case p.next > first || p.stuck:
		case p.lacks == 0:
			p.class--
		case !c.awaitReplyRoom():
			c.out.Error(errNoBuffer)
			p.next++
		}
	}
}

// query answers consecutive reads, inside one linearizable read.
func (c *conn) query(agreed time.Time) {
	p, limits := &c.pipe, c.server.options.limits()
	p.reader.Begin(c.server.engine, agreed, c.server.sweeper.Now())
	defer p.reader.End()
	p.reader.Restrict(p.class, p.mayGrow)
	for start := len(c.out.Buf); p.next < len(p.requests) && len(c.out.Buf)-start < writePiece; p.next++ {
		r, before := p.requests[p.next], len(c.out.Buf)
		answered := p.reader.Query(r.command, c.db, r.args, limits, &c.out)
		p.work = p.reader.Work()
		if !answered || p.lacks > 0 {
			c.out.Buf, p.stuck = c.out.Buf[:before], !answered && !p.reader.Postponed()
			return
		}
	}
}

// submitNext sends as many requests as fit in one batch. Reads that follow a
// write go along, which is cheaper than a round of their own.
func (c *conn) submitNext() {
	p := &c.pipe
	p.stuck = false
	count := c.encodeBatch(p.requests[p.next:])
	f := c.forecast(p.batch, count)
	if f.Refusal != nil {
		c.out.Error(f.Refusal)
		p.next++
		return
	}
	if f.Requests < count {
		count = c.encodeBatch(p.requests[p.next:][:f.Requests])
	}
	if p.requests[p.next].command.Unforeseeable() {
		f.Class = engine.Heavy
	}
	result, err := c.submitInLane(p.batch, f.Class)
	if err != nil {
		c.replyFailure(err, count)
		p.next += count
		return
	}
	if result.Refusal != nil {
		c.out.Error(result.Refusal)
		p.next++
	}
	p.next += result.Answered()
	c.out.Buf = append(c.out.Buf, result.Replies()...)
	result.Release()
}

// encodeBatch puts the first of requests in pipe.batch, and returns how many.
func (c *conn) encodeBatch(requests []request) (count int) {
	p := &c.pipe
	p.batch = engine.AppendHeader(p.batch[:0], c.header(false))
	values := 0
	for _, r := range requests {
		switch r.command.ReplySize(r.args) {
		case engine.OneValue:
			values++
		case engine.Unbounded:
			values += maxBatchValues
		}
		if count > 0 && (values > maxBatchValues || r.command.Unforeseeable() || requests[0].command.Unforeseeable() ||
			len(p.batch)+argOverhead+sizeOf(r.args, argOverhead) > min(maxBatchBytes, c.server.options.MaxRequestBytes)) {
			break
		}
		p.batch = engine.AppendRequest(p.batch, c.db, r.args)
		count++
	}
	return count
}

func (c *conn) header(transaction bool) engine.Header {
	return engine.Header{Limits: c.server.options.limits(), RESP3: c.out.RESP3, Transaction: transaction}
}

// clusterError is a failed call to the cluster.
type clusterError struct {
	cause        error
	maybeApplied bool
}

func (e clusterError) Error() string { return e.cause.Error() }

func (c *conn) read(query func(time.Time)) error {
	if c.pipe.failure == nil {
		c.server.count.reads.Add(1)
		if c.pipe.failure = c.server.cluster.Read(c.server.ctx, query); c.pipe.failure == nil {
			return nil
		}
	}
	return clusterError{cause: c.pipe.failure}
}

func (c *conn) submit(batch []byte) (*engine.Result, error) {
	if c.pipe.failure != nil {
		return nil, clusterError{cause: c.pipe.failure}
	}
	result, err := c.server.submit(c.server.ctx, batch)
	if err == nil {
		return result, nil
	}
	return nil, c.submitFailed(err)
}

func (c *conn) submitFailed(err error) error {
	if !errors.Is(err, replica.ErrTooLarge) {
		c.pipe.failure = errEarlierFailure{err}
	}
	certain := errors.Is(err, replica.ErrNotApplied) && !errors.Is(err, replica.ErrOutcomeUnknown)
	return clusterError{cause: err, maybeApplied: !certain}
}

type errEarlierFailure struct{ cause error }

func (e errEarlierFailure) Error() string {
	return "not sent, as an earlier command failed (" + e.cause.Error() + ")"
}

// queryOrSubmit runs a whole batch, without consensus if it can.
func (c *conn) queryOrSubmit(batch []byte, writes, unforeseeable bool) (*engine.Result, error) {
	if !writes {
		if result, err := c.queryBatch(batch); result != nil || err != nil {
			return result, err
		}
	}
	f := c.forecast(batch, 0)
	if f.Refusal != nil {
		return &engine.Result{Refusal: f.Refusal}, nil
	}
	if unforeseeable {
		f.Class = engine.Heavy
	}
	return c.submitInLane(batch, f.Class)
}

// queryBatch returns neither for a batch that must be applied.
func (c *conn) queryBatch(batch []byte) (result *engine.Result, err error) {
	p := &c.pipe
	for class := engine.Light; ; {
		p.lacks, result = 0, nil
		c.inLane(class, func() (work int64) {
			err = c.read(func(agreed time.Time) {
				p.reader.Begin(c.server.engine, agreed, c.server.sweeper.Now())
				defer p.reader.End()
				p.reader.Restrict(class, p.mayGrow)
				result = p.reader.QueryBatch(batch)
				work = p.reader.Work()
			})
			return work
		})
		switch {
		case result == nil, p.lacks == 0 && !result.Postponed:
			return result, err
		case p.lacks == 0:
			class--
		case !c.awaitReplyRoom():
			return &engine.Result{Refusal: errNoBuffer}, nil
		}
	}
}

func (s *Server) submit(ctx context.Context, batch []byte) (*engine.Result, error) {
	s.count.submits.Add(1)
	pending, err := s.cluster.Submit(ctx, batch)
	if err != nil {
		return nil, err
	}
	value, err := pending.Wait(ctx)
	if err != nil {
		return nil, err
	}
	result, ok := value.(*engine.Result)
	if !ok {
		return nil, fmt.Errorf("the cluster returned a %T and not the engine's result", value)
	}
	return result, result.Err
}

// replyFailure answers count requests. No client library retries on either
// code by itself. That matters even for NOTAPPLIED, since go-redis would send
// a whole pipeline again, with the commands in it that did succeed.
func (c *conn) replyFailure(err error, count int) {
	code, counter := "OUTCOMEUNKNOWN ", &c.server.count.outcomeUnknown
	if failure, ok := err.(clusterError); ok && !failure.maybeApplied {
		code, counter = "NOTAPPLIED ", &c.server.count.notApplied
	}
	counter.Add(uint64(count))
	reply := resp.Error(code + err.Error())
	for range count {
		c.out.Error(reply)
	}
}

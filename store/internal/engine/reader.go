package engine

import (
	"time"

	"github.com/scarhw/scarhw/store/internal/resp"
)

// Reader answers commands without changing the data, inside a linearizable
// read. Several may run at once.
//
// The agreed time stands still between commands, so a Reader gives up on any
// answer that depends on how much time has passed. Such a command must be
// applied instead, which settles the time for every replica.
type Reader struct {
	call      call
	mayGrow   func(size int) bool
	postponed bool
}

// Begin starts a read. The clock decides only which commands are given up on.
func (r *Reader) Begin(e *Engine, agreed, clock time.Time) {
	r.call.begin(e.space, agreed, uint64(clock.UnixNano()))
	r.call.querying, r.call.bounded = true, true
	r.call.allow(Heavy)
	r.call.now = max(r.call.now, clock.UnixMilli())
}

// Restrict makes the read give up on commands once they cost more than class allows. It comes after Begin.
// MayGrow is as in [resp.Writer].
func (r *Reader) Restrict(class Class, mayGrow func(size int) bool) {
	r.call.allow(class)
	r.mayGrow = mayGrow
}

// Work is what the read has cost so far.
func (r *Reader) Work() int64 { return r.call.work() }

// Postponed reports whether the last Query gave up for its cost, and not for the time.
func (r *Reader) Postponed() bool { return r.postponed }

// End lets go of the state, which a restore may replace.
func (r *Reader) End() { r.call.end() }

// Query writes the reply to out, or else writes nothing and returns false.
func (r *Reader) Query(command *Command, db int, args [][]byte, limits Limits, out *resp.Writer) bool {
	c, start := &r.call, len(out.Buf)
	c.out, c.limits = out, limits
	if command.Writes {
		r.postponed = false
		return false
	}
	first := c.work() == 0
	out.MayGrow = r.mayGrow
	err := c.chargeAndRun(command, db, args, start)
	out.MayGrow = nil
	// What earlier commands have spent is no reason to refuse this one.
	r.postponed = !c.mustApply && (err == errPostponed || !first && (err != nil || c.exhausted))
	if c.mustApply || r.postponed {
		out.Buf = out.Buf[:start]
		return false
	}
	if err != nil {
		out.Error(err)
	}
	return true
}

// QueryBatch answers a whole batch, or else returns nil.
func (r *Reader) QueryBatch(data []byte) *Result {
	var b batch
	result := newResult()
	if result.Err = b.decode(data); result.Err == nil {
		result.out.MayGrow = r.mayGrow
		r.call.runBatch(&b, result)
		result.out.MayGrow = nil
	}
	if r.call.mustApply {
		result.Release()
		return nil
	}
	return result
}

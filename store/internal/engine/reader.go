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
	call call
}

// Begin starts a read. The clock decides only which commands are given up on.
func (r *Reader) Begin(e *Engine, agreed, clock time.Time) {
	r.call.begin(e.space, agreed, uint64(clock.UnixNano()))
	r.call.querying = true
	r.call.now = max(r.call.now, clock.UnixMilli())
}

// End lets go of the state, which a restore may replace.
func (r *Reader) End() { r.call.end() }

// Query writes the reply to out, or else writes nothing and returns false.
func (r *Reader) Query(command *Command, db int, args [][]byte, limits Limits, out *resp.Writer) bool {
	c, start := &r.call, len(out.Buf)
	c.out, c.limits = out, limits
	c.run(command, db, args, start)
	if c.mustApply {
		out.Buf = out.Buf[:start]
	}
	return !c.mustApply
}

// QueryBatch answers a whole batch, or else returns nil.
func (r *Reader) QueryBatch(data []byte) *Result {
	var b batch
	result := newResult()
	if result.Err = b.decode(data); result.Err == nil {
		r.call.runBatch(&b, result)
	}
	if r.call.mustApply {
		result.Release()
		return nil
	}
	return result
}

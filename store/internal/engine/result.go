package engine

import (
	"sync"

	"github.com/scarhw/scarhw/store/internal/resp"
)

// Result holds the replies to a batch.
type Result struct {
	// Err is set if the batch could not be decoded, and Aborted if a watched
	// key had changed. Then nothing ran, and there are no replies.
	Err     error
	Aborted bool
	// Refusal is why a whole transaction was not run. Postponed means that nothing ran, since
	// the first request, or the transaction, needs a costlier class.
	Refusal   error
	Postponed bool
	// Work is what the batch cost.
	Work int64

	out  resp.Writer
	ends []int
}

var results = sync.Pool{New: func() any { return new(Result) }}

func newResult() *Result { return results.Get().(*Result) }

// Release allows the result's memory to be used again. Calling it is optional.
func (r *Result) Release() {
	const worthKeeping = 64 << 10
	if cap(r.out.Buf) <= worthKeeping {
		*r = Result{out: resp.Writer{Buf: r.out.Buf[:0]}, ends: r.ends[:0]}
		results.Put(r)
	}
}

// Answered is how many requests have a reply. The rest did not fit in the batch's class, and did not run.
func (r *Result) Answered() int { return len(r.ends) }

// Replies returns all the replies, one after another.
func (r *Result) Replies() []byte { return r.out.Buf }

// Reply returns the reply to the batch's i-th request.
func (r *Result) Reply(i int) []byte {
	if i == 0 {
		return r.out.Buf[:r.ends[0]]
	}
	return r.out.Buf[r.ends[i-1]:r.ends[i]]
}

// String returns the replies as a client would get them.
func (r *Result) String() string {
	if r.Err != nil {
		return "-" + r.Err.Error() + "\r\n"
	}
	if r.Refusal != nil {
		return "-" + r.Refusal.Error() + "\r\n"
	}
	return string(r.out.Buf)
}

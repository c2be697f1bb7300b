package front

import (
	"context"

	"github.com/scarhw/scarhw/internal/memory"
	"github.com/scarhw/scarhw/store/internal/resp"
)

// requestCopies is how many times a large request counts, for the copies that are made of it on its way.
const requestCopies = 3

const errNoBuffer = resp.Error("OOM the requests and replies of this replica's clients fill the memory for them; try again")

// holding is what one buffer has of its connection's account.
type holding struct {
	account *memory.Account
	bytes   int
}

// Each of try, trySpare and await raises the holding to size, or returns false.

func (h *holding) try(size int) bool { return h.raise(size, h.account.Take) }

func (h *holding) trySpare(size int) bool { return h.raise(size, h.account.TakeSpare) }

func (h *holding) await(ctx context.Context, size int) bool {
	return h.raise(size, func(n int) bool { return h.account.Await(ctx, n) })
}

func (h *holding) raise(size int, take func(int) bool) bool {
	if size > h.bytes && !take(size-h.bytes) {
		return false
	}
	h.bytes = max(h.bytes, size)
	return true
}

func (h *holding) lower(size int) {
	if size < h.bytes {
		h.account.Give(h.bytes - size)
		h.bytes = size
	}
}

// holdArgs makes room for the tables that lead to the arguments of one more request.
func (c *conn) holdArgs(count int) bool {
	const step = 64 // so that a pipeline seldom asks, and a lone request never
	return c.listed.await(c.server.ctx, argFootprint*((len(c.args)+count)&^(step-1)))
}

// holdReplies makes room for replies that cannot be had again. Without room, all that is left is to hang up.
func (c *conn) holdReplies(more int) {
	if !c.replies.await(c.server.ctx, len(c.out.Buf)+more) {
		c.stream.evict()
		c.quit = true
	}
}

// growReplies is asked by a read, which must not wait, before the buffer of replies grows.
func (c *conn) growReplies(size int) bool {
	granted := c.replies.try(size)
	if !granted {
		c.pipe.lacks = size
	}
	return granted
}

// awaitReplyRoom is for after a read that was refused room. It is false if the read should not be tried again.
func (c *conn) awaitReplyRoom() bool {
	size := c.pipe.lacks
	c.pipe.lacks = 0
	if len(c.out.Buf) == 0 { // those who wait must not hold what each other needs
		c.out.Buf = nil
		c.replies.lower(0)
	}
	return c.replies.await(c.server.ctx, size)
}

// keptBuffer is the largest that is kept for the next request. Idle connections must not fill the budget.
func (c *conn) keptBuffer() int {
	if c.stream.account.Crowded() {
		return smallBuffer
	}
	return 2 * usualBuffer
}

package poptob

import (
	"cmp"
	"fmt"
	"slices"
)

// submission is a command or, if isChange, an encoded change.
type submission struct {
	ticket    uint64
	data      []byte
	isChange  bool
	cancelled bool
}

// outbox turns submissions into batches, of which one is out at a time.
type outbox struct {
	// queue[head:] is waiting. The first `sent` bytes of its front have left already.
	queue      []submission
	head, sent int
	lastTicket uint64

	// encoded is the batch that is out, if any; tickets are the submissions that end in it.
	encoded []byte
	mark    mark
	tickets []uint64
	// missed is set when an instance has decided without that batch.
	missed bool
	// overflowed is whether the last batch left submissions waiting.
	overflowed bool
}

// Submit queues a command, and returns the ticket that its Apply effect will
// carry. Commands are applied in the order submitted. The node keeps data until
// then, and the caller bounds how much is waiting.
func (n *Node) Submit(data []byte) (ticket uint64, err error) {
	if len(data) > MaxCommand {
		return 0, fmt.Errorf("a command of %d bytes is over the limit of %d", len(data), MaxCommand)
	}
	n.gathering.arrive()
	return n.outbox.push(data, false), nil
}

// Cancel withdraws a command or change. It reports true only if no byte of it
// has left this node, in which case it will never be applied.
func (n *Node) Cancel(ticket uint64) bool {
	o := &n.outbox
	waiting := o.queue[o.head:]
	i, found := slices.BinarySearchFunc(waiting, ticket, func(s submission, t uint64) int { return cmp.Compare(s.ticket, t) })
	if !found || i == 0 && o.sent > 0 {
		return false
	}
	waiting[i].data, waiting[i].cancelled = nil, true
	o.dropCancelled()
	return true
}

func (o *outbox) push(data []byte, isChange bool) uint64 {
	if len(o.queue) == cap(o.queue) {
		// Cancelled entries can pile up behind a front that is stuck half sent.
		o.queue = slices.DeleteFunc(slices.Delete(o.queue, 0, o.head), func(s submission) bool { return s.cancelled })
		o.queue, o.head = slices.Grow(o.queue, len(o.queue)), 0
	}
	o.lastTicket++
	o.queue = append(o.queue, submission{ticket: o.lastTicket, data: data, isChange: isChange})
	return o.lastTicket
}

func (o *outbox) waiting() bool { return o.head < len(o.queue) }
func (o *outbox) out() bool     { return len(o.encoded) > 0 }
func (o *outbox) busy() bool    { return o.out() || o.waiting() }

func (o *outbox) dropCancelled() {
	for o.waiting() && o.queue[o.head].cancelled {
		o.head++
	}
}

// finishFront counts the front submission as ending in the batch being cut.
func (o *outbox) finishFront() {
	o.tickets = append(o.tickets, o.queue[o.head].ticket)
	o.queue[o.head].data = nil
	o.head, o.sent = o.head+1, 0
	o.dropCancelled()
}

// fill moves about limit bytes from the queue into a batch's payload.
func (o *outbox) fill(payload []byte, limit int) (_ []byte, flags byte) {
	if front := o.queue[o.head]; front.isChange {
		o.finishFront()
		return append(payload, front.data...), batchIsChange
	}
	if o.sent > 0 {
		flags = batchContinues
	}
	for o.waiting() && !o.queue[o.head].isChange && len(payload) < limit {
		piece := o.queue[o.head].data[o.sent:]
		if room := limit - len(payload); len(piece) > room {
			if len(payload) > 0 && len(piece) <= limit {
				break // it fits the next batch whole
			}
			o.sent += room
			return appendSized(payload, piece[:room]), flags | batchUnfinished
		}
		payload = appendSized(payload, piece)
		o.finishFront()
	}
	return payload, flags
}

func (o *outbox) clear() { o.encoded, o.tickets, o.missed = o.encoded[:0], o.tickets[:0], false }

// cutBatch broadcasts the next batch, if the last one has been delivered.
func (n *Node) cutBatch() {
	o := &n.outbox
	if o.out() || !o.waiting() || !n.seated || n.fenced() {
		return
	}
	if o.mark.seq == 0 {
		n.reserveInstance() // so that no later life can take the same session
		o.mark.session = n.ledger.instance
	}
	o.mark.seq++
	b := batch{origin: n.config.ID, mark: o.mark}
	n.scratch, b.flags = o.fill(n.scratch[:0], n.config.MaxBatch)
	b.payload, o.overflowed = n.scratch, o.waiting()
	o.encoded = b.appendTo(o.encoded)
	n.traceBroadcast(b)
}

package sim

import (
	"encoding/binary"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/conformance/history"
	"github.com/scarhw/scarhw/popuc/poptob"
)

// porcupine's work is exponential in the operations that are open on one key.
const openPerKey = 5

// machine is the replicated state: counters, and a digest of every command so far.
type machine struct {
	counters map[int]int64
	applied  int
	digest   uint64
}

func (m machine) clone() machine {
	m.counters = maps.Clone(m.counters)
	return m
}

// operation is a read of a counter, or a command that adds to it. A command's
// bytes are its number (4), and then padding.
type operation struct {
	number, key int
	data        []byte
	ticket      uint64
	call        history.Call
	// sender is the life that took it. floor is how many commands had been applied anywhere by then.
	sender *life
	floor  int

	done, withdrawn, skipped, ordered bool
}

// Each command adds its own amount, so that porcupine can tell which of them took effect.
func (o *operation) amount() int64 { return int64(o.number)*int64(o.number)*7919 + 1 }

// clients are the operations that wait on one process, in the order of their tickets.
type clients struct {
	commands, reads []*operation
}

func (c *clients) take(ticket uint64) *operation {
	i := slices.IndexFunc(c.commands, func(o *operation) bool { return o.ticket == ticket })
	if i < 0 {
		return nil
	}
	o := c.commands[i]
	c.commands, o.done = slices.Delete(c.commands, i, i+1), true
	return o
}

// planOperations sends clients in bursts, so that instances have several proposals.
func (w *world) planOperations() {
	at := time.Duration(0)
	for range w.Operations {
		if at += w.upTo(300 * time.Microsecond); at >= Window || w.random.IntN(4) == 0 {
			at = w.upTo(Window - 1)
		}
		w.after(at, func() {
			h, isRead := w.pick(w.ids), w.random.IntN(3) == 0
			h.whenIdle(func(ok bool) {
				if ok && isRead {
					h.read()
				} else if ok {
					h.withdrawSometimes(h.write())
				}
			})
		})
	}
}

func (h *host) newOperation() *operation {
	j := &h.w.judge
	j.open = slices.DeleteFunc(j.open, func(o *operation) bool { return o.done && !o.skipped })
	if len(j.open) == openPerKey {
		j.key, j.open = j.key+1, nil
	}
	o := &operation{number: len(j.operations), key: j.key, sender: h.life, floor: len(j.order)}
	j.operations, j.open = append(j.operations, o), append(j.open, o)
	return o
}

func (h *host) write() *operation {
	w, o := h.w, h.newOperation()
	padding := w.random.IntN(12)
	if w.random.IntN(8) == 0 {
		// Longer than a cramped batch, or too long to be relayed with its bytes.
		if padding = 1500; w.Cramped {
			padding = 60
		}
	}
	o.data = append(binary.LittleEndian.AppendUint32(nil, uint32(o.number)), slices.Repeat([]byte{byte(o.number)}, padding)...)
	o.call = w.recorder.Invoke(o.number, history.Incr(strconv.Itoa(o.key), o.amount()))
	ticket, err := h.life.node.Submit(o.data)
	h.must(err)
	o.ticket = ticket
	h.life.clients.commands = append(h.life.clients.commands, o)
	return o
}

func (h *host) withdrawSometimes(o *operation) {
	if h.w.random.IntN(6) > 0 {
		return
	}
	h.w.after(h.w.upTo(2*time.Millisecond), func() {
		if h.life == o.sender && h.life.node.Cancel(o.ticket) {
			if o.ordered {
				h.w.violate("command %d was withdrawn after it had been applied", o.number)
			}
			h.life.clients.take(o.ticket)
			o.withdrawn = true
			o.call.Fail()
		}
	})
}

func (h *host) read() *operation {
	o := h.newOperation()
	o.call = h.w.recorder.Invoke(o.number, history.Read(strconv.Itoa(o.key)))
	o.ticket = h.life.node.Read()
	h.life.clients.reads = append(h.life.clients.reads, o)
	return o
}

func (h *host) apply(e *poptob.Effect) {
	m := &h.life.machine
	o := h.w.judgeDelivery(h, e)
	m.counters[o.key] += o.amount()
	m.applied, m.digest = m.applied+1, m.digest*31+xxhash.Sum64(e.Data)
	if e.Ticket == 0 && o.sender != h.life {
		return
	}
	if h.life.clients.take(e.Ticket) != o {
		h.w.violate("replica %d applied command %d under ticket %d", h.id, o.number, e.Ticket)
	}
	o.call.OK(history.Text(strconv.FormatInt(m.counters[o.key], 10)))
}

func (h *host) answerReads(ticket uint64) {
	c, m := &h.life.clients, &h.life.machine
	for ; len(c.reads) > 0 && c.reads[0].ticket <= ticket; c.reads = c.reads[1:] {
		o := c.reads[0]
		if m.applied < o.floor {
			h.w.violate("stale read: replica %d has applied %d commands, and %d had been before the read began", h.id, m.applied, o.floor)
		}
		var value history.Value
		if m.counters[o.key] != 0 {
			value = history.Text(strconv.FormatInt(m.counters[o.key], 10))
		}
		o.done = true
		o.call.OK(value)
		h.w.result.Reads++
	}
}

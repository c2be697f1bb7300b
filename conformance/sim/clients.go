package sim

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scarhw/scarhw/conformance/history"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
)

// porcupine's work is exponential in the operations that are open on one key.
const openPerKey = 5

type clients struct {
	operations []*operation
	// key is the counter that clients use now, and open their operations on it with no known outcome.
	key          int
	open         []*operation
	watch        *watch
	roamingWatch *roamingWatch
}

// outcome is what a caller was told.
type outcome int

const (
	pending outcome = iota
	succeeded
	notApplied
	unknown
)

// operation is a read, or a command for one of the engines. A command's bytes are its
// number (4), padding, and then what the engine takes. Those on counters go to porcupine.
type operation struct {
	number      int
	sender      *process
	submittedAt int64
	data        []byte
	padding     int

	batch   batch
	tree    *treeCommand
	roaming *roamingBatch
	// fromFront is set for a command of a real ZooKeeper front, of which the model knows nothing.
	fromFront bool
	counts    bool
	key       int
	call      history.Call

	outcome outcome
	err     error
	result  any
	// place is 0 until it is applied. passedOver is set once a later command of its sender is.
	place      int
	passedOver bool
	// reply is the model's, and after is where it left its sender.
	reply string
	after position
}

// Each command adds its own amount, so that porcupine can tell which of them took effect.
func (o *operation) amount() int64 { return int64(o.number)*int64(o.number)*7919 + 1 }

func (o *operation) setData(payload []byte) {
	o.data = slices.Concat(binary.LittleEndian.AppendUint32(nil, uint32(o.number)), bytes.Repeat([]byte{byte(o.number)}, o.padding), payload)
}

func (o *operation) payload(data []byte) []byte { return data[4+o.padding:] }

// operationOf is nil unless data is a command's, byte for byte.
func (c *clients) operationOf(data []byte) *operation {
	if len(data) < 4 {
		return nil
	}
	number := int(binary.LittleEndian.Uint32(data))
	if number >= len(c.operations) || !bytes.Equal(data, c.operations[number].data) {
		return nil
	}
	return c.operations[number]
}

// planOperations sends clients in bursts, so that instances have several proposals.
func (w *world) planOperations() {
	at := time.Duration(0)
	for range w.Operations {
		at += w.upTo(300 * time.Microsecond)
		if at >= Window || w.oneIn(4) {
			at = w.upTo(Window - 1)
		}
		w.after(at-w.now, func() { w.pick(w.ids).serveClient() })
	}
}

func (h *host) serveClient() {
	w, p := h.w, h.life
	if p == nil || p.replica == nil {
		return
	}
	var patience time.Duration
	if w.oneIn(6) {
		patience = 1 + w.upTo(2*time.Millisecond)
	}
	if w.oneIn(3) {
		p.call(patience, p.read)
	} else {
		p.call(patience, p.write)
	}
}

func (p *process) newOperation(counts bool) *operation {
	c := &p.w.clients
	o := &operation{number: len(c.operations), sender: p, submittedAt: p.w.timeOfDay(), counts: counts}
	c.operations = append(c.operations, o)
	if counts {
		c.open = slices.DeleteFunc(c.open, func(o *operation) bool { return o.outcome == succeeded || o.outcome == notApplied })
		if len(c.open) == openPerKey {
			c.key, c.open = c.key+1, nil
		}
		o.key, c.open = c.key, append(c.open, o)
	}
	return o
}

func (p *process) newCommand() *operation {
	w := p.w
	o := p.newOperation(w.random.IntN(5) < 2)
	switch {
	case o.counts:
		o.batch.requests = []request{{name: "incrby", key: o.key, number: o.amount()}}
		o.call = w.recorder.Invoke(o.number, history.Incr(strconv.Itoa(o.key), o.amount()))
	case !w.Sessions && w.random.IntN(5) < 2:
		o.tree = w.drawTreeCommand()
	case w.roams:
		o.roaming = w.drawRoamingBatch()
	default:
		o.batch = w.drawBatch()
	}
	// Too long to be relayed with its bytes. In a cramped batch many commands are split as they are.
	if !w.Cramped && w.oneIn(12) {
		o.padding = 1500
	}
	switch {
	case o.tree != nil:
		o.setData(o.tree.encode())
	case o.roaming != nil:
		o.setData(o.roaming.encode())
	default:
		o.setData(o.batch.encode())
	}
	return o
}

func (p *process) write(ctx context.Context) error { return p.submit(ctx, p.newCommand()) }

func (p *process) submit(ctx context.Context, o *operation) error {
	w, data := p.w, bytes.Clone(o.data)
	submitted, err := p.replica.Submit(ctx, data)
	clear(data) // the replica has its own copy
	if err == nil {
		p.submitted = append(p.submitted, o)
		o.result, err = submitted.Wait(ctx)
	}
	o.outcome, o.err = p.outcomeOf(err), err
	switch o.outcome {
	case succeeded:
		p.machine.acknowledged = o.after.chain
		p.judgeFitness()
	case notApplied:
		w.result.NotApplied++
	default:
		w.result.Unknown++
	}
	w.judgeOutcome(o)
	if reply, _ := o.result.(string); o.counts && o.outcome == succeeded {
		o.call.OK(history.Text(strings.Trim(reply, ":\r\n")))
	} else if o.counts && o.outcome == notApplied {
		o.call.Fail()
	}
	return err
}

func (p *process) outcomeOf(err error) outcome {
	switch refused := errors.Is(err, replica.ErrNotApplied); {
	case err == nil:
		return succeeded
	case refused == errors.Is(err, replica.ErrOutcomeUnknown):
		p.w.violate("replica %d gave an error that matches both outcomes or neither: %v", p.id, err)
	case refused:
		return notApplied
	}
	return unknown
}

// judgeOutcome holds what a caller was told against what has happened.
func (w *world) judgeOutcome(o *operation) {
	switch {
	case w.lineage.split:
	case o.outcome == notApplied && o.place > 0:
		w.unsafe("command %d was applied, and its caller is told that it was not: %v", o.number, o.err)
	case o.outcome == succeeded && (o.place == 0 || o.result != o.reply && o.after.taint == 0):
		w.unsafe("the caller of command %d got %q, and the model has %q at place %d", o.number, o.result, o.reply, o.place)
	case o.outcome == unknown && o.passedOver:
		w.unsafe("sender's order: command %d was not withdrawn, and a later one was applied without it", o.number)
	}
}

func (p *process) read(ctx context.Context) error {
	w, m := p.w, p.machine
	o, floor := p.newOperation(true), w.order.applied()
	o.call = w.recorder.Invoke(o.number, history.Read(strconv.Itoa(o.key)))
	var reply string
	err := p.replica.Read(ctx, func(agreed time.Time) {
		if reply != "" || o.outcome != pending {
			w.violate("replica %d ran read %d twice, or after it had failed", p.id, o.number)
		}
		if m.applied < floor {
			w.unsafe("stale read: replica %d has applied %d commands, and %d had been before the read began", p.id, m.applied, floor)
		}
		p.judgeFitness()
		m.judgeKey(w.random.IntN(storeKeys), agreed, time.UnixMicro(w.timeOfDay()).Add(p.clock.offset))
		if w.oneIn(2) {
			m.watchTree()
		}
		reply, _ = m.redis.Query(agreed, store.Encode("get", keyName(o.key)))
	})
	if (err == nil) != (reply != "") {
		w.violate("read %d at replica %d saw %q, and returned the error %v", o.number, p.id, reply, err)
	}
	if err != nil {
		o.outcome = notApplied
		o.call.Fail()
		return err
	}
	var value history.Value
	if reply != nullReply {
		value = history.Text(strings.Fields(reply)[1])
	}
	o.outcome = succeeded
	o.call.OK(value)
	w.result.Reads++
	return nil
}

// judgeFitness is told of each result, which a replica must not give from a state that it doubts.
func (p *process) judgeFitness() {
	if p.doubtedAt != 0 && p.w.now > p.doubtedAt+longestSync && !p.w.troubled(p.doubtedAt, p.id, p.id, Pause) {
		p.w.violate("replica %d gives a result from a state that it has doubted since %v", p.id, p.doubtedAt)
	}
}

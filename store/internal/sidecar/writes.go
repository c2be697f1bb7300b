package sidecar

import (
	"bytes"
	"slices"
	"strings"

	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/resp"
)

// These decide which writes are refused, so they are part of the command format. lua/6-costs.lua applies them in scripts.
const (
	boundedLevel = engine.BoundedLevel
	// A unit of work is a byte that is made, or that a script is given.
	maxWork      = 1 << 27
	exchangeWork = 16 << 10
	replyWork    = 4
	stepWork     = 16
	// itemOverhead is for each argument of a write, and each element of a key.
	itemOverhead = 64
	// A write into a string that ends within nearReach is charged for all of that, which spares asking for its length.
	nearReach = 1 << 10
	// scriptGrace is how far past the quota a script that has written may go, so that it is seldom cut in two.
	scriptGrace = 1 << 20
)

func nameSet(names string) map[string]bool {
	set := map[string]bool{}
	for name := range strings.FieldsSeq(names) {
		set[name] = true
	}
	return set
}

var (
	// builders make a key whose size their arguments do not show.
	builders = nameSet(`copy restore sort bitop pfmerge sunionstore sinterstore sdiffstore
		zunionstore zinterstore zdiffstore zrangestore geosearchstore georadius georadiusbymember`)
	// showers are writes that can return the same data again and again.
	showers = nameSet(`getex lmove blmove rpoplpush brpoplpush xreadgroup xclaim xautoclaim`)
)

// openEnded reports whether a write's cost is known only once it has run.
func (c *Command) openEnded(args [][]byte) bool {
	isGet := func(arg []byte) bool { return isWord(arg, "get") }
	return c.builds || c.route == scripted || showers[c.name] || c.name == "set" && slices.ContainsFunc(args[3:], isGet)
}

// growth is what the arguments alone say that a write adds.
func (c *Command) growth(args [][]byte) (size int64) {
	if !c.grows {
		return 0
	}
	for _, arg := range args[1:] {
		size += int64(len(arg)) + itemOverhead
	}
	return size + min(c.reach(args), nearReach)
}

// reach is the length that a write may pad a string to. It is 0 for an offset that Redis refuses.
func (c *Command) reach(args [][]byte) (length int64) {
	offset := func(text []byte, bitsEach int64) int64 {
		n, _ := resp.ParseInt(text)
		if n < 0 || n >= 1<<32/bitsEach {
			return 0
		}
		return n * bitsEach / 8
	}
	switch c.name {
	case "setrange":
		return offset(args[2], 8)
	case "setbit":
		return offset(args[2], 1)
	case "bitfield":
		for i := 2; i+2 < len(args); i++ {
			if !isWord(args[i], "set") && !isWord(args[i], "incrby") {
				continue
			}
			text, inFields := bytes.CutPrefix(args[i+2], []byte("#"))
			width := int64(1)
			if inFields && len(args[i+1]) > 0 {
				width, _ = resp.ParseInt(args[i+1][1:])
			}
			length = max(length, offset(text, min(max(width, 1), 64)))
		}
	}
	return length
}

// unsettled describes the writes of an exchange whose cost is yet to be learnt.
type unsettled struct {
	count             int
	builders, scripts bool
}

// settle learns what the writes so far have added. No refusal may depend on where an exchange happens to end.
func (w *worker) settle() {
	if w.unsettled.builders || w.unsettled.scripts {
		w.flush()
	}
}

// prepay charges a transaction for all its arguments, so that the quota does not cut it in two.
func (w *worker) prepay(requests []byte) error {
	var growth int64
	for r := &w.request; len(requests) > 0; {
		rest, ok := r.decode(&w.parser, requests)
		if !ok {
			break
		}
		requests = rest
		if c, _ := w.m.Lookup(r.args); c != nil {
			if _, everywhere := c.classify(r.args); everywhere {
				growth += c.growth(r.args)
			}
		}
	}
	if growth == 0 {
		return nil
	}
	w.settle()
	return w.charge(growth)
}

func (w *worker) charge(growth int64) error {
	if growth > w.room() {
		return engine.ErrOutOfMemory
	}
	w.Usage.Charged += growth
	return nil
}

// admitWrite decides by the log, and by what is equal in all back ends.
func (w *worker) admitWrite(job *Job, c *Command, args [][]byte) error {
	openEnded, reach := c.openEnded(args), c.reach(args)
	var growth int64
	switch {
	case job.transaction && (openEnded || reach > nearReach):
		w.flush()
		if job.work > maxWork {
			return engine.ErrTooCostly
		}
	// Scripts need not wait for each other, since Lua knows what they have added.
	case openEnded && w.unsettled.count >= usualRepeats, c.route == scripted && w.unsettled.builders:
		w.flush()
	}
	if !job.transaction && c.grows {
		w.settle()
		growth = c.growth(args)
	}
	if w.repeatedBytes(c, args) > maxWork {
		return engine.ErrTooCostly
	}
	if openEnded {
		job.work += exchangeWork
	}
	if reach > nearReach {
		growth += max(0, reach-w.ask("STRLEN", string(args[1])).Int())
	}
	if growth == 0 && !c.builds {
		return nil
	}
	if err := w.charge(growth); err != nil {
		return err
	}
	job.work += growth
	return nil
}

// chargeAfter follows a write that was admitted.
func (w *worker) chargeAfter(job *Job, c *Command, args [][]byte) {
	if c.openEnded(args) {
		w.unsettled.count++
	}
	if !c.builds {
		return
	}
	w.unsettled.builders = true
	w.out = resp.AppendRequest(w.out, slices.Concat([][]byte{[]byte("FCALL"), []byte("scarhw_built"), []byte("0")}, args)...)
	w.push(step{then: func(size resp.Reply) {
		w.expectSuccess("scarhw_built", size)
		w.Usage.Charged += size.Int()
		job.work += size.Int()
	}}, nil)
}

var (
	stringJoiners = nameSet(`mget bitop pfcount pfmerge`)
	otherJoiners  = nameSet(`sunion sunionstore sinter sinterstore sintercard sdiff sdiffstore
		zunion zunionstore zinter zinterstore zintercard zdiff zdiffstore xread xreadgroup`)
)

// repeatedBytes is what one command goes through again, as it names a key or a field more than once.
func (w *worker) repeatedBytes(c *Command, args [][]byte) (total int64) {
	var question []string
	names := args[1:]
	switch {
	case c.name == "hmget":
		question, names = []string{"HSTRLEN", string(args[1])}, args[2:]
	case stringJoiners[c.name]:
		question = []string{"STRLEN"}
	case otherJoiners[c.name]:
		question = []string{"FCALL", "scarhw_weigh", "1"}
	default:
		return 0
	}
	// A second mention is usual, as of a destination that is also a source.
	const free = 2
	if len(names) <= free {
		return 0
	}
	counts, asked := map[string]int64{}, false
	for _, name := range names {
		counts[string(name)]++
	}
	for name, count := range counts {
		if count > free {
			asked = true
			w.send(func(size resp.Reply) { total += (count - 1) * size.Int() }, append(question, name)...)
		}
	}
	if asked {
		w.flush()
	}
	return total
}

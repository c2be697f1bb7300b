package sim

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/internal/zkdriver"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
)

// order sees every delivery, and holds the one order that they must all follow.
type order struct {
	// places[n] is how things stand after n commands.
	places []place
	// reference applies each command once, and is never restored.
	reference engines
	// spared is as the reference's Redis engine, in a roaming run.
	spared *store.Engine
	// registry looks into the reference's tree.
	registry zkdriver.Front
	counters map[int]int64
	// parents leads from each chain of commands to the one before. They branch only at a fork.
	parents map[uint64]uint64
	// tainted has, for each way of diverging, the replicas whose state ever did so.
	tainted map[uint64]popuc.Set
}

type place struct {
	command *operation
	time    int64
	level   int
	quota   int64

	store  storeModel
	tree   treeModel
	zxid   int64
	digest uint64
	// snapshot is a hash of the first that was written here, or 0.
	snapshot uint64
}

func (o *order) init() {
	o.reference = newEngines()
	o.registry = zkdriver.NewFront(o.reference.Machine, 0)
	o.places = append(make([]place, 0, 128), place{digest: o.reference.Digest()})
	o.counters, o.parents, o.tainted = map[int]int64{}, map[uint64]uint64{}, map[uint64]popuc.Set{}
}

func (o *order) applied() int { return len(o.places) - 1 }
func (o *order) last() *place { return &o.places[o.applied()] }

func (o *order) link(chain uint64, command *operation) uint64 {
	next := (chain + uint64(command.number) + 1) * 0x9e3779b97f4a7c15
	next ^= next >> 29
	o.parents[next] = chain
	return next
}

// continues reports whether one chain of commands starts with another.
func (o *order) continues(chain, start uint64) bool {
	for chain != start && chain != 0 {
		chain = o.parents[chain]
	}
	return chain == start
}

func (o *order) wasTainted(id popuc.ID) bool {
	for _, holders := range o.tainted {
		if holders.Has(id) {
			return true
		}
	}
	return false
}

// judgeDelivery checks the safety properties of total order broadcast.
func (m *machine) judgeDelivery(o *operation, cmd replica.Command) {
	p, w := m.p, m.p.w
	if w.lineage.split {
		return
	}
	if m.applied == w.order.applied() {
		w.extendOrder(o, cmd)
	}
	switch first := &w.order.places[m.applied+1]; {
	case first.command != o || first.time != cmd.Time.UnixMicro() || first.level != cmd.Level:
		w.unsafe("total order: at place %d replica %d applied command %d (time %d, level %d), and another command %d (time %d, level %d)",
			m.applied, p.id, o.number, cmd.Time.UnixMicro(), cmd.Level, first.command.number, first.time, first.level)
	case first.quota != cmd.Quota:
		w.unsafe("replica %d applied command %d under a quota of %d, and another under %d", p.id, o.number, cmd.Quota, first.quota)
	case cmd.Local != (o.sender == p):
		w.unsafe("replica %d is wrong about whether command %d is its own", p.id, o.number)
	}
}

// extendOrder takes a command's first delivery, and runs it on the model.
func (w *world) extendOrder(o *operation, cmd replica.Command) {
	before := *w.order.last()
	switch {
	case o.place > 0:
		w.unsafe("no duplication: command %d was applied again", o.number)
	case o.outcome == notApplied:
		w.unsafe("command %d was applied, and its caller was told that it never would be: %v", o.number, o.err)
	}
	w.judgeTurn(o)
	w.judgeTimeOf(o, cmd.Time.UnixMicro(), before.time)

	next := place{command: o, time: cmd.Time.UnixMicro(), level: cmd.Level, quota: cmd.Quota, store: before.store, tree: before.tree}
	o.place = len(w.order.places)
	if o.tree != nil {
		o.reply = next.tree.apply(o.tree, cmd.Time.UnixMilli())
	} else if !o.fromFront {
		o.reply = next.store.apply(o.batch, cmd.Time.UnixMilli(), o.place)
	}
	if o.counts {
		w.order.counters[o.key] += o.amount()
		o.reply = integerReply(w.order.counters[o.key])
	}
	cmd.Local = true
	var reply string
	if w.roams {
		reply = w.roam(o, o.asRun(cmd))
	} else {
		reply = w.order.reference.run(cmd)
	}
	next.digest, next.zxid = w.order.reference.Digest(), w.order.registry.Zxid()
	w.order.places = append(w.order.places, next)
	w.result.Commands++

	if o.fromFront || o.roaming != nil {
		o.reply = reply
	}
	if o.fromFront {
		w.noteSessions()
	}
	if reply != o.reply {
		w.violate("the engines answer command %d, %q, with %q, and the model with %q", o.number, cmd.Data, reply, o.reply)
	}
	if changed := o.counts || o.tree != nil || o.fromFront || next.store.keys != before.store.keys; o.roaming == nil && changed != (next.digest != before.digest) {
		w.violate("command %d, %q, changes only one of the digest and the state", o.number, cmd.Data)
	}
}

// judgeTurn demands that a sender's commands keep their order, less those that it withdrew.
func (w *world) judgeTurn(o *operation) {
	queue := &o.sender.submitted
	turn := slices.Index(*queue, o)
	if turn < 0 {
		w.unsafe("sender's order: command %d was applied after a later one", o.number)
		return
	}
	for _, earlier := range (*queue)[:turn] {
		earlier.passedOver = true
		w.judgeOutcome(earlier)
	}
	*queue = (*queue)[turn+1:]
}

func (w *world) bytesOf(e engines) []byte {
	var written bytes.Buffer
	state, err := e.Snapshot()
	if err == nil {
		_, err = state.WriteTo(&written)
	}
	if err != nil {
		w.violate("the engines cannot write their state: %v", err)
	}
	return written.Bytes()
}

// judgeSnapshot demands the same bytes of every snapshot of one place, and in them the model's tree.
func (w *world) judgeSnapshot(at position, snapshot []byte) {
	if w.lineage.split || at.taint != 0 {
		return
	}
	place, sum := &w.order.places[at.applied], xxhash.Sum64(snapshot)
	if place.snapshot == 0 {
		place.snapshot = sum
		if !w.Sessions && !place.tree.equal(readTree(snapshot)) {
			w.unsafe("a snapshot after %d commands holds the tree %+v, and the model %+v", at.applied, readTree(snapshot), place.tree)
		}
	}
	if place.snapshot != sum {
		w.unsafe("two snapshots after %d commands differ", at.applied)
	}
}

// revision is what WATCH would now return.
func (o *order) revision() uint64 {
	reply, _ := o.reference.redis.Query(epochStart, watchNothing)
	revision, _ := strconv.ParseUint(reply[1:len(reply)-2], 10, 64) // if not, the model disagrees about the transaction
	return revision
}

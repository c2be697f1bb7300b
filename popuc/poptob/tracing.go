package poptob

import (
	"fmt"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
	"github.com/scarhw/scarhw/trace"
)

// tracing is false during replay, whose steps an earlier life has recorded.
func (n *Node) tracing() bool { return n.config.Trace && n.started }

// record emits an event, and returns it for its other fields to be filled in.
func (n *Node) record(kind trace.Kind) *trace.Event {
	e := &trace.Event{Kind: kind, Replica: int(n.config.ID), Instance: n.ledger.instance}
	n.emit(Effect{Kind: Record, Event: e})
	return e
}

func (n *Node) traceStart() {
	if n.tracing() {
		e := n.record(trace.Start)
		e.Instance, e.Format, e.Layer = 0, trace.Format2, trace.LayerPOPTOB
		e.Rule, e.Incarnation = n.config.Rule.String(), traceName(n.config.Incarnation)
		for _, id := range slices.Sorted(maps.Keys(n.config.Peers)) {
			e.Founders = append(e.Founders, int(id))
		}
	}
}

func (n *Node) traceName(l *ledger) {
	if n.tracing() {
		e := n.record(trace.Name)
		e.Cluster, e.Seats = traceName(l.cluster), traceSeats(l)
	}
}

func (n *Node) traceFound(l *ledger) {
	if n.tracing() {
		e := n.record(trace.Found)
		e.Cluster, e.Seats, e.Level = traceName(l.cluster), traceSeats(l), int(l.level)
	}
}

func (n *Node) traceHear(f *wire.Frame) {
	if n.tracing() {
		e := n.record(trace.Hear)
		e.From = int(f.From)
		if f.Instance > 0 {
			e.Cluster = fmt.Sprintf("%08x", f.Cluster)
		}
	}
}

func (n *Node) traceHalt() {
	if n.tracing() {
		n.record(trace.Halt)
	}
}

func (n *Node) traceInstall() {
	if n.tracing() {
		e := n.record(trace.Install)
		e.Cluster, e.Seats = traceName(n.ledger.cluster), traceSeats(&n.ledger)
		e.Level, e.Time = int(n.ledger.level), n.ledger.time
		for id := range n.ledger.marked.All() {
			e.Marks = append(e.Marks, traceMark(id, n.ledger.marks[id]))
		}
	}
}

func (n *Node) traceStep(kind trace.Kind, received popuc.Message, to popuc.Set) {
	if !n.tracing() {
		return
	}
	e := n.record(kind)
	e.From, e.Round, e.To = int(received.From), received.Round, to.Ints()
	e.State = n.values.TraceState(n.rounds.State)
	if kind == trace.Propose {
		proposal := n.values.Get(n.config.ID)
		e.Value, e.Stamp = popuc.ValueName(n.config.ID, proposal), n.stampOf(n.config.ID)
		for b := range batchesOf(proposal) {
			e.Batches = append(e.Batches, traceBatch(b))
		}
	}
}

func (n *Node) traceDecision(kind trace.Kind, values popuc.Set) {
	n.traceBallot(kind, 0, popuc.Set{}, values)
}

func (n *Node) traceBallot(kind trace.Kind, ballot popuc.Ballot, quorum, values popuc.Set) {
	if n.tracing() {
		e := n.record(kind)
		e.Ballot, e.Quorum, e.Values = int(ballot), quorum.Ints(), n.values.Names(values)
		if kind == trace.Decide || kind == trace.Learn || kind == trace.Choose {
			agreed, deferred := n.agreeTime(values)
			e.Time, e.Deferred = agreed, deferred.Ints()
		}
	}
}

func (n *Node) traceAcceptor(kind trace.Kind) {
	if a := &n.recovery.acceptor; n.tracing() {
		e := n.record(kind)
		e.Ballot, e.Vote = int(a.Promised), n.values.TraceVote(a.Vote)
	}
}

func (n *Node) traceBroadcast(b batch) {
	if n.tracing() {
		n.record(trace.Broadcast).Batches = []trace.Batch{traceBatch(b)}
	}
}

func (n *Node) traceDeliver(origins popuc.Set, changed bool) {
	if !n.tracing() {
		return
	}
	e := n.record(trace.Deliver)
	for origin := range origins.All() {
		e.Batches = append(e.Batches, traceBatch(n.delivering[origin]))
	}
	if changed {
		e.Seats, e.Level, e.Time = traceSeats(&n.ledger), int(n.ledger.level), n.ledger.time
	}
}

func (n *Node) traceAnswer(asker popuc.ID, life, query, upTo uint64) {
	if n.tracing() {
		e := n.record(trace.Answer)
		e.Query, e.UpTo = traceQuery(asker, life, query), upTo
	}
}

func (n *Node) traceAsk() {
	if n.tracing() {
		n.record(trace.Ask).Query = traceQuery(n.config.ID, n.config.Life, n.reads.query)
	}
}

func (n *Node) traceRead() {
	if n.tracing() {
		n.record(trace.Read).Query = traceQuery(n.config.ID, n.config.Life, n.reads.query)
	}
}

func traceSeats(l *ledger) (seats []trace.Seat) {
	for id := range l.members.All() {
		seats = append(seats, trace.Seat{ID: int(id), Incarnation: traceName(l.seats[id].incarnation), Observer: l.observers.Has(id)})
	}
	return seats
}

func traceBatch(b batch) trace.Batch {
	traced := trace.Batch{Mark: traceMark(b.origin, b.mark), Digest: traceName(xxhash.Sum64(b.appendTo(nil)))}
	if b.flags&batchIsChange != 0 {
		traced.Change = traceChange(readChange(b.payload))
	}
	return traced
}

func traceChange(c change) *trace.Change {
	names := [endOfOps]string{
		"malformed", opAdd: "add", opAdmit: "admit", opRemove: "remove", opRaise: "raise", opRewind: "rewind", opQuota: "quota",
		opObserve: "observe", opPromote: "promote", opDemote: "demote", opMove: "move",
	}
	traced := &trace.Change{Op: names[c.op], ID: int(c.id), Previous: traceName(c.previous)}
	switch c.op {
	case opRaise:
		traced.Level = int(c.incarnation)
	case opAdmit:
		traced.Incarnation = traceName(c.incarnation)
	}
	return traced
}

func traceMark(origin popuc.ID, m mark) trace.Mark {
	return trace.Mark{Origin: int(origin), Session: m.session, Seq: m.seq}
}

func traceQuery(asker popuc.ID, life, query uint64) string {
	return fmt.Sprintf("%d.%016x.%d", asker, life, query)
}

func traceName(value uint64) string {
	if value == vacant {
		return ""
	}
	return fmt.Sprintf("%016x", value)
}

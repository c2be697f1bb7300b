package poptob

import (
	"slices"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// decide ends the current instance. Those in untold may have no other way to
// hear of it, so the ones in reach are sent the decision.
func (n *Node) decide(values, untold popuc.Set) {
	assert(values.Within(n.values.Known()) && values.Within(n.ledger.voters), "a decision holds the bytes of voters' proposals")
	n.storeDecision(values)
	decision := n.remember(values)
	untold = n.reachable(untold.Union(n.fed(values)).Without(n.config.ID)).Minus(n.farBehind())
	for id := range untold.All() {
		if n.lostDisk(id) {
			untold = untold.Without(id) // it has made no pledge, and could misread a raise
		}
	}
	if !untold.Empty() {
		n.emit(Effect{Kind: Send, Peers: untold, Data: decision})
	}
	n.counts.Instances++
	n.deliver(decision)
	n.auditIfDue()
}

// remember puts the decision in the history, whose bytes outlast the instance.
func (n *Node) remember(values popuc.Set) []byte {
	f := n.frame(wire.Decided)
	f.Values, f.Carried = values, values
	return n.history.add(&f, n.values)
}

// deliver is Deliveries and LedgerAfter of Poptob.tla, and moves to the next instance.
func (n *Node) deliver(decision []byte) {
	var f wire.Frame
	if err := wire.Decode(decision, &f); err != nil {
		panic("poptob: a decision does not fit a frame: " + err.Error())
	}
	l := &n.ledger
	assert(f.Instance == l.instance && n.disk.written == l.instance, "a decision is logged, and delivered in its own instance")
	agreed, deferred := n.agreeTime(f.Values)
	l.time, n.lag.lastDeciders = agreed, f.Values.Minus(deferred)
	origins, change := n.chooseBatches(&f, deferred)
	// The whole instance runs under the ledger that it began with.
	apply := Effect{Kind: Apply, Time: agreed, Instance: l.instance, Level: l.level, Quota: l.quota()}
	l.extendChain(&f, origins)
	for origin := range origins.All() {
		b := &n.delivering[origin]
		var tickets []uint64
		if origin == n.config.ID && b.mark == n.outbox.mark {
			tickets = n.outbox.tickets
			n.outbox.clear()
			n.releaseCallers(len(tickets))
		}
		l.marks[origin], l.marked = b.mark, l.marked.With(origin)
		if origin == change {
			n.applyChange(b, tickets, f.Values)
		} else {
			n.applyCommands(b, tickets, apply)
		}
	}
	n.traceDeliver(origins, change != 0)
	for origin := range origins.All() {
		n.delivering[origin].payload = nil
	}
	n.outbox.missed = n.outbox.out()
	n.carryDeferred(&f, deferred)
	n.carried.dropDelivered(l)
	l.instance++
	n.enter()
}

// chooseBatches fills n.delivering with each origin's newest fresh batch, and
// passes over every change of membership but the first.
func (n *Node) chooseBatches(decision *wire.Frame, deferred popuc.Set) (origins popuc.Set, change popuc.ID) {
	for proposer, proposal := range decision.Proposals {
		if deferred.Has(proposer) {
			continue
		}
		for b := range batchesOf(proposal) {
			newest := n.ledger.marks[b.origin]
			if origins.Has(b.origin) {
				newest = n.delivering[b.origin].mark
			}
			if b.follows(newest) {
				origins, n.delivering[b.origin] = origins.With(b.origin), b
			}
		}
	}
	for origin := range origins.All() {
		switch {
		case n.delivering[origin].flags&batchIsChange == 0:
		case change == 0:
			change = origin
		default:
			origins = origins.Without(origin)
		}
	}
	return origins, change
}

func (n *Node) applyCommands(b *batch, tickets []uint64, apply Effect) {
	partial := n.ledger.partial[b.origin]
	n.ledger.partial[b.origin] = nil
	continues := b.flags&batchContinues != 0
	for r := (reader{rest: b.payload}); r.more(); continues = false {
		command := r.sized()
		if r.bad {
			return
		}
		unfinished := !r.more() && b.flags&batchUnfinished != 0
		if continues {
			command = append(partial, command...)
		} else if unfinished {
			command = slices.Clone(command)
		}
		if unfinished {
			n.ledger.partial[b.origin] = command
			return
		}
		apply.Data, apply.Ticket = command, 0
		if len(tickets) > 0 {
			apply.Ticket, tickets = tickets[0], tickets[1:]
		}
		n.emit(apply)
	}
}

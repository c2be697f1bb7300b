package poptob

import (
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
	"github.com/scarhw/scarhw/trace"
)

// EffectKind says what a driver must do.
type EffectKind uint8

const (
	// Send hands the frame in Data to each of Peers. It may be lost.
	Send EffectKind = iota + 1
	// SendBulk is Send for long runs of frames, which should arrive in order.
	SendBulk
	// Store appends Data, a record about Instance, to the log.
	Store
	// Sync makes the whole log durable before the next effect is carried out. If
	// Level is above 1, the disk must by then be one that no release below that level opens.
	Sync
	// Apply runs the command in Data at Time, under Level and Quota. Ticket is 0
	// unless this node submitted it.
	Apply
	// Changed ends the change of membership with this Ticket. Err says why it did nothing.
	Changed
	// Skipped ends the command or change with this Ticket: it took effect inside
	// a snapshot that was installed, so its result is not known.
	Skipped
	// Readable lets every read up to Ticket run on the state as it now is.
	Readable
	// Reseated says that the members, or this node's vote, have changed.
	Reseated
	// Transfer asks for a snapshot of the one replica in Peers. The driver
	// answers, however much later, with [Node.Install] or [Node.TransferFailed].
	Transfer
	// Audit asks for the state's digest as it now is, to be given to [Node.Digest] with Instance.
	Audit
	// Diverged says that Peers, a majority, hold one other state after Instance.
	// The node still votes, but must serve neither clients nor snapshots.
	Diverged
	// Notice is Text for an operator, about Instance and any Peers. Err is set if it is grave.
	Notice
	// Record appends Event to the trace, which must be flushed before a later Send or Store.
	Record
	// Disputed says that so many Peers differ after Instance that this node's state
	// has no quorum, though nor has another. Until Confirmed, the node must serve
	// neither clients nor snapshots. Its disk must be kept.
	Disputed
	// Confirmed ends a dispute: Peers, a majority, hold this node's state.
	Confirmed
	// Halted says that the node takes no more part, on the evidence of Peers. After
	// [ErrRolledBack] its disk must not be used again. After [ErrForked] the disk
	// must be kept, and a later life must have [Config.Forked].
	Halted
	// Recall asks for the decisions from Instance on to be read from the log, by
	// [Node.Recollect], and sent to the one replica in Peers. It may be ignored now and then.
	Recall
)

// Effect is one thing that a driver must do. Effects are carried out in order.
type Effect struct {
	Kind     EffectKind
	Peers    popuc.Set
	Data     []byte
	Instance uint64
	Ticket   uint64
	Time     int64 // microseconds since 1970, as agreed by the cluster
	Level    Level
	Quota    int64
	Err      error
	Text     string
	Event    *trace.Event
}

// An arena that a burst has grown beyond this is let go.
const keptArena = 1 << 20

func (n *Node) emit(e Effect) { n.effects = append(n.effects, e) }

func (n *Node) notice(text string, peers popuc.Set) {
	n.emit(Effect{Kind: Notice, Text: text, Peers: peers, Instance: n.ledger.instance})
}

// frame starts a frame about the current instance.
func (n *Node) frame(kind wire.Kind) wire.Frame {
	return wire.Frame{Kind: kind, Cluster: uint32(n.ledger.cluster), Instance: n.ledger.instance, From: n.config.ID}
}

func (n *Node) send(to popuc.Set, f *wire.Frame) {
	if to = to.Without(n.config.ID); to.Empty() {
		return
	}
	start := len(n.arena)
	n.arena = wire.Append(n.arena, f, n.values)
	n.emit(Effect{Kind: Send, Peers: to, Data: n.arena[start:]})
}

// reclaim reuses what the effects of the last Step pointed into.
func (n *Node) reclaim() {
	if !n.handedOver {
		return
	}
	clear(n.effects)
	n.handedOver, n.effects, n.arena = false, n.effects[:0], n.arena[:0]
	if cap(n.arena) > keptArena {
		n.arena = nil
	}
	n.trimHistory()
}

func (n *Node) handOver() []Effect {
	n.handedOver = true
	return n.effects
}

package poptob

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// ReadRecord decodes the Data of a Store effect. It holds either the checkpoint
// with which the cluster was founded, or a Promise or Decided frame.
func ReadRecord(record []byte) (founding []byte, f wire.Frame, _ error) {
	switch {
	case len(record) > 1 && record[0] == recordFounding:
		return record[1:], f, nil
	case len(record) > 1 && record[0] == recordFrame && wire.Decode(record[1:], &f) == nil && (f.Kind == wire.Promise || f.Kind == wire.Decided):
		return nil, f, nil
	}
	return nil, f, errors.New("the record is malformed, or from a later release")
}

// Replayer turns decisions into commands outside any cluster, to salvage what logs hold.
type Replayer struct {
	node *Node
	// blind is set once the members are unknown, as a checkpoint or a decision was lost.
	blind bool
}

// lostStart stands for the first pieces of a command that lay in a lost decision.
var lostStart = []byte("\x00scarhw: the start of this command is lost\x00")

// NewReplayer starts from a checkpoint, or with nil from the first instance.
func NewReplayer(checkpoint []byte) (*Replayer, error) {
	n, err := New(Config{ID: 1, Peers: map[popuc.ID]string{1: "salvage"}, Incarnation: 1})
	if err != nil {
		return nil, err
	}
	if checkpoint == nil {
		n.adopt(&ledger{instance: 1, level: firstLevel, members: popuc.SetOf(1), voters: popuc.SetOf(1)})
		return &Replayer{node: n, blind: true}, nil
	}
	return &Replayer{node: n}, n.Restore(checkpoint)
}

// Cluster is as a frame gives it, or 0 if there was no checkpoint.
func (r *Replayer) Cluster() uint32 { return uint32(r.node.ledger.cluster) }

// Instance is the one that Deliver takes next.
func (r *Replayer) Instance() uint64 { return r.node.ledger.instance }

// Time is the agreed time so far, in microseconds since 1970.
func (r *Replayer) Time() int64 { return r.node.ledger.time }

// IsQuorum reports whether some replicas are known to be a quorum of this instance's voters.
func (r *Replayer) IsQuorum(ids popuc.Set) bool {
	voters := r.node.ledger.voters
	return !r.blind && ids.Intersect(voters).Len() >= voters.Quorum()
}

// Judge says whether a proposal of this instance was made on exactly the decisions
// that were delivered, or on others. At the first level, neither can be told.
func (r *Replayer) Judge(proposal []byte) (follows, contradicts bool) {
	l := &r.node.ledger
	if l.level < chainedLevel {
		return false, false
	}
	follows = l.continuedBy(proposal)
	return follows, !follows
}

// ForkedFrom reports whether two replays of one cluster are known to be on different histories.
func (r *Replayer) ForkedFrom(other *Replayer) bool {
	return !r.blind && !other.blind && r.node.ledger.forkedFrom(&other.node.ledger)
}

// Skip goes on at a later instance. A command that lay partly in those skipped is left out.
func (r *Replayer) Skip(to uint64) {
	l := &r.node.ledger
	l.instance, l.level, r.blind = to, firstLevel, true
	for id := range l.partial {
		l.partial[id] = lostStart[:len(lostStart):len(lostStart)]
	}
}

// Deliver takes the decided proposals of this instance, and gives apply each of its commands.
func (r *Replayer) Deliver(decided *popuc.Values, apply func(*Effect)) {
	n, l := r.node, &r.node.ledger
	n.reclaim()
	for id := range decided.Known().All() {
		n.values.Put(id, decided.Get(id))
		if chain, chained := chainOf(decided.Get(id)); chained && r.blind {
			l.level, l.chain = chainedLevel, chain
		}
	}
	// With the proposers as the voters, the time is no earlier than the true one, so nothing more is deferred.
	if r.blind && !decided.Known().Empty() {
		l.members, l.voters = l.members.Union(decided.Known()), decided.Known()
	}
	n.disk.written = l.instance
	n.deliver(n.remember(decided.Known()))
	effects := n.handOver()
	for i := range effects {
		if e := &effects[i]; e.Kind == Apply && (!r.blind || !bytes.HasPrefix(e.Data, lostStart)) {
			apply(e)
		}
	}
}

// chainOf finds the chain in a proposal whose level is not known.
func chainOf(proposal []byte) (chain uint64, chained bool) {
	r := reader{rest: proposal[min(stampSize, len(proposal)):]}
	for r.more() && r.rest[0] != 0 {
		readBatch(&r)
	}
	if len(r.rest) != chainTrailerSize {
		return 0, false
	}
	return binary.LittleEndian.Uint64(r.rest[1:]), true
}

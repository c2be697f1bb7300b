package poptob

import (
	"encoding/binary"
	"iter"

	"github.com/scarhw/scarhw/popuc"
)

// A proposal is its proposer's time of day (8 bytes), then batches, and from level 2
// its chain. A batch is its origin (1), flags (1), session and seq (varints), and
// a sized payload: either one change, or sized pieces of commands.
const stampSize = 8

const (
	batchIsChange   = 1 << iota
	batchContinues  // its first piece goes on from the origin's last batch
	batchUnfinished // its last piece goes on in the next
)

// mark numbers a batch among those of its origin.
type mark struct{ session, seq uint64 }

func (m mark) follows(o mark) bool {
	return m.session > o.session || m.session == o.session && m.seq > o.seq
}

type batch struct {
	origin popuc.ID
	flags  byte
	mark
	payload []byte
}

func (b *batch) appendTo(dst []byte) []byte {
	dst = append(dst, byte(b.origin), b.flags)
	dst = binary.AppendUvarint(binary.AppendUvarint(dst, b.session), b.seq)
	return appendSized(dst, b.payload)
}

func readBatch(r *reader) (b batch, ok bool) {
	b.origin, b.flags = popuc.ID(r.byte()), r.byte()
	b.session, b.seq = r.uvarint(), r.uvarint()
	b.payload = r.sized()
	return b, !r.bad && b.origin.Valid()
}

// batchesOf stops at the first malformed batch, as every replica then does.
func batchesOf(proposal []byte) iter.Seq[batch] {
	return func(yield func(batch) bool) {
		for r := (reader{rest: proposal[min(stampSize, len(proposal)):]}); r.more(); {
			if b, ok := readBatch(&r); !ok || !yield(b) {
				return
			}
		}
	}
}

// appendProposal offers this node's own batch, and as many carried ones as fit
// in the room of one more.
func (n *Node) appendProposal(dst []byte) []byte {
	dst = appendUint64s(dst, uint64(n.now.UnixMicro))
	dst = append(dst, n.outbox.encoded...)
	return n.ledger.appendChain(n.carried.appendTo(dst, n.config.MaxBatch))
}

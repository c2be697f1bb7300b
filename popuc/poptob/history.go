package poptob

import (
	"slices"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

const (
	// A restart can lose the last few decisions, so some stay even when nobody lags.
	spareDecisions = 8
	// A member that has been silent this long will need a snapshot.
	historyPatience = time.Minute
	sliceHeaderSize = 24
)

// history is the latest decisions, as Decided frames, for members that lag.
type history struct {
	// frames[head:] are instances first, first+1, and so on.
	frames [][]byte
	head   int
	first  uint64
	size   int
	spare  [][]byte
	// extended, if it is more, bounds size in place of MaxHistory.
	extended int
}

func (h *history) len() int { return len(h.frames) - h.head }

func (h *history) reset() { *h = history{extended: h.extended} }

func (h *history) add(f *wire.Frame, values *popuc.Values) []byte {
	if h.len() == 0 {
		h.first = f.Instance
	}
	if len(h.frames) == cap(h.frames) {
		h.frames, h.head = slices.Delete(h.frames, 0, h.head), 0
		h.frames = slices.Grow(h.frames, len(h.frames))
	}
	var buffer []byte
	if last := len(h.spare) - 1; last >= 0 {
		buffer, h.spare = h.spare[last], h.spare[:last]
	}
	buffer = wire.Append(slices.Grow(buffer, wire.SizeWith(f.Carried, values)), f, values)
	h.frames, h.size = append(h.frames, buffer), h.size+cap(buffer)+sliceHeaderSize
	return buffer
}

// from returns the decisions of an instance and all later ones, or nil if it is gone.
func (h *history) from(instance uint64) [][]byte {
	if instance < h.first || instance-h.first >= uint64(h.len()) {
		return nil
	}
	return h.frames[h.head+int(instance-h.first):]
}

func (h *history) dropOldest() {
	buffer := h.frames[h.head]
	h.frames[h.head] = nil
	h.head, h.first, h.size = h.head+1, h.first+1, h.size-cap(buffer)-sliceHeaderSize
	if len(h.spare) < spareDecisions {
		h.spare = append(h.spare, buffer[:0])
	}
}

// ExtendHistory lets the history grow to a size above MaxHistory, until it is called with 0.
func (n *Node) ExtendHistory(size int) { n.history.extended = size }

// trimHistory keeps what some member may still ask for, up to MaxHistory.
func (n *Node) trimHistory() {
	h := &n.history
	for h.size > max(n.config.MaxHistory, h.extended) {
		h.dropOldest()
	}
	if h.len() <= spareDecisions {
		return
	}
	needed := n.ledger.instance
	for id := range n.ledger.members.Without(n.config.ID).All() {
		if p := &n.peers[id]; n.now.Elapsed-max(p.heardAt, n.detector.since) < historyPatience {
			needed = min(needed, p.position)
		}
	}
	for h.first+spareDecisions < needed {
		h.dropOldest()
	}
}

package poptob

import (
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// Recollection answers a Recall effect: it turns records of the log back into
// the decisions that a peer lacks. It shares nothing with the node, so it may be
// used on another goroutine.
type Recollection struct {
	gone   wire.Frame
	next   uint64
	values popuc.Values
	frames [][]byte
	size   int
}

// Recollect starts the answer to a Recall effect with this Instance.
func (n *Node) Recollect(from uint64) *Recollection {
	gone := n.frame(wire.Gone)
	gone.Instance = from
	return &Recollection{gone: gone, next: from}
}

// Take reads the log's next record, and reports whether it wants another. Begin
// at the first record of the instance, or at any before it.
func (r *Recollection) Take(record []byte) (more bool) {
	var f wire.Frame
	if len(record) == 0 || record[0] != recordFrame || wire.Decode(record[1:], &f) != nil || f.Instance < r.next {
		return true
	}
	// The log skips the instances that came in a snapshot.
	if f.Instance > r.next {
		return false
	}
	f.Unload(&r.values)
	if f.Kind != wire.Decided {
		return true
	}
	if !f.Values.Within(r.values.Known()) {
		return false
	}
	f.Carried = f.Values
	decision := wire.Append(make([]byte, 0, wire.SizeWith(f.Carried, &r.values)), &f, &r.values)
	r.frames, r.size, r.next = append(r.frames, decision), r.size+len(decision), r.next+1
	r.values.Reset()
	return r.size < fetchBytes
}

// Frames are to be sent to the peer as for SendBulk. If no decision was found, they say so.
func (r *Recollection) Frames() [][]byte {
	last := len(r.frames) - 1
	if last < 0 {
		return [][]byte{wire.Append(nil, &r.gone, nil)}
	}
	r.frames[last] = wire.AppendFlagged(nil, r.frames[last], wire.FlagLast)
	return r.frames
}

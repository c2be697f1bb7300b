package popuc

import (
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/trace"
)

// Values holds the bytes of one instance's proposals, by proposer. It keeps
// its buffer from one instance to the next. The zero Values is empty.
type Values struct {
	known  Set
	spans  [MaxReplicas + 1]struct{ start, end uint32 }
	buffer []byte
}

// Known is whose proposals are held.
func (v *Values) Known() Set { return v.known }

// Put copies in the proposal of a replica, unless it is held already.
func (v *Values) Put(proposer ID, proposal []byte) {
	if v.known.Has(proposer) {
		return
	}
	v.known = v.known.With(proposer)
	v.spans[proposer].start = uint32(len(v.buffer))
	v.buffer = append(v.buffer, proposal...)
	v.spans[proposer].end = uint32(len(v.buffer))
}

// Get returns a held proposal, which is valid until Reset. An empty one is a heartbeat.
func (v *Values) Get(proposer ID) []byte {
	span := v.spans[proposer]
	return v.buffer[span.start:span.end:span.end]
}

// Reset forgets every proposal.
func (v *Values) Reset() { v.known, v.buffer = Set{}, v.buffer[:0] }

// Names lists held proposals as a trace names them.
func (v *Values) Names(proposers Set) []string {
	var names []string
	for id := range proposers.All() {
		names = append(names, ValueName(id, v.Get(id)))
	}
	return names
}

// TraceState is s as a trace records it.
func (v *Values) TraceState(s State) *trace.State {
	return &trace.State{
		Phase: s.Phase.String(), Round: s.Round, Values: v.Names(s.Values), LockRound: s.LockRound,
		Suspect: s.Suspect.Ints(), Locked: s.Locked.Ints(), Live: s.Live.Ints(),
	}
}

// TraceVote is vote as a trace records it.
func (v *Values) TraceVote(vote Vote) *trace.Vote {
	return &trace.Vote{Ballot: int(vote.Ballot), Round: vote.Round, Values: v.Names(vote.Values)}
}

// ValueName is how a trace names a proposal.
func ValueName(proposer ID, proposal []byte) string {
	return fmt.Sprintf("%d:%016x", proposer, xxhash.Sum64(proposal))
}

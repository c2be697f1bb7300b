package hwtrace

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/trace"
)

// The layout of ring entries and stamps, as docs/hardware-interface.md gives it.
const (
	layout    = 1
	beatBytes = 64
	setBytes  = 18

	instanceAt  = 36
	kindAt      = 44
	unitAt      = 45
	roundAt     = 46
	lockRoundAt = 47
	layoutAt    = 57

	recordDecided = 1
)

// stamp is a card's cycle count, modulo 2^24: it wraps every 52 ms.
type stamp uint32

func readStamp(b []byte) stamp { return stamp(b[0]) | stamp(b[1])<<8 | stamp(b[2])<<16 }

// since is the cycles from an earlier stamp of the same card.
func (s stamp) since(earlier stamp) int { return int((s - earlier) & 0xffffff) }

// offset is the difference of least size between two stamps.
func (s stamp) offset(from stamp) int { return int(int32((s-from)<<8) >> 8) }

// step is an entry of the journal.
type step struct {
	kind  trace.Kind
	state popuc.State
	// The message of a receive or a catch-up.
	from           popuc.ID
	round          int
	sent, received stamp
	at             stamp
}

// decision is a Decided entry of a decision ring.
type decision struct {
	values                     []string
	round                      int
	proposed, decided, written stamp
}

var stepKinds = []trace.Kind{trace.Propose, trace.Receive, trace.Timeout, trace.CatchUp}

func readSet(b []byte) popuc.Set {
	le := binary.LittleEndian
	return popuc.Set{le.Uint64(b), le.Uint64(b[8:]), uint64(le.Uint16(b[16:]))}
}

// split finds an entry's last beat, and the instance that it names.
func split(entry []byte, leastBytes int) (trailer []byte, p place, err error) {
	if len(entry) < leastBytes+beatBytes {
		return nil, p, fmt.Errorf("an entry of %d bytes is too short", len(entry))
	}
	trailer = entry[len(entry)-beatBytes:]
	if trailer[layoutAt] != layout {
		return nil, p, fmt.Errorf("an entry has layout %d, and this release reads %d", trailer[layoutAt], layout)
	}
	return trailer, place{int(trailer[unitAt]), binary.LittleEndian.Uint64(trailer[instanceAt:])}, nil
}

func (r *rings) addStep(entry []byte) error {
	trailer, p, err := split(entry, beatBytes)
	if err != nil {
		return err
	}
	kind, phase := int(trailer[kindAt]), popuc.Phase(trailer[48])
	state := popuc.State{
		Phase: phase, Round: int(trailer[roundAt]), LockRound: int(trailer[lockRoundAt]), Live: readSet(trailer),
		Values: readSet(entry), Locked: readSet(entry[setBytes:]), Suspect: readSet(entry[2*setBytes:]),
	}
	named := state.Values.Union(state.Locked).Union(state.Suspect).Union(state.Live)
	if kind >= len(stepKinds) || phase > popuc.Stopped || !named.Within(popuc.FirstN(len(r.Peers))) {
		return errors.New("a journal entry has an unknown step, phase or replica")
	}
	c := r.at(p)
	c.steps = append(c.steps, step{
		kind: stepKinds[kind], state: state, from: popuc.ID(trailer[49]), round: int(trailer[50]),
		sent: readStamp(entry[54:]), received: readStamp(entry[57:]), at: readStamp(entry[60:]),
	})
	return nil
}

func (r *rings) addDecision(entry []byte) error {
	trailer, p, err := split(entry, len(r.Peers)*r.ValueBytes)
	if err != nil || trailer[kindAt] != recordDecided {
		return err
	}
	values, filled := readSet(trailer), readSet(trailer[setBytes:])
	c := r.at(p)
	if !values.Within(popuc.FirstN(len(r.Peers))) || c.decision != nil {
		return errors.New("a decision names an unknown replica, or is the second of its instance")
	}
	c.decision = &decision{
		round:    int(trailer[roundAt]),
		proposed: readStamp(trailer[48:]), decided: readStamp(trailer[51:]), written: readStamp(trailer[54:]),
	}
	for id := range values.All() {
		var value []byte
		if filled.Has(id) {
			value = entry[int(id-1)*r.ValueBytes:][:r.ValueBytes]
		}
		c.decision.values = append(c.decision.values, popuc.ValueName(id, value))
	}
	return nil
}

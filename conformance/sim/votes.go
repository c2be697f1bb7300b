package sim

import (
	"encoding/binary"

	"github.com/scarhw/scarhw/internal/vfs/simfs"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// votes watches what replicas store and send. A broken promise seldom costs a
// write in the run that has it, so it is caught where it is made.
type votes struct {
	voters    map[uint64]*voter
	instances map[uint64]*tally
}

func (v *votes) init() { v.voters, v.instances = map[uint64]*voter{}, map[uint64]*tally{} }

// voter is one incarnation, across its lives.
type voter struct {
	incarnation uint64
	// written and durable are the instances at which its records, and its synced ones, would start it.
	written, durable uint64
	// sworn is its last record of a vote to have been synced, and proposedIn the last instance in which it sent a proposal.
	sworn      oath
	proposedIn uint64
	// forgotten is 0 unless its disk was rolled back, and then the last instance in which it may have acted before.
	forgotten uint64
}

// oath is an acceptor's state in one instance.
type oath struct {
	instance uint64
	popuc.Acceptor
	by popuc.ID
}

// tally is all that was synced about one instance, and its decision.
type tally struct {
	oaths    []oath
	decision popuc.Set
}

func (v *votes) voterOf(incarnation uint64) *voter {
	if v.voters[incarnation] == nil {
		v.voters[incarnation] = &voter{incarnation: incarnation}
	}
	return v.voters[incarnation]
}

func (v *votes) of(instance uint64) *tally {
	if v.instances[instance] == nil {
		v.instances[instance] = new(tally)
	}
	return v.instances[instance]
}

// logState is how far one life's records have come on their way to the disk.
type logState struct {
	// instance is the one that the records so far lead to.
	instance uint64
	// unsynced are the votes since the last sync, which is under way while syncing.
	unsynced []oath
	syncing  bool
	// unwritten is set from a record until a write to the log, and segments are those written to since the last sync.
	unwritten bool
	segments  []string
}

func (l *logState) note(op simfs.Op, name string) {
	if op == simfs.OpWrite && l.unwritten && isSegment(name) {
		l.unwritten, l.segments = false, append(l.segments, name)
	}
}

func peek(frame []byte) (wire.Kind, uint64) {
	const kindAt, instanceAt = 3, 8
	return wire.Kind(frame[kindAt]), binary.LittleEndian.Uint64(frame[instanceAt:])
}

// judgeSync comes before each effect, by when a Sync before it must have been carried out.
func (p *process) judgeSync() {
	l, w := &p.log, p.w
	if !l.syncing {
		return
	}
	if l.unwritten {
		w.violate("replica %d went on from a sync with records that it has not written", p.id)
	}
	for _, name := range l.segments {
		if p.disk.Unsynced(name) && !w.LyingDisks {
			w.violate("replica %d went on from a sync while %s is not durable", p.id, name)
		}
	}
	for _, o := range l.unsynced {
		p.voter.sworn = o
	}
	p.voter.durable = max(p.voter.durable, l.instance)
	l.syncing, l.segments, l.unsynced = false, l.segments[:0], l.unsynced[:0]
}

func (p *process) judgeStore(record []byte) {
	l := &p.log
	l.unwritten = true
	var f wire.Frame
	if wire.Decode(record[1:], &f) != nil {
		return // the founding
	}
	l.instance = f.Instance
	if f.Kind == wire.Decided {
		l.instance++
		p.judgeDecision(&f)
	} else {
		p.judgeOath(oath{f.Instance, popuc.Acceptor{Promised: f.Ballot, Vote: f.Vote()}, p.id})
	}
	p.voter.written = l.instance
}

func (p *process) judgeOath(next oath) {
	p.acts(next.instance)
	if last := p.voter.sworn; last.instance == next.instance {
		switch {
		case next.Promised < last.Promised, next.Vote != last.Vote && next.Vote.Ballot < last.Promised:
			p.w.unsafe("replica %d breaks its promise in instance %d: %+v follows %+v", p.id, next.instance, next.Acceptor, last.Acceptor)
		case last.Vote.Cast() && next.Vote != last.Vote && next.Vote.Ballot <= last.Vote.Ballot:
			p.w.unsafe("replica %d forgets its vote in instance %d: %+v follows %+v", p.id, next.instance, next.Acceptor, last.Acceptor)
		}
	}
	p.log.unsynced = append(p.log.unsynced, next)
	// A record may outlast a crash that comes before its sync, so it counts from now.
	t := p.w.votes.of(next.instance)
	t.oaths = append(t.oaths, next)
}

func (p *process) judgeSend(frame []byte) {
	kind, instance := peek(frame)
	if kind == wire.Status && instance == 0 {
		p.noteWord(frame)
	} else if kind == wire.Answer || kind == wire.Forward {
		p.acts(instance)
	}
	if kind != wire.Round && (kind < wire.Prepare || kind > wire.Accepted) {
		return
	}
	p.acts(instance)
	w, v := p.w, p.voter
	var f wire.Frame
	if err := wire.Decode(frame, &f); err != nil {
		w.violate("replica %d sends a frame that does not decode: %v", p.id, err)
	}
	var sworn popuc.Acceptor
	if v.sworn.instance == instance {
		sworn = v.sworn.Acceptor
	}
	switch {
	case kind == wire.Round:
		p.judgeRound(&f, sworn)
	case sworn.Promised < f.Ballot, kind == wire.Accepted && sworn.Vote.Ballot != f.Ballot:
		w.unsafe("replica %d speaks in ballot %d of instance %d, and its disk has only %+v", p.id, f.Ballot, instance, sworn)
	case kind == wire.Promise && (sworn.Vote.Cast() || f.Vote().Cast()) && f.Vote() != sworn.Vote:
		w.unsafe("replica %d reports the vote %+v in instance %d, and its disk has %+v", p.id, f.Vote(), instance, sworn.Vote)
	case kind == wire.Accept && p.knowsVoters(instance) && !w.votes.of(instance).allows(f.Ballot, f.Values, p.view.voters.Quorum()):
		w.unsafe("replica %d asks for %v in ballot %d of instance %d, which no quorum's promises allow", p.id, f.Values, f.Ballot, instance)
	}
}

func (p *process) judgeRound(f *wire.Frame, sworn popuc.Acceptor) {
	w, v := p.w, p.voter
	switch {
	case sworn.Promised > 0:
		w.unsafe("replica %d goes on with the rounds of instance %d after a promise", p.id, f.Instance)
	case f.Locked.Has(p.id) && !sworn.Vote.Cast():
		w.unsafe("replica %d sends its lock of instance %d before that is on its disk", p.id, f.Instance)
	case f.Round != 1:
	case f.Instance <= v.proposedIn:
		w.unsafe("replica %d proposes twice in instance %d", p.id, f.Instance)
	case v.durable+1 < f.Instance:
		w.unsafe("replica %d proposes in instance %d, and its disk would start it at %d", p.id, f.Instance, v.durable)
	default:
		v.proposedIn = f.Instance
	}
}

// knowsVoters is false while the effects of a step that changed them are being carried out.
func (p *process) knowsVoters(instance uint64) bool {
	return p.view.Cluster != 0 && p.view.Instance <= instance
}

// allows reports whether some quorum has promised the ballot, of which none has voted or the highest vote is for values.
func (t *tally) allows(ballot popuc.Ballot, values popuc.Set, quorum int) bool {
	var highest popuc.Vote
	promised := func(o *oath) bool { return o.Promised == ballot && o.Vote.Ballot < ballot }
	for i := range t.oaths {
		if o := &t.oaths[i]; promised(o) && o.Vote.Values == values && !atMost(o.Vote, highest) {
			highest = o.Vote
		}
	}
	var backers popuc.Set
	for i := range t.oaths {
		if o := &t.oaths[i]; promised(o) && atMost(o.Vote, highest) {
			backers = backers.With(o.by)
		}
	}
	return backers.Len() >= quorum
}

func atMost(a, b popuc.Vote) bool {
	return a.Ballot < b.Ballot || a.Ballot == b.Ballot && a.Round <= b.Round
}

func (p *process) judgeDecision(f *wire.Frame) {
	w, t := p.w, p.w.votes.of(f.Instance)
	if !t.decision.Empty() {
		if t.decision != f.Values {
			w.unsafe("agreement: replica %d decides %v in instance %d, and another %v", p.id, f.Values, f.Instance, t.decision)
		}
		return
	}
	t.decision = f.Values
	p.raiseCeiling(p.knowsVoters(f.Instance))
	var voted popuc.Set
	for _, o := range t.oaths {
		if o.Vote.Cast() {
			voted = voted.With(o.by)
		}
		if o.Vote.Ballot > 0 && o.Vote.Values == f.Values && o.by == p.id {
			w.result.Recoveries++
		}
	}
	if p.knowsVoters(f.Instance) && !w.PaperRule && voted.Intersect(p.view.voters).Len() < p.view.voters.Quorum() {
		w.unsafe("replica %d decides instance %d, in which only %v of %v have voted", p.id, f.Instance, voted, p.view.voters)
	}
}

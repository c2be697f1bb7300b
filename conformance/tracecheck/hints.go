package tracecheck

import (
	"maps"
	"slices"

	"github.com/scarhw/scarhw/trace"
)

// hints sum up a life for TLC, which sees it one instance at a time. They are
// the type `life` of PopucTraceEvents.tla, and TLC checks each of them.
type hints struct {
	lastVote, votedBefore, session uint64
	silent                         bool
	// lostLast is whether later lives show that its last event did not reach the disk.
	lostLast bool
}

// disk is the lives of one incarnation.
type disk struct {
	lives []*life
	// unsure are those that ended with a vote, of which no later life has told yet, by instance.
	unsure map[uint64]*life
}

// conduct is what the hints are worked out from.
type conduct struct {
	// surelyVoted is lastVote as it was before the life's last event.
	surelyVoted uint64
	tookPart    bool
	// deniedBy is the later life that showed no sign of this one's last vote.
	deniedBy *life
}

func (d *disk) begin(l *life) {
	if len(d.lives) > 0 {
		if ended := d.lives[len(d.lives)-1]; isVote(ended.last.Event) {
			d.unsure[ended.last.Instance] = ended
		}
	}
	d.lives = append(d.lives, l)
}

func (d *disk) observe(l *life, e entry) {
	l.surelyVoted = l.lastVote
	if e.Kind == trace.Acknowledge || e.State != nil && e.State.LockRound > 0 {
		l.lastVote = max(l.lastVote, e.place)
	}
	if e.Kind == trace.Broadcast && l.session == 0 {
		l.session = e.Batches[0].Session
	}
	l.tookPart = l.tookPart || takesPart(e.Kind) && e.Kind != trace.Restart
	maps.DeleteFunc(d.unsure, func(instance uint64, earlier *life) bool {
		vote := earlier.last.Event
		switch {
		case instance == e.place && e.Kind == trace.Restart && shows(e.Event, vote):
			return true
		// With no restart event, the disk had nothing at all of this instance.
		case instance == e.place && takesPart(e.Kind),
			e.Kind == trace.Answer && e.UpTo < instance && vote.Kind != trace.Promise,
			e.Kind == trace.Install && e.Instance < instance && l.extended:
			earlier.deniedBy = l
			return true
		}
		return false
	})
}

// conclude works out the hints, once the whole trace has been read.
func (d *disk) conclude() {
	silent := true
	for _, l := range slices.Backward(d.lives) {
		silent = silent && !l.tookPart
		l.silent = silent
		// A disk that was rolled back denies votes that others have heard.
		l.lostLast = l.deniedBy != nil && (!l.deniedBy.extended || !l.deniedBy.silent)
		if l.lostLast {
			l.lastVote = l.surelyVoted
		}
	}
	var voted uint64
	for _, l := range d.lives {
		l.votedBefore = voted
		voted = max(voted, l.lastVote)
	}
}

// takesPart is whether only a voter has such events.
func takesPart(kind trace.Kind) bool {
	return !inCensus(kind) && kind != trace.Learn && kind != trace.Deliver && kind != trace.Ask && kind != trace.Read
}

// isVote is whether e must reach the disk before anything else happens.
func isVote(e *trace.Event) bool {
	if e.Kind == trace.Timeout || e.Kind == trace.CatchUp {
		s := e.State
		return s.LockRound > 0 && (s.Phase == "running" && s.LockRound == s.Round-1 || s.Phase == "deciding" && s.LockRound == s.Round)
	}
	return e.Kind == trace.Promise || e.Kind == trace.Acknowledge
}

// shows is whether the disk, as a restart found it, has any sign of a vote.
func shows(restart, vote *trace.Event) bool {
	switch vote.Kind {
	case trace.Promise:
		return restart.Ballot >= vote.Ballot
	case trace.Acknowledge:
		return restart.Vote != nil && restart.Vote.Ballot >= vote.Ballot
	}
	return restart.Vote != nil && (restart.Vote.Round > 0 || restart.Vote.Ballot > 0)
}

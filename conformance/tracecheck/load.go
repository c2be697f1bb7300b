package tracecheck

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/scarhw/scarhw/internal/textfile"
	"github.com/scarhw/scarhw/trace"
)

// recording is a trace that has been read once, and split into lives.
type recording struct {
	files       []string
	spool       *spool
	lives       []*life
	replicas    map[int]*replica
	events      int
	rule, layer string
	// earliest is the install with the lowest instance.
	earliest *trace.Event
	notices  []string
}

type replica struct {
	lives []*life
	// firstBroadcast is nil if it made none.
	firstBroadcast *trace.Mark
	// lastVotes are the ended lives whose last event may not have reached the disk, by instance.
	lastVotes map[uint64]*life
	// cutFile is set if its events end in a file whose last line is cut off.
	cutFile string
}

// life is the events of one process, from one start to the next.
type life struct {
	number int
	start  entry
	// install is its first, or nil.
	install *trace.Event
	// place is the instance that its events so far have brought it to.
	place uint64
	// lastRestart is the latest instance that an earlier life may have joined.
	lastRestart uint64
	// voted is the highest instance in which its disk surely holds a lock or an accepted
	// value, and votedBefore what that was at its start.
	voted, votedBefore uint64
	last               entry
	// lostLast is whether the disk shows that its last event did not happen.
	lostLast bool
	events   tape
}

// entry is an event, where it was read, and the instance under which it is sorted.
type entry struct {
	*trace.Event
	file, line int
	place      uint64
}

func load(ctx context.Context, t Trace, refuseCut bool) (*recording, error) {
	rec := &recording{files: t.paths, spool: &spool{}, replicas: map[int]*replica{}}
	var err error
	if len(t.paths) == 0 {
		rec.files = []string{t.name}
		err = rec.addEvents(t.events)
	} else {
		err = rec.addFiles(ctx, refuseCut)
	}
	if err == nil && rec.earliest == nil {
		err = &textfile.Error{File: rec.files[0], Cause: errors.New("the trace has no install event, so no replica ever had a state to judge")}
	}
	if err != nil {
		rec.spool.close()
		return nil, err
	}
	return rec, nil
}

func (rec *recording) addEvents(events []trace.Event) error {
	if len(events) == 0 {
		return &textfile.Error{File: rec.files[0], Cause: errors.New("the trace is empty")}
	}
	for i := range events {
		err := events[i].Validate()
		if err == nil {
			err = rec.add(entry{Event: &events[i], line: i + 1})
		}
		if err != nil {
			return &textfile.Error{File: rec.files[0], Line: i + 1, Cause: err}
		}
	}
	return nil
}

func (rec *recording) addFiles(ctx context.Context, refuseCut bool) error {
	var seen []os.FileInfo
	for index, path := range rec.files {
		info, err := os.Stat(path)
		switch {
		case err != nil:
			return err
		case info.IsDir():
			return fmt.Errorf("%s is a folder; name the trace files in it", path)
		case slices.ContainsFunc(seen, func(other os.FileInfo) bool { return os.SameFile(info, other) }):
			return fmt.Errorf("%s is given twice", path)
		}
		seen = append(seen, info)
		cut, err := rec.addFile(ctx, index)
		if err != nil {
			return err
		}
		for _, line := range cut {
			if refuseCut {
				return &textfile.Error{File: path, Line: line, Cause: textfile.ErrCut}
			}
			rec.notices = append(rec.notices, fmt.Sprintf("%s:%d: the line is cut off, as by a crash, and was left out", path, line))
		}
	}
	return nil
}

func (rec *recording) addFile(ctx context.Context, index int) (cut []int, err error) {
	lastLine := 0
	cut, err = readFile(ctx, rec.files[index], func(e *trace.Event, line int) error {
		lastLine = line
		return rec.add(entry{Event: e, file: index, line: line})
	})
	if len(cut) > 0 && cut[len(cut)-1] > lastLine {
		rec.noteCutEnd(index)
	}
	return cut, err
}

func (rec *recording) noteCutEnd(file int) {
	for _, r := range rec.replicas {
		if r.lives[len(r.lives)-1].last.file == file {
			r.cutFile = rec.files[file]
		}
	}
}

func (rec *recording) add(e entry) error {
	if err := fitsTLC(e.Event); err != nil {
		return err
	}
	rec.events++
	if e.Kind == trace.Start {
		return rec.addLife(e)
	}
	r := rec.replicas[e.Replica]
	if r == nil {
		return fmt.Errorf("replica %d has no start event before this one; if the file's beginning was cut off, so were its rule and members", e.Replica)
	}
	l := r.lives[len(r.lives)-1]
	// An event is sorted by where its life has come to, so one that claims
	// another instance is itself rejected, rather than those that wait for it.
	if e.Kind == trace.Install || rec.layer == trace.LayerPOPUC && l.install != nil {
		l.place = max(l.place, e.Instance)
	}
	if isVote(l.last.Event) && l.last.Kind != trace.Promise { // only a life's last vote can be lost
		l.voted = max(l.voted, l.last.Instance)
	}
	e.place, l.last = l.place, e
	switch e.Kind {
	case trace.Install:
		if l.install == nil {
			l.install = e.Event
		}
		if rec.earliest == nil || e.Instance < rec.earliest.Instance {
			rec.earliest = e.Event
		}
	case trace.Deliver:
		l.place++
	case trace.Broadcast:
		if r.firstBroadcast == nil {
			r.firstBroadcast = &e.Batches[0].Mark
		}
	case trace.Restart:
		l.lastRestart = e.Instance
	}
	if earlier := r.lastVotes[e.place]; earlier != nil && takesPart(e.Kind) && earlier.start.Incarnation == l.start.Incarnation {
		// With no restart event, the disk had nothing at all of this instance.
		earlier.lostLast = e.Kind != trace.Restart || !shows(e.Event, earlier.last.Event)
		delete(r.lastVotes, e.place)
	}
	return l.events.write(rec.spool, e)
}

func (rec *recording) addLife(start entry) error {
	if len(rec.lives) == 0 {
		rec.rule, rec.layer = start.Rule, start.Layer
	}
	r := rec.replicas[start.Replica]
	if r == nil {
		r = &replica{lastVotes: map[uint64]*life{}}
		rec.replicas[start.Replica] = r
	}
	l := &life{number: len(rec.lives) + 1, start: start, last: start}
	rec.lives, r.lives, r.cutFile = append(rec.lives, l), append(r.lives, l), ""
	if len(r.lives) == 1 {
		return nil
	}
	ended := r.lives[len(r.lives)-2]
	if ended.start.Incarnation == start.Incarnation {
		l.voted, l.votedBefore = ended.voted, ended.voted
	}
	if isVote(ended.last.Event) {
		r.lastVotes[ended.last.Instance] = ended
	}
	return ended.events.end(rec.spool)
}

// takesPart is whether only a voter has such events.
func takesPart(kind trace.Kind) bool {
	return kind != trace.Start && kind != trace.Install && kind != trace.Learn && kind != trace.Deliver && kind != trace.Read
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

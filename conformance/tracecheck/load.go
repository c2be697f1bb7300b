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
	files    []string
	spool    *spool
	lives    []*life
	replicas map[int]*replica
	disks    map[trace.Seat]*disk
	// askers has the life behind each name in a query.
	askers map[trace.Query]*life
	// roster is shared by the segments of all clusters.
	roster      *roster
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
	census         []censusEvent
	// cutFile is set if its events end in a file whose last line is cut off.
	cutFile string
}

// roster is what TLC is told of a whole recording.
type roster struct {
	lives   []*life
	digests digests
}

// life is the events of one process, from one start to the next.
type life struct {
	number int
	start  entry
	// extended is whether it records what format 2 adds.
	extended bool
	// install is its first, or nil.
	install *trace.Event
	// place is the instance that its events so far have brought it to.
	place uint64
	// lastRestart is the latest instance that an earlier life may have joined.
	lastRestart uint64
	last        entry
	queries     []asked
	events      tape
	conduct
	hints
}

func (l *life) disk() trace.Seat {
	return trace.Seat{ID: l.start.Replica, Incarnation: l.start.Incarnation}
}

// admits reports whether an event is of the format and layer that the life began with.
func (l *life) admits(e *trace.Event) error {
	newChange := func(b trace.Batch) bool {
		return b.Change != nil && !slices.Contains([]string{"add", "admit", "remove"}, b.Change.Op)
	}
	hasObserver := slices.ContainsFunc(e.Seats, func(s trace.Seat) bool { return s.Observer })
	isNew := hasObserver || isFounding(e.Kind) || e.Kind == trace.Ask || e.Kind == trace.Halt || len(e.Founders) > 0 ||
		e.Level != 0 || e.Stamp != 0 || e.Time != 0 || slices.ContainsFunc(e.Batches, newChange)
	switch {
	case isNew && !l.extended:
		return fmt.Errorf("this %s event needs format 2 and the layer poptob, and its life began with format %d and the layer %s",
			e.Kind, l.start.Format, l.start.Layer)
	case l.extended && len(e.Seats) > 0 && e.Level == 0 && e.Kind != trace.Name:
		return fmt.Errorf(`the %s event lacks its field "level", which format 2 has`, e.Kind)
	case hasObserver && isFounding(e.Kind):
		return errors.New("a founder cannot be an observer")
	case e.Kind == trace.Deliver && len(e.Seats) == 0 && (e.Level != 0 || e.Time != 0):
		return errors.New(`a deliver event has "level" and "time" only beside "seats"`)
	}
	return nil
}

// entry is an event, where it was read, and the instance under which it is sorted.
type entry struct {
	*trace.Event
	file, line int
	place      uint64
	// query is set once the whole trace has been read.
	query queryRef
}

func load(ctx context.Context, t Trace, refuseCut bool) (*recording, error) {
	rec := &recording{files: t.paths, spool: &spool{}, replicas: map[int]*replica{},
		disks: map[trace.Seat]*disk{}, askers: map[trace.Query]*life{},
		roster: &roster{digests: digests{map[string][]trace.Seat{}, map[string]bool{}}}}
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
	for _, d := range rec.disks {
		d.conclude()
	}
	rec.roster.lives = rec.lives
	return rec, nil
}

func (rec *recording) header() header {
	return header{files: rec.files, layer: rec.layer, cluster: rec.earliest.Cluster, roster: rec.roster}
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
	if err := l.admits(e.Event); err != nil {
		return err
	}
	// An event is sorted by where its life has come to, so one that claims
	// another instance is itself rejected, rather than those that wait for it.
	if e.Kind == trace.Install || rec.layer == trace.LayerPOPUC && l.install != nil {
		l.place = max(l.place, e.Instance)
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
	case trace.Ask, trace.Read:
		rec.noteQuery(l, e)
	}
	rec.disks[l.disk()].observe(l, e)
	rec.roster.digests.observe(e.Event)
	if inCensus(e.Kind) {
		r.census = append(r.census, censusEvent{e, l})
	}
	if isFounding(e.Kind) {
		return nil
	}
	return l.events.write(rec.spool, e)
}

func (rec *recording) addLife(start entry) error {
	if len(rec.lives) == 0 {
		rec.rule, rec.layer = start.Rule, start.Layer
	}
	l := &life{number: len(rec.lives) + 1, start: start, last: start,
		extended: start.Format >= trace.Format2 && start.Layer == trace.LayerPOPTOB}
	if err := l.admits(start.Event); err != nil {
		return err
	}
	if rec.replicas[start.Replica] == nil {
		rec.replicas[start.Replica] = &replica{}
	}
	if rec.disks[l.disk()] == nil {
		rec.disks[l.disk()] = &disk{unsure: map[uint64]*life{}}
	}
	rec.disks[l.disk()].begin(l)
	r := rec.replicas[start.Replica]
	rec.lives, r.lives, r.cutFile = append(rec.lives, l), append(r.lives, l), ""
	r.census = append(r.census, censusEvent{start, l})
	if len(r.lives) == 1 {
		return nil
	}
	return r.lives[len(r.lives)-2].events.end(rec.spool)
}

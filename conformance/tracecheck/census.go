package tracecheck

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/scarhw/scarhw/trace"
)

// inCensus is whether PopucTraceCensus.tla judges such events.
func inCensus(kind trace.Kind) bool {
	return kind == trace.Start || kind == trace.Install || kind == trace.Halt || isFounding(kind)
}

// isFounding is whether nothing else does, since they belong to no instance.
func isFounding(kind trace.Kind) bool {
	return kind == trace.Name || kind == trace.Hear || kind == trace.Found
}

type censusEvent struct {
	entry
	life *life
}

// position is a place among one replica's events of the census.
type position struct{ replica, index int }

// censusOrder looks for an order of the census in which each cluster is gone
// before the next begins. If there is none, TLC rejects the one that it is given.
type censusOrder struct {
	rec      *recording
	replicas []int
	// first is where each cause first happens, and installs is where each cluster is installed.
	first    map[cause]position
	installs map[string][]position
	// young are the clusters whose first instance was recorded, and lasting those that a replica's last disk holds.
	young, lasting map[string]bool
}

// censusWalk is an order in the making.
type censusWalk struct {
	next   map[int]int
	opened []string
	steps  []*step
}

func (rec *recording) census() *segment {
	o := censusOrder{rec: rec, replicas: slices.Sorted(maps.Keys(rec.replicas)), first: map[cause]position{},
		installs: map[string][]position{}, young: map[string]bool{}, lasting: map[string]bool{}}
	events := 0
	for _, id := range o.replicas {
		for i, e := range rec.replicas[id].census {
			o.index(e, position{id, i})
			events++
		}
	}
	w := &censusWalk{next: map[int]int{}}
	for o.runOn(w); len(w.steps) < events; o.runOn(w) {
		if id, found := o.opener(w); found {
			o.take(w, id)
		} else {
			o.takeCulprit(w)
		}
	}
	h := rec.header()
	h.isCensus = true
	return &segment{header: h, start: &carried{}, queries: &queries{}, steps: w.steps}
}

func (o *censusOrder) index(e censusEvent, at position) {
	var done []cause
	switch e.Kind {
	case trace.Start:
		done = []cause{{kind: trace.Start, replica: e.Replica}, {kind: trace.Start, replica: e.Replica, text: e.Incarnation}}
	case trace.Name:
		done = []cause{nameCause(e.life.disk(), e.Cluster), {kind: trace.Name, text: e.Cluster}}
	case trace.Found:
		done = []cause{{kind: trace.Found, text: e.Cluster}}
	case trace.Install:
		done = []cause{{kind: trace.Install, replica: e.Replica, text: tailOf(e.Cluster)}}
		lives := o.rec.replicas[e.Replica].lives
		o.installs[e.Cluster] = append(o.installs[e.Cluster], at)
		o.young[e.Cluster] = o.young[e.Cluster] || e.Instance == 1
		o.lasting[e.Cluster] = o.lasting[e.Cluster] || lives[len(lives)-1].disk() == e.life.disk()
	}
	for _, c := range done {
		if _, seen := o.first[c]; !seen {
			o.first[c] = at
		}
	}
}

func nameCause(disk trace.Seat, roll string) cause {
	return cause{kind: trace.Name, replica: disk.ID, text: roll, disk: disk.Incarnation}
}

// tailOf is as much of a cluster's name as a hear event gives.
func tailOf(cluster string) string { return cluster[max(0, len(cluster)-8):] }

func (o *censusOrder) needs(e censusEvent) (causes []cause) {
	switch {
	case e.Kind == trace.Hear && e.Cluster == "":
		return []cause{{kind: trace.Start, replica: e.From}}
	case e.Kind == trace.Hear:
		return []cause{{kind: trace.Install, replica: e.From, text: e.Cluster}}
	case e.Kind == trace.Install:
		_, named := o.first[cause{kind: trace.Name, text: e.Cluster}]
		_, founded := o.first[cause{kind: trace.Found, text: e.Cluster}]
		if founded || named && !slices.ContainsFunc(e.Seats, o.isUnrecorded) {
			return []cause{{kind: trace.Found, text: e.Cluster}}
		}
		return nil
	}
	for _, seat := range e.Seats {
		if e.Kind == trace.Name {
			causes = append(causes, cause{kind: trace.Start, replica: seat.ID, text: seat.Incarnation})
		} else if !o.isUnrecorded(seat) {
			causes = append(causes, nameCause(seat, e.Cluster))
		}
	}
	return causes
}

func (o *censusOrder) isUnrecorded(seat trace.Seat) bool {
	d := o.rec.disks[seat]
	return d != nil && slices.ContainsFunc(d.lives, func(l *life) bool { return !l.extended })
}

// heads yields each replica's next event.
func (o *censusOrder) heads(w *censusWalk) (heads []censusEvent) {
	for _, id := range o.replicas {
		if events := o.rec.replicas[id].census; w.next[id] < len(events) {
			heads = append(heads, events[w.next[id]])
		}
	}
	return heads
}

func (w *censusWalk) passed(at position) bool { return w.next[at.replica] > at.index }

// awaited returns a cause that e must still wait for, and one that never comes if there is any.
func (o *censusOrder) awaited(w *censusWalk, e censusEvent) (late cause, waits, inVain bool) {
	for _, c := range o.needs(e) {
		at, comes := o.first[c]
		if !comes {
			return c, true, true
		}
		if !w.passed(at) {
			late, waits = c, true
		}
	}
	return late, waits, false
}

func (w *censusWalk) leavesCluster(e censusEvent) bool {
	return e.Kind == trace.Install && (len(w.opened) == 0 || w.opened[len(w.opened)-1] != e.Cluster)
}

func (o *censusOrder) take(w *censusWalk, id int) *step {
	e := o.rec.replicas[id].census[w.next[id]]
	w.next[id]++
	if w.leavesCluster(e) {
		w.opened = append(w.opened, e.Cluster)
	}
	// The other kinds are counted where their instance is judged.
	st := &step{entry: e.entry, kind: e.Kind, life: e.life.number, offset: int64(e.Instance), repeated: !isFounding(e.Kind)}
	w.steps = append(w.steps, st)
	return st
}

// runOn takes every event that can come before another cluster does.
func (o *censusOrder) runOn(w *censusWalk) {
	for moved := true; moved; {
		moved = false
		for _, e := range o.heads(w) {
			if _, waits, _ := o.awaited(w, e); !waits && !w.leavesCluster(e) {
				o.take(w, e.Replica)
				moved = true
			}
		}
	}
}

// opener picks the replica that installs the next cluster. The best is one that
// is older than the recording, and then one that can run to its end and be wiped.
func (o *censusOrder) opener(w *censusWalk) (id int, found bool) {
	best := -1
	for _, e := range o.heads(w) {
		_, waits, _ := o.awaited(w, e)
		if waits || slices.Contains(w.opened, e.Cluster) || o.young[e.Cluster] && e.Instance > 1 {
			continue
		}
		trial := &censusWalk{next: maps.Clone(w.next)}
		o.take(trial, e.Replica)
		o.runOn(trial)
		ends := !slices.ContainsFunc(o.installs[e.Cluster], func(at position) bool { return !trial.passed(at) })
		merit := 0
		switch {
		case !o.young[e.Cluster] && len(w.opened) == 0:
			merit = 3
		case ends && !o.lasting[e.Cluster]:
			merit = 2
		case ends:
			merit = 1
		}
		if merit > best {
			id, best = e.Replica, merit
		}
	}
	return id, best >= 0
}

// takeCulprit goes on when no event can. It prefers one whose cause never
// comes, and then one of another cluster, to one that only waits behind those.
func (o *censusOrder) takeCulprit(w *censusWalk) {
	blame := func(e censusEvent) int {
		switch _, waits, inVain := o.awaited(w, e); {
		case inVain:
			return 2
		case !waits:
			return 1
		}
		return 0
	}
	e := slices.MaxFunc(o.heads(w), func(a, b censusEvent) int { return cmp.Compare(blame(a), blame(b)) })
	missing, waits, inVain := o.awaited(w, e)
	st := o.take(w, e.Replica)
	if waits {
		st.missing = missing.String()
	}
	if inVain {
		st.gap = o.gap(e, missing)
	}
}

// gap explains a missing cause by a hole in the input, or returns "".
func (o *censusOrder) gap(e censusEvent, c cause) string {
	ids := []int{c.replica}
	if c.replica == 0 {
		ids = nil
		for _, seat := range e.Seats {
			ids = append(ids, seat.ID)
		}
	}
	for _, id := range ids {
		switch r := o.rec.replicas[id]; {
		case r == nil:
			return fmt.Sprintf("no file that was given has the events of replica %d", id)
		case r.cutFile != "":
			return fmt.Sprintf("%s, which has the events of replica %d, is cut off before that", r.cutFile, id)
		}
	}
	return ""
}

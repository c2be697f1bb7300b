package sim

import "time"

// An event calls do, or else delivers a parcel to a process's host, or else is a process's timer.
type event struct {
	at      time.Duration
	order   uint64
	do      func()
	process *process
	parcel  *parcel
}

func (e *event) before(o *event) bool { return e.at < o.at || e.at == o.at && e.order < o.order }

// agenda is a binary heap of events. container/heap would allocate for each one.
type agenda struct {
	events []event
	pushed uint64
}

func (a *agenda) dueBy(at time.Duration) bool { return len(a.events) > 0 && a.events[0].at <= at }

func (a *agenda) push(e event) {
	a.pushed++
	e.order = a.pushed
	a.events = append(a.events, e)
	i := len(a.events) - 1
	for ; i > 0 && e.before(&a.events[(i-1)/2]); i = (i - 1) / 2 {
		a.events[i] = a.events[(i-1)/2]
	}
	a.events[i] = e
}

func (a *agenda) pop() event {
	size := len(a.events) - 1
	first, last := a.events[0], a.events[size]
	i := 0
	for child := 1; child < size; i, child = child, 2*child+1 {
		if child+1 < size && a.events[child+1].before(&a.events[child]) {
			child++
		}
		if !a.events[child].before(&last) {
			break
		}
		a.events[i] = a.events[child]
	}
	a.events[i] = last
	a.events = a.events[:size]
	return first
}

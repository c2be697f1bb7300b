// Package projection estimates what a cluster would do with a host for each
// replica. It drives the real protocol core in virtual time, and charges each
// host for the core's own CPU time and for costs that were measured.
package projection

import (
	"container/heap"
	"context"
	"fmt"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"github.com/scarhw/scarhw/bench/internal/results"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
)

const (
	// loadBegins leaves time to found the cluster.
	loadBegins = 5 * time.Second
	// virtualLimit ends a run that makes no progress.
	virtualLimit = time.Minute
)

// Model is a cluster under blocking writes, from clients that are spread evenly.
type Model struct {
	Costs             results.Costs
	Replicas, Clients int
	// SharedCores, unless 0, is how many cores the replicas and the clients share.
	// Otherwise each replica has one, and the clients cost nothing.
	SharedCores int
	// Writes is how many are measured, after a fifth as many to settle.
	Writes int
	// Stopwatch reads the clock by which the protocol core is charged.
	Stopwatch func() time.Duration
}

// ThreadTime is a Stopwatch that leaves out the collector's threads, and other processes.
func ThreadTime() time.Duration {
	var spent unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &spent) // Linux always has this clock
	return time.Duration(spent.Nano())
}

type world struct {
	Model
	now    time.Duration
	agenda agenda
	hosts  []*host // by id, from 1

	freeCores int
	ready     []*host
	failure   error

	answered int
	began    time.Duration
	tally    results.Tally
}

// Run fails if the cluster stops making progress.
func (m Model) Run(ctx context.Context) (results.Tally, error) {
	runtime.LockOSThread() // for ThreadTime
	defer runtime.UnlockOSThread()
	w := &world{Model: m, hosts: make([]*host, m.Replicas+1), freeCores: m.SharedCores}
	if m.SharedCores == 0 {
		w.freeCores, w.Costs.Client = m.Replicas, 0
	}
	if err := w.found(); err != nil {
		return results.Tally{}, err
	}
	for client := range m.Clients {
		w.request(w.hosts[1+client%m.Replicas], loadBegins)
	}
	for w.tally.Seconds == 0 && w.failure == nil {
		if w.failure = ctx.Err(); w.now > virtualLimit {
			w.failure = fmt.Errorf("%d simulated replicas answered only %d writes in %v", m.Replicas, w.answered, virtualLimit)
		}
		next := heap.Pop(&w.agenda).(*event)
		w.now = next.at
		next.do()
		for ; w.freeCores > 0 && len(w.ready) > 0; w.ready = w.ready[1:] {
			w.freeCores--
			w.ready[0].work()
		}
	}
	return w.tally, w.failure
}

func (w *world) found() error {
	peers := map[popuc.ID]string{}
	for id := range popuc.FirstN(w.Replicas).All() {
		peers[id] = fmt.Sprint("host-", id)
	}
	for id := range popuc.FirstN(w.Replicas).All() {
		node, err := poptob.New(poptob.Config{
			ID: id, Peers: peers, Incarnation: uint64(id), Life: uint64(id),
			MinTimeout: time.Second, StatusInterval: time.Second, // nothing fails here, so timers should play no part
		})
		if err != nil {
			return err
		}
		w.hosts[id] = &host{world: w, node: node, asked: map[uint64]time.Duration{}}
		w.at(0, w.hosts[id].wake)
	}
	return nil
}

// request is a client's write, sent at a time to come.
func (w *world) request(h *host, sent time.Duration) {
	w.at(sent+w.Costs.Delay, func() {
		h.requests = append(h.requests, sent)
		h.wake()
	})
}

// answer takes a reply to its client, which then asks again.
func (w *world) answer(h *host, asked, replied time.Duration) {
	w.at(replied+w.Costs.Delay, func() {
		w.answered++
		switch measured := w.answered - w.Writes/5; {
		case measured == 0:
			w.began = w.now
		case measured > 0:
			w.tally.Latency.Add(w.now-asked, 1)
			if measured == w.Writes {
				w.tally.Seconds = (w.now - w.began).Seconds()
			}
		}
		w.request(h, w.now)
	})
}

func (w *world) at(when time.Duration, do func()) {
	w.agenda.pushed++
	heap.Push(&w.agenda, &event{when, w.agenda.pushed, do})
}

type event struct {
	at    time.Duration
	order int
	do    func()
}

// agenda is a heap.Interface.
type agenda struct {
	events []*event
	pushed int
}

func (a *agenda) Len() int      { return len(a.events) }
func (a *agenda) Swap(i, j int) { a.events[i], a.events[j] = a.events[j], a.events[i] }
func (a *agenda) Push(e any)    { a.events = append(a.events, e.(*event)) }

func (a *agenda) Less(i, j int) bool {
	first, second := a.events[i], a.events[j]
	return first.at < second.at || first.at == second.at && first.order < second.order
}

func (a *agenda) Pop() any {
	last := a.events[len(a.events)-1]
	a.events = a.events[:len(a.events)-1]
	return last
}

package sim

import (
	"iter"
	"math"
	"slices"
	"time"

	"github.com/scarhw/scarhw/internal/seam"
)

const (
	never = time.Duration(math.MaxInt64)
	// stepTime passes before a task that could go on at once may do so.
	stepTime = 5 * time.Microsecond
)

// task is what would be a goroutine of a replica, or of one of its callers.
type task struct {
	body func()
	// worker is nil until the task first runs.
	worker *worker
	// It waits for ready, which may be nil, or for its process's clock to read deadline.
	ready    func() bool
	deadline time.Duration

	runnable, satisfied, ended bool
}

// worker is a coroutine. Each runs many tasks in turn, since growing a stack costs more than most of them.
type worker struct {
	resume func() (struct{}, bool)
	stop   func()
	yield  func(struct{}) bool
}

type scheduler struct {
	current       *task
	workers, idle []*worker
	// unwinding is why a task has ended the run.
	unwinding any
}

// killed unwinds a task whose process has ended.
type killed struct{}

func (w *world) newWorker() *worker {
	k := new(worker)
	k.resume, k.stop = iter.Pull(func(yield func(struct{}) bool) {
		k.yield = yield
		for more := true; more; more = yield(struct{}{}) {
			w.runTask(w.current)
			w.idle = append(w.idle, k)
		}
	})
	w.workers = append(w.workers, k)
	return k
}

func (w *world) runTask(t *task) {
	defer func() {
		t.ended = true
		if cause := w.explain(recover()); cause != (killed{}) && w.unwinding == nil {
			w.unwinding = cause
		}
	}()
	t.body()
}

func (w *world) resume(t *task) {
	if t.worker == nil && len(w.idle) == 0 {
		t.worker = w.newWorker()
	} else if last := len(w.idle) - 1; t.worker == nil {
		t.worker, w.idle = w.idle[last], w.idle[:last]
	}
	w.current = t
	t.worker.resume()
	w.current = nil
	if w.unwinding != nil {
		panic(w.unwinding)
	}
}

// endTasks leaves no goroutine behind.
func (w *world) endTasks() {
	for id := range w.ids.All() {
		w.hosts[id].kill()
	}
	for _, k := range w.workers {
		k.stop()
	}
}

// Go implements [seam.Process].
func (p *process) Go(body func()) {
	p.tasks = append(p.tasks, &task{body: body, runnable: true})
	p.wakeIn(0)
}

// Until implements [seam.Process].
func (p *process) Until(ready func() bool, timeout time.Duration) bool {
	if p.dead {
		panic(killed{})
	}
	t := p.w.current
	t.ready, t.deadline, t.runnable, t.satisfied = ready, never, false, false
	if timeout != seam.Forever {
		t.deadline = p.elapsed() + timeout
	}
	if !t.worker.yield(struct{}{}) || p.dead {
		panic(killed{})
	}
	return t.satisfied
}

// sleep holds the present task for a while of true time.
func (p *process) sleep(duration time.Duration) { p.Until(nil, p.clock.measure(duration)) }

// After implements [seam.Process].
func (p *process) After(delay time.Duration, action func()) {
	p.w.after(p.clock.takes(delay), func() {
		p.rung = append(p.rung, action)
		p.run()
	})
}

func (p *process) wakeIn(delay time.Duration) {
	if at := p.w.now + delay; at < p.wakeAt {
		p.wakeAt = at
		p.w.agenda.push(event{at: at, process: p})
	}
}

// poll reports whether a task can go on. A ready that has held is not asked again, as it may have taken something.
func (t *task) poll(now time.Duration) bool {
	if !t.runnable {
		t.satisfied = t.ready != nil && t.ready()
		t.runnable = t.satisfied || now >= t.deadline
	}
	return t.runnable
}

// run gives a turn to each task that can go on, starting with any of them.
func (p *process) run() {
	if p.wakeAt <= p.w.now {
		p.wakeAt = never
	}
	if p.dead || p.paused > 0 {
		return
	}
	for _, action := range p.rung {
		action()
	}
	p.rung = p.rung[:0]

	now, count, first := p.elapsed(), len(p.tasks), int(p.w.random.Uint32()>>1)
	for i := 0; i < count && !p.dead; i++ {
		if t := p.tasks[(first+i)%count]; t.poll(now) {
			p.w.resume(t)
		}
	}
	if p.dead {
		return
	}
	p.tasks = slices.DeleteFunc(p.tasks, func(t *task) bool { return t.ended })
	next := never
	for _, t := range p.tasks {
		if t.poll(now) {
			next = now
			break
		}
		next = min(next, t.deadline)
	}
	if next != never {
		p.wakeIn(max(p.clock.takes(next-now), stepTime))
	}
}

// reap unwinds the tasks of a process that has died.
func (p *process) reap() {
	for _, t := range p.tasks {
		if t.worker != nil && !t.ended {
			p.w.resume(t)
		}
	}
	p.tasks = nil
}

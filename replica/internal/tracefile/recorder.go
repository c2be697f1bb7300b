package tracefile

import (
	"bytes"
	"errors"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"github.com/scarhw/scarhw/trace"
)

const (
	// patience is how long the file may hold the replica up at a stretch. It is earned
	// back between waits, so a slow file gets at most half of the replica's time.
	patience = 2 * time.Second
	// A wait counts in slices, so that a process that was paused does not blame the file.
	slice = 100 * time.Millisecond
	// A shorter wait than this is the price of tracing.
	prompt = 5 * time.Millisecond
)

var errTooSlow = errors.New("the file does not keep up")

// Config sets up a Recorder.
type Config struct {
	Path string
	// Dir is the data directory, if there is one.
	Dir     string
	Replica int
	Log     *slog.Logger
}

// Recorder writes one life's events until the file fails or falls behind, and drops
// the rest. A nil Recorder records nothing. Only Dropped is safe for concurrent use.
type Recorder struct {
	config Config
	events *trace.Writer
	// unflushed counts the events that are not known to be in the file.
	unflushed uint64
	ended     bool
	dropped   atomic.Uint64

	// A write to a file cannot be interrupted, so a worker does all that touches one.
	file     atomic.Pointer[os.File]
	jobs     chan func() error
	results  chan error
	finished chan struct{}

	timer    *time.Timer
	credit   time.Duration
	creditAt time.Time
}

// Open fails only if the path is wrong. A file that cannot be written gives a Recorder that has ended.
func Open(config Config) (*Recorder, error) {
	r := &Recorder{
		config: config, jobs: make(chan func() error, 1), results: make(chan error, 1), finished: make(chan struct{}),
		timer: time.NewTimer(slice), credit: patience, creditAt: time.Now(),
	}
	r.events = trace.NewWriter(throughWorker{r})
	go r.work()
	err := r.do(func() error {
		file, err := open(config.Path)
		if err != nil {
			return err
		}
		r.file.Store(file)
		return heedNote(config.Dir, file, gapLine(config.Replica))
	})
	if isMistake(err) {
		r.Close()
		return nil, err
	}
	if err != nil {
		r.end(err)
	}
	return r, nil
}

// Record buffers an event.
func (r *Recorder) Record(e *trace.Event) {
	if r.ended {
		r.dropped.Add(1)
		return
	}
	r.unflushed++
	if err := r.events.Write(e); err != nil {
		r.end(err)
	}
}

// Flush returns once the events are in the file, or the trace has ended.
func (r *Recorder) Flush() {
	if r == nil || r.unflushed == 0 {
		return
	}
	if err := r.events.Flush(); err != nil {
		r.end(err)
	}
	r.unflushed = 0
}

// Dropped counts the events that may be missing from the file.
func (r *Recorder) Dropped() uint64 {
	if r == nil {
		return 0
	}
	return r.dropped.Load()
}

// Close leaves the worker behind if it is stuck.
func (r *Recorder) Close() {
	if r == nil {
		return
	}
	close(r.jobs)
	select {
	case <-r.finished:
	case <-time.After(patience / 2):
	}
}

func (r *Recorder) end(cause error) {
	r.ended = true
	r.dropped.Add(r.unflushed)
	r.unflushed = 0
	r.config.Log.Error("the trace has ended, and this replica goes on without it", "path", r.config.Path, "error", cause)

	noted := make(chan error, 1)
	go func() { noted <- leaveNote(r.config.Dir) }()
	if file := r.file.Load(); file != nil {
		widenPipe(file)
	}
	// The worker may have yet to take the job that was too slow.
	select {
	case <-r.jobs:
	default:
	}
	r.jobs <- r.mark
	r.credit, r.creditAt = patience/4, time.Now()
	if err := r.await(noted); err != nil {
		r.config.Log.Warn("the data directory has no note of the gap in the trace", "error", err)
	}
}

func (r *Recorder) mark() error {
	if file := r.file.Load(); file != nil {
		if err := markGap(file, gapLine(r.config.Replica)); err != nil {
			r.config.Log.Warn("the gap in the trace is not marked, so do not judge this file", "path", r.config.Path, "error", err)
		}
	}
	return nil
}

func (r *Recorder) work() {
	defer close(r.finished)
	for job := range r.jobs {
		select {
		case r.results <- job():
		default: // the trace has ended, and nobody took the last result
		}
	}
	if file := r.file.Load(); file != nil {
		if err := file.Close(); err != nil {
			r.config.Log.Error("the trace may lack its last events", "path", r.config.Path, "error", err)
		}
	}
}

func (r *Recorder) do(job func() error) error {
	r.jobs <- job
	return r.await(r.results)
}

// await spends credit on waiting for a result.
func (r *Recorder) await(result <-chan error) error {
	defer r.timer.Stop()
	for {
		began := time.Now()
		r.timer.Reset(slice)
		select {
		case err := <-result:
			if waited := time.Since(began); waited > prompt && err == nil {
				return r.spend(began, min(waited, slice))
			}
			return err
		case <-r.timer.C:
		}
		if err := r.spend(began, slice); err != nil {
			return err
		}
	}
}

func (r *Recorder) spend(began time.Time, waited time.Duration) error {
	r.credit = min(r.credit+began.Sub(r.creditAt), patience) - waited
	r.creditAt = time.Now()
	if r.credit <= 0 {
		return errTooSlow
	}
	return nil
}

// throughWorker gives the worker a copy, since a stuck write outlasts the call.
type throughWorker struct{ r *Recorder }

func (w throughWorker) Write(data []byte) (int, error) {
	data = bytes.Clone(data)
	err := w.r.do(func() error {
		_, err := w.r.file.Load().Write(data)
		return err
	})
	if err != nil {
		return 0, err
	}
	return len(data), nil
}

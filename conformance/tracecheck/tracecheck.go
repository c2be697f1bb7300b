// Package tracecheck has TLC judge recorded runs against tla/PopucTrace.tla.
//
// It sorts events by instance and by cause, writes them out as TLA+ data, and
// reads TLC's verdict. What a step may do is decided by the specs alone.
//
//	report := tracecheck.Checker{}.Validate(ctx, tracecheck.Files("1.jsonl", "2.jsonl"))
//	if err := report.Err(); err != nil { ... }
package tracecheck

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/scarhw/scarhw/apalache"
)

// Checker validates traces. The zero Checker is ready for use.
type Checker struct {
	// TLC, if nil, is found or fetched once the input has proved well formed.
	TLC *apalache.TLC
	// Log, if set, is told of such a fetch.
	Log io.Writer
	// Workers is how many JVMs run at once, each in at most 1 GiB of heap.
	// The default is one per core, up to 8.
	Workers int
	// RefuseCut makes a line that a crash cut off an error rather than a notice.
	RefuseCut bool
	// Progress, if set, is called after each JVM with the number of events judged so far.
	Progress func(events int)

	// segmentSteps is set by tests, to cut a small trace into many segments.
	segmentSteps int
}

// A JVM takes seconds to warm up, and memory in proportion to its steps.
const (
	leastJobSteps = 30_000
	mostJobSteps  = 125_000
	mostWorkers   = 8
)

// Validate judges one trace.
func (c Checker) Validate(ctx context.Context, t Trace) Report {
	return c.ValidateAll(ctx, []Trace{t})[0]
}

// ValidateAll judges independent traces, and returns a report for each. Small
// ones share a JVM, which makes this far quicker than many calls of Validate.
func (c Checker) ValidateAll(ctx context.Context, traces []Trace) []Report {
	c.Workers = cmp.Or(max(c.Workers, 0), min(runtime.GOMAXPROCS(0), mostWorkers))
	d := &dispatcher{Checker: c, filling: map[string]*job{}}
	d.group.SetLimit(c.Workers)
	runs := make([]*run, len(traces))
	for i, t := range traces {
		runs[i] = &run{}
		runs[i].problem = d.feed(ctx, t, runs[i])
	}
	for _, rule := range slices.Sorted(maps.Keys(d.filling)) {
		d.launch(ctx, rule)
	}
	_ = d.group.Wait() // each job leaves its errors with its segments
	reports := make([]Report, len(runs))
	for i, r := range runs {
		reports[i] = r.conclude()
		reports[i].Trace = traces[i]
	}
	return reports
}

// run is one trace on its way through TLC.
type run struct {
	report   Report
	problem  error
	verdicts []*verdict
	// failed stops the feeding of a trace of which a segment was not accepted.
	failed atomic.Bool
}

// conclude takes the segments in order, since each starts from a state that
// only the acceptance of those before it vouches for.
func (r *run) conclude() Report {
	report := r.report
	report.Actions = map[string]int{}
	for _, v := range r.verdicts {
		report.Events += v.events
		for action, count := range v.actions {
			report.Actions[action] += count
		}
		if v.rejection != nil {
			report.Verdict, report.Rejection = Rejected, v.rejection
			return report
		}
		if v.problem != nil {
			report.Problem = v.problem
			return report
		}
	}
	if report.Problem = r.problem; r.problem == nil {
		report.Verdict = Accepted
	}
	return report
}

// dispatcher packs segments into jobs, one rule to a job, and runs those.
type dispatcher struct {
	Checker
	filling map[string]*job
	group   errgroup.Group
	noTLC   error

	mutex  sync.Mutex
	judged int
}

var errFailed = errors.New("an earlier segment was not accepted")

func (d *dispatcher) feed(ctx context.Context, t Trace, r *run) error {
	rec, err := load(ctx, t, d.RefuseCut)
	if err != nil {
		return err
	}
	defer rec.spool.close()
	if d.TLC == nil && d.noTLC == nil {
		d.TLC, d.noTLC = apalache.FindTLC(ctx, d.Log)
	}
	if d.noTLC != nil {
		return d.noTLC
	}
	// Equal shares, so that the workers end together.
	jobs := d.Workers * (rec.events/(d.Workers*mostJobSteps) + 1)
	share := max(rec.events/jobs+1, leastJobSteps)
	emit := func(seg *segment) error {
		if r.failed.Load() {
			return errFailed
		}
		seg.verdict, seg.failed = &verdict{}, &r.failed
		r.verdicts = append(r.verdicts, seg.verdict)
		j := cmp.Or(d.filling[rec.rule], &job{rule: rec.rule})
		d.filling[rec.rule] = j
		if j.add(seg); len(j.module.order) >= leastJobSteps {
			d.launch(ctx, rec.rule)
		}
		return context.Cause(ctx)
	}
	r.report = Report{Replicas: len(rec.replicas), Notices: rec.notices}
	clusters := rec.clusters()
	if len(clusters) > 1 {
		r.report.Notices = append(r.report.Notices, fmt.Sprintf(
			"the trace holds %d clusters; each may begin only once every disk that held the one before is wiped", len(clusters)))
	}
	if err := emit(rec.census()); err != nil {
		return err
	}
	for _, cluster := range clusters {
		s := newSequencer(cluster, cmp.Or(d.segmentSteps, share), emit)
		err := s.run()
		if s.addTo(&r.report); err != nil {
			return err
		}
	}
	return nil
}

// launch waits for a free worker, which bounds how far the feeding runs ahead.
func (d *dispatcher) launch(ctx context.Context, rule string) {
	j := d.filling[rule]
	delete(d.filling, rule)
	d.group.Go(func() error {
		events := j.judge(ctx, d.TLC)
		d.mutex.Lock()
		defer d.mutex.Unlock()
		if d.judged += events; d.Progress != nil {
			d.Progress(d.judged)
		}
		return nil
	})
}

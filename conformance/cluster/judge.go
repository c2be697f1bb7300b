package cluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/conformance/history"
	"github.com/scarhw/scarhw/conformance/report"
	"github.com/scarhw/scarhw/conformance/tracecheck"
	"github.com/scarhw/scarhw/internal/local"
)

const (
	historyLimit = 3 * time.Minute
	readBatch    = 500
)

// Trial is one run of a cluster under a workload, and the rows that come of it.
type Trial struct {
	// Dir holds the evidence: logs, traces, data and the history.
	Dir      string
	Cluster  *local.Cluster
	Workload *Workload

	name   string
	env    *check.Env
	failed bool
}

// NewTrial makes a directory for a run whose rows start with name.
func NewTrial(env *check.Env, name string) (*Trial, error) {
	dir, err := os.MkdirTemp("", "scarhw-"+name+"-")
	return &Trial{Dir: dir, name: name, env: env}, err
}

// Start founds a traced cluster, and sets the clients going.
func (t *Trial) Start(ctx context.Context, replicas int, options local.Options, load Load) (err error) {
	options.Dir, options.Trace = t.Dir, true
	if t.Cluster, err = local.New(replicas, options); err != nil {
		return err
	}
	if err := t.Cluster.Start(ctx); err != nil {
		return err
	}
	t.Workload = StartWorkload(ctx, t.Cluster, load)
	return t.Workload.Progress(ctx, t.Cluster.Members()...)
}

// Close ends every process, and returns err. It keeps Dir if anything went wrong.
func (t *Trial) Close(err error) error {
	if t.Workload != nil {
		t.Workload.Stop()
	}
	if t.Cluster != nil {
		t.Cluster.Close()
	}
	if t.failed || err != nil && !errors.Is(err, context.Canceled) {
		t.env.Logf("the logs, traces and history are kept in %s", t.Dir)
		return err
	}
	return errors.Join(err, os.RemoveAll(t.Dir))
}

// Note shows what is being done to the cluster, and puts it in the history.
func (t *Trial) Note(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	t.env.Logf("%s", text)
	t.Workload.Recorder.Fault(text)
}

// Report adds a row. A fault is a violation, unless the row's verdict is NoVerdict or ctx has ended.
func (t *Trial) Report(ctx context.Context, row check.Row, fault error) {
	if fault != nil {
		row.Note, _, _ = strings.Cut(fault.Error(), "\n")
		row.Detail = fmt.Sprintf("%v\nThe evidence is in %s", fault, t.Dir)
		if ctx.Err() != nil {
			row.Verdict, row.Detail = check.NoVerdict, ""
		} else if t.failed = true; row.Verdict != check.NoVerdict {
			row.Verdict = check.Violated
		}
	}
	row.Name = t.name + "/" + row.Name
	t.env.Report(row)
}

// Conclude stops the clients, reads their writes back, and stops the cluster.
func (t *Trial) Conclude(ctx context.Context) {
	t.Workload.Stop()
	members := t.Cluster.Members()
	row := check.Row{
		Name: "writes", Checker: "read back", Verdict: check.Holds, Note: "no acknowledged write is lost",
		Size: fmt.Sprintf("%d keys, %d replicas", len(t.Workload.receipts), len(members)),
	}
	err := t.readBack(ctx, members)
	if _, lost := errors.AsType[lostWrite](err); err != nil && !lost {
		row.Verdict = check.NoVerdict
	}
	t.Report(ctx, row, errors.Join(err, t.Cluster.Stop()))
}

type lostWrite struct{ error }

func (t *Trial) readBack(ctx context.Context, members []*local.Replica) error {
	if len(t.Workload.receipts) == 0 {
		return errors.New("no write was acknowledged")
	}
	for _, r := range members {
		for keys := range slices.Chunk(t.Workload.receipts, readBatch) {
			var values []any
			err := local.Await(ctx, members, func() (err error) {
				client := r.Client(clientTimeout)
				defer client.Discard()
				values, err = client.MGet(ctx, keys...).Result()
				return err
			})
			if err != nil {
				return fmt.Errorf("reading from %v: %w", r, err)
			}
			for i, key := range keys {
				if values[i] != key {
					return lostWrite{fmt.Errorf("the write of %s was acknowledged, and %v holds %v", key, r, values[i])}
				}
			}
		}
	}
	return nil
}

// CheckHistory has porcupine judge what the clients saw.
func (t *Trial) CheckHistory(ctx context.Context) {
	h := t.Workload.Recorder.History()
	result, err := history.Check(h, historyLimit)
	row := check.Row{
		Name: "history", Checker: "porcupine", Verdict: check.Holds, Note: "linearizable",
		Size: fmt.Sprintf("%d operations, %d answered", result.Operations, result.Answered),
	}
	if err == nil {
		row.Figures = []report.Figure{report.History(h, result)}
	}
	if err == nil && result.Verdict != history.Linearizable {
		err = errors.New(result.String())
	}
	if result.Verdict == history.Unknown {
		row.Verdict = check.NoVerdict
	}
	t.Report(ctx, row, errors.Join(err, t.Workload.strange, h.WriteFile(filepath.Join(t.Dir, "history.jsonl"))))
}

func (t *Trial) traces() (paths []string) {
	for _, r := range t.Cluster.All() {
		paths = append(paths, r.Trace)
	}
	return paths
}

func (t *Trial) validate(ctx context.Context, paths []string) tracecheck.Report {
	tlc, err := t.env.TLC(ctx)
	if err != nil {
		return tracecheck.Report{Problem: err}
	}
	defer t.env.Busy("TLC")()
	return tracecheck.Checker{TLC: tlc}.Validate(ctx, tracecheck.Files(paths...))
}

// CheckTraces has TLC judge what the replicas recorded.
func (t *Trial) CheckTraces(ctx context.Context) {
	judged := t.validate(ctx, t.traces())
	row := check.Row{
		Name: "traces", Checker: "TLC", Verdict: check.Holds, Note: "every event is a step of the specs",
		Size: fmt.Sprintf("%d events, %d instances", judged.Events, judged.Instances),
	}
	if judged.Verdict != tracecheck.Unknown {
		row.Figures = []report.Figure{report.Trace(judged)}
	}
	for _, notice := range judged.Notices {
		t.env.Logf("%s", notice)
	}
	if never := tracecheck.Unexercised(judged); judged.Err() == nil && len(never) > 0 {
		t.env.Logf("this run took no step of %s", strings.Join(never, ", "))
	}
	err := judged.Err()
	if err == nil && judged.Unjudged > 0 {
		err = fmt.Errorf("%d events were not judged", judged.Unjudged)
	}
	if err != nil && judged.Verdict != tracecheck.Rejected {
		row.Verdict = check.NoVerdict
	}
	t.Report(ctx, row, err)
}

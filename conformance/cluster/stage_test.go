package cluster

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/conformance/history"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
)

func TestMain(m *testing.M) { localtest.Main(m) }

func runAsStage(t *testing.T, run func(context.Context, *check.Env) error) (status int, table, page string) {
	t.Setenv("TMPDIR", t.TempDir())
	var out strings.Builder
	options := check.Options{Out: &out, Progress: t.Output(), Report: filepath.Join(t.TempDir(), "report.html")}
	status = check.Run(t.Context(), []check.Stage{{Name: "cluster", Run: run}}, options)
	t.Log("\n" + out.String())
	drawn, err := os.ReadFile(options.Report)
	if err != nil {
		t.Fatal(err)
	}
	return status, out.String(), string(drawn)
}

func requireRows(t *testing.T, table string, verdict check.Verdict, names ...string) {
	t.Helper()
	for _, name := range names {
		if !regexp.MustCompile(`(?m)^\s*cluster/` + name + `\s.*\s` + verdict.String()).MatchString(table) {
			t.Errorf("the row %s is not %q", name, verdict)
		}
	}
}

func requireDrawn(t *testing.T, page string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(page, want) {
			t.Errorf("the report lacks %q", want)
		}
	}
}

func TestStage(t *testing.T) {
	status, table, page := runAsStage(t, func(ctx context.Context, env *check.Env) error {
		return runStage(ctx, env, localtest.Binary(t), 400*time.Millisecond)
	})
	if status != check.ExitHolds {
		t.Errorf("the exit status is %d", status)
	}
	requireRows(t, table, check.Holds, "serves", "writes", "history", "traces")
	requireRows(t, table, check.FailsAsRequired, "control")
	requireDrawn(t, page, "kill -9 replica 3", "the first that a restart meets", "Rejected: changed.trace.jsonl")
}

// A memory-only cluster that is killed whole does lose its data. The checks must see that.
func TestLostDataIsFound(t *testing.T) {
	status, table, page := runAsStage(t, func(ctx context.Context, env *check.Env) (err error) {
		trial, err := NewTrial(env, "cluster")
		if err != nil {
			return err
		}
		defer func() { err = trial.Close(err) }()
		options := local.Options{Binary: localtest.Binary(t), Prepare: func(r *local.Replica) error { r.Data = ""; return nil }}
		if err := trial.Start(ctx, 1, options, Load{Seed: 1, Clients: 1, Tick: time.Millisecond}); err != nil {
			return err
		}
		w, only := trial.Workload, trial.Cluster.Members()[0]
		err = local.Await(ctx, nil, func() error {
			w.mutex.Lock()
			defer w.mutex.Unlock()
			if len(w.receipts) == 0 {
				return errors.New("no receipt yet")
			}
			return nil
		})
		w.Stop()
		if err := errors.Join(err, local.Kill(only), trial.Cluster.Start(ctx)); err != nil {
			return err
		}
		reader := &client{Workload: w, replica: only, conn: only.Client(local.Patience), seen: map[string]string{}}
		defer reader.hangUp()
		if err := reader.perform(ctx, operation{history.Read(w.receipts[0]), []any{"GET", w.receipts[0]}}); err != nil {
			return err
		}
		trial.Conclude(ctx)
		trial.CheckHistory(ctx)
		return nil
	})
	if status != check.ExitViolation {
		t.Errorf("the exit status is %d", status)
	}
	requireRows(t, table, check.Violated, "writes", "history")
	requireDrawn(t, page, "fits no order&lt;/button")
}

package cluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/internal/local"
)

const (
	stageReplicas = 3
	// phase is how long the clients work between one event and the next.
	phase = 4 * time.Second
)

var stageLoad = Load{Seed: 1, Clients: 9, Tick: 40 * time.Millisecond}

// Stage runs three processes of the running binary, which must be scarhw.
func Stage() check.Stage {
	return check.Stage{Name: "cluster", Run: func(ctx context.Context, env *check.Env) error {
		binary, err := os.Executable()
		if err != nil {
			return err
		}
		return runStage(ctx, env, binary, phase)
	}}
}

func runStage(ctx context.Context, env *check.Env, binary string, phase time.Duration) (err error) {
	t, err := NewTrial(env, "cluster")
	if err != nil {
		return err
	}
	defer func() { err = t.Close(err) }()
	if err := t.Start(ctx, stageReplicas, local.Options{Binary: binary}, stageLoad); err != nil {
		return err
	}
	row := check.Row{
		Name: "serves", Checker: "processes", Verdict: check.Holds, Note: "after kill -9 of one, and after a pause of all",
		Size: fmt.Sprintf("%d replicas, %d clients", stageReplicas, stageLoad.Clients),
	}
	t.Report(ctx, row, t.disturb(ctx, phase))
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	t.Conclude(ctx)
	t.CheckHistory(ctx)
	t.CheckTraces(ctx)
	t.checkControl(ctx)
	return nil
}

// disturb pauses the two survivors of a kill, so that neither can be spared
// afterwards, and then all three.
func (t *Trial) disturb(ctx context.Context, phase time.Duration) error {
	all := t.Cluster.Members()
	victim, survivors := all[2], all[:2]
	for _, step := range []struct {
		what    string
		do      func() error
		serving []*local.Replica
	}{
		{"kill -9 replica 3", func() error { return local.Kill(victim) }, survivors},
		{"pause and resume replicas 1 and 2", func() error { return PauseAll(ctx, survivors, phase/2) }, survivors},
		{"restart replica 3", victim.Start, all},
		{"pause and resume all three", func() error { return PauseAll(ctx, all, phase) }, all},
	} {
		if err := local.Sleep(ctx, phase); err != nil {
			return err
		}
		t.Workload.Rush(ctx)
		t.Note("%s", step.what)
		if err := step.do(); err != nil {
			return fmt.Errorf("%s: %w", step.what, err)
		}
		if err := t.Workload.Progress(ctx, step.serving...); err != nil {
			return fmt.Errorf("no progress after %q: %w", step.what, err)
		}
	}
	return local.Sleep(ctx, phase)
}

// PauseAll stops the replicas for about d, sees that none answers, and resumes
// them. They stop in turn, so that the last is left with an instance to recover.
func PauseAll(ctx context.Context, replicas []*local.Replica, d time.Duration) (err error) {
	share := d / 2 / time.Duration(len(replicas))
	for _, r := range replicas {
		err = errors.Join(err, r.Pause(), local.Sleep(ctx, share))
	}
	for _, r := range replicas {
		client := r.Client(share)
		if client.Ping(ctx).Err() == nil {
			err = errors.Join(err, fmt.Errorf("%v answers while it is paused", r))
		}
		client.Discard()
	}
	for _, r := range replicas {
		err = errors.Join(err, r.Resume())
	}
	return err
}

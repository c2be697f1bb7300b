package chaos

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/scarhw/scarhw/conformance/check"
	"github.com/scarhw/scarhw/conformance/cluster"
	"github.com/scarhw/scarhw/internal/local"
)

const soakReplicas = 3

// SoakStages are the runs of `make soak`, which are too long for `make test`.
func SoakStages(binary string) []check.Stage {
	return []check.Stage{
		soakStage("join", binary, joinTrial{keys: 1 << 18, valueBytes: 4 << 10, baseline: 10 * time.Second}.run),
		soakStage("overwrite", binary, overwriteTrial{writes: 10_000_000, keys: 10_000}.run),
	}
}

// soak is an untraced cluster whose requests wait long: its clients send all that they
// can, and on a slow machine a replica may then fall seconds behind.
type soak struct {
	*cluster.Trial
	env *check.Env
}

func soakStage(name, binary string, body func(context.Context, soak) error) check.Stage {
	return check.Stage{Name: name, Run: func(ctx context.Context, env *check.Env) (err error) {
		t, err := cluster.NewTrial(env, name)
		if err != nil {
			return err
		}
		defer func() { err = t.Close(err) }()
		options := local.Options{Binary: binary, Dir: t.Dir, Prepare: func(r *local.Replica) error {
			r.Flags = []string{"--request-timeout", "60s"}
			return nil
		}}
		if t.Cluster, err = local.New(soakReplicas, options); err != nil {
			return err
		}
		if err := t.Cluster.Start(ctx); err != nil {
			return err
		}
		return body(ctx, soak{t, env})
	}}
}

// setAll writes the entries numbered from to before to, in pipelines, at every member at once.
func (s soak) setAll(ctx context.Context, from, to, pipeline int, entry func(i int) (key string, value []byte)) error {
	members := s.Cluster.Members()
	results := make(chan error, len(members))
	for lane, r := range members {
		go func() {
			client := r.Client(local.Patience)
			defer client.Discard()
			var err error
			for start := from + lane*pipeline; start < to && err == nil; start += len(members) * pipeline {
				_, err = client.Pipelined(ctx, func(p redis.Pipeliner) error {
					for i := start; i < min(start+pipeline, to); i++ {
						key, value := entry(i)
						p.Set(ctx, key, value, 0)
					}
					return ctx.Err()
				})
			}
			results <- err
		}()
	}
	var err error
	for range members {
		err = errors.Join(err, <-results)
	}
	return err
}

// residentBytes is what Linux counts as a process's memory.
func residentBytes(r *local.Replica) (int, error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", r.Pid()))
	fields := strings.Fields(string(text))
	if len(fields) < 2 {
		return 0, errors.Join(fmt.Errorf("the memory of %v cannot be read", r), err)
	}
	pages, err := strconv.Atoi(fields[1])
	return pages * os.Getpagesize(), err
}

func mebibytes(bytes int) string { return fmt.Sprintf("%d MiB", bytes>>20) }

package systems

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/scarhw/scarhw/bench/internal/load"
	"github.com/scarhw/scarhw/bench/internal/results"
	"github.com/scarhw/scarhw/internal/local"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func startRedis(t *testing.T) (*Cluster, load.Spec) {
	c, err := Start(t.Context(), results.RedisVolatile, 1, Options{Dir: filepath.Join(t.TempDir(), "redis")})
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	return c, load.Spec{Protocol: c.Protocol, Addresses: c.Addresses(nil), Clients: 2, Depth: 4, ValueBytes: 8, Timeout: local.Patience}
}

func awaitSuccesses(t *testing.T, run *load.Run, more int64) {
	want := run.Successes() + more
	must(t, local.Await(t.Context(), nil, func() error {
		if run.Successes() < want {
			return errors.New("too few successes")
		}
		return nil
	}))
}

func TestNoMoreIsCountedThanTheServerDid(t *testing.T) {
	c, spec := startRedis(t)
	meter, run := c.Meter(), load.Start(spec)
	run.Measure()
	awaitSuccesses(t, run, 100)
	tally := run.Stop()
	usage, err := meter.Usage()
	must(t, err)
	if usage.ServerCPU <= 0 || usage.LoadCPU <= 0 || usage.ReplicaBytes < 1e6 {
		t.Errorf("usage: %+v", usage)
	}

	const label = "cmdstat_set:calls="
	info, err := ask(c.Nodes[0].Address, "INFO commandstats\r\nQUIT\r\n", label)
	must(t, err)
	var served, overTime int64
	_, err = fmt.Sscan(info[strings.Index(info, label)+len(label):], &served)
	must(t, err)
	for _, n := range tally.Timeline {
		overTime += n
	}
	if counted := tally.Latency.Total(); counted > served || counted != overTime || tally.Failed() > 0 {
		t.Errorf("counted %d, and %d over time, of %d; errors: %v", counted, overTime, served, tally.Errors)
	}
}

func TestRefusalsAndWrongRepliesAreErrors(t *testing.T) {
	c, spec := startRedis(t)
	must(t, load.Seed(t.Context(), c.Protocol, spec.Addresses[0], spec.ValueBytes+1))
	_, err := ask(spec.Addresses[0], "CONFIG SET maxmemory 1\r\nQUIT\r\n", "+OK\r\n+OK")
	must(t, err)
	for want, read := range map[string]bool{"OOM": false, "unexpected reply": true} {
		spec.Read = read
		run := load.Start(spec)
		run.Measure()
		tally := run.Stop()
		messages := strings.Join(slices.Collect(maps.Keys(tally.Errors)), "; ")
		if tally.Latency.Total() > 0 || tally.Failed() < int64(spec.Clients*spec.Depth) || !strings.Contains(messages, want) {
			t.Errorf("want only errors of %q, got %+v", want, tally)
		}
	}
}

func TestAFrozenServerShowsAsAGapAndAsTimeouts(t *testing.T) {
	const pause = 400 * time.Millisecond
	c, spec := startRedis(t)
	spec.Timeout = pause / 8
	run := load.Start(spec)
	run.Measure()
	must(t, c.Nodes[0].Signal(syscall.SIGSTOP))
	// A further load starts only once each of its first calls has timed out.
	hung := load.Start(spec).Stop()
	time.Sleep(pause)
	must(t, c.Revive(t.Context()))
	awaitSuccesses(t, run, 100)
	if hung.Errors["before the measurement: no reply in time"] == 0 {
		t.Errorf("errors: %v", hung.Errors)
	}
	if tally := run.Stop(); tally.LongestGap < pause.Seconds()/2 || tally.LongestGap > tally.Seconds {
		t.Errorf("a gap of %v s in %v s", tally.LongestGap, tally.Seconds)
	}
}

func TestAServerThatEndsIsReportedAndLeavesNothing(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "cluster")
	_, err := Start(t.Context(), results.Scarhw, 3, Options{Dir: dir, Scarhw: program("false")})
	if err == nil || !strings.Contains(err.Error(), "false has ended") {
		t.Errorf("got %v", err)
	}
	if _, err := os.Stat(dir); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the directory is left: %v", err)
	}
}

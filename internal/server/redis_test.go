//go:build linux

package server_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
)

func layOutSidecar(t *testing.T) (*local.Cluster, *local.Replica) {
	t.Helper()
	c, err := local.New(1, local.Options{Binary: localtest.Binary(t), Dir: t.TempDir(), Redis: true})
	must(t, err)
	t.Cleanup(c.Close)
	c.Members()[0].Flags = []string{"--request-timeout", "60s"}
	return c, c.Members()[0]
}

func expectEnd(t *testing.T, r *local.Replica, reason string) {
	t.Helper()
	must(t, r.Start())
	if r.Wait(t.Context()) == nil {
		t.Errorf("%v ended cleanly", r)
	}
	contains(t, r.Output(), reason)
}

func TestASidecarWaitsForItsBackEndAndSaysWhenItIsGone(t *testing.T) {
	_, r := layOutSidecar(t)
	must(t, r.Start())
	awaitLog(t, r, "waiting for the Redis back end")
	must(t, r.Redis.Start())
	must(t, local.Serving(t.Context(), r))
	expect(t, r, "1", "SADD", "s", "m")
	r.Redis.Kill()
	awaitState(t, r, admin.NoBackend)
	awaitPage(t, web, "http://"+r.HTTP+"/readyz", http.StatusServiceUnavailable, "back end")
	must(t, r.Redis.Start())
	awaitPage(t, web, "http://"+r.HTTP+"/metrics", http.StatusOK, "scarhw_backend_rebuilds_total 2")
	expect(t, r, "m", "SMEMBERS", "s")

	backup := filepath.Join(t.TempDir(), "backup")
	ask(t, r, 0, "snapshot", "save", backup)
	// A back end that has stopped answering must not hold up a shutdown.
	must(t, syscall.Kill(r.Redis.Pid(), syscall.SIGSTOP))
	must(t, r.Stop())
	next, restored := layOutSidecar(t)
	scarhw(t, 0, "snapshot", "restore", backup, "--data", restored.Data)
	must(t, next.Start(t.Context()))
	expect(t, restored, "m", "SMEMBERS", "s")
}

func TestServeKeepsABackEndsDataUnlessToldToSeed(t *testing.T) {
	c, r := layOutSidecar(t)
	must(t, r.Redis.Start())
	must(t, local.Await(t.Context(), nil, func() error {
		client := admin.NewClient(r.Redis.Address, admin.Access{Timeout: local.Patience})
		defer client.Discard()
		return client.SAdd(t.Context(), "s", "m").Err()
	}))
	expectEnd(t, r, "holds 1 keys, and was left as it is")
	r.Flags = append(r.Flags, "--backend-data", "seed")
	must(t, c.Start(t.Context()))
	expect(t, r, "m", "SMEMBERS", "s")
}

func TestAnotherKindOfStateMachineIsRefused(t *testing.T) {
	c, r := layOutSidecar(t)
	must(t, c.Start(t.Context()))
	must(t, r.Stop())
	redis := r.Redis
	r.Redis = nil
	defer redis.Kill()
	expectEnd(t, r, `it holds the state of a "redis-7.0" state machine, and this replica runs the default state machine`)

	mixed := layOut(t, 2)
	plain, other := mixed.Members()[0], mixed.Members()[1]
	other.Redis = redis
	must(t, errors.Join(plain.Start(), other.Start()))
	awaitLog(t, plain, "another kind of state machine")

	must(t, other.Stop())
	other.Redis = nil // it holds no state yet, so it may still change its kind
	must(t, mixed.Start(t.Context()))
	must(t, other.Stop())
	other.Redis = redis
	expectEnd(t, other, "it holds the state of the default state machine")
}

func TestBadBackendSettingsAreNamed(t *testing.T) {
	_, r := layOutSidecar(t)
	for reason, flags := range map[string][]string{
		"--backend must start with one of redis://": {"--backend", "mysql://127.0.0.1"},
		"want keep, seed or erase":                  {"--backend-data", "drop"},
		"takes no options":                          {"--backend", "redis://" + r.Redis.Address + "?db=1"},
	} {
		r.Flags = flags
		expectEnd(t, r, reason)
	}
	r.Flags, r.Data = nil, ""
	expectEnd(t, r, "needs --data")
}

func TestDemoStartsAndEndsItsBackEnds(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*local.Patience)
	defer cancel()
	demo := exec.CommandContext(ctx, localtest.Binary(t), "demo", "--replicas", "1", "--backend", "redis")
	demo.Env, demo.Stderr = append(local.Environ(), "TMPDIR="+t.TempDir()), t.Output()
	pipe, err := demo.StdoutPipe()
	must(t, err)
	must(t, demo.Start())
	var row []string
	for lines := bufio.NewScanner(pipe); (len(row) == 0 || row[0] != "1") && lines.Scan(); {
		row = strings.Fields(lines.Text())
	}
	if len(row) < 6 {
		t.Fatalf("the demo listed %q", row)
	}
	front, backend, pid := row[2], row[len(row)-2], row[len(row)-1]
	contains(t, redisCLI(t, front, "RPUSH", "list", "item"), "1")
	contains(t, redisCLI(t, backend, "LRANGE", "list", "0", "-1"), "item")
	must(t, demo.Process.Signal(os.Interrupt))
	must(t, demo.Wait())
	if _, err := os.Stat(fmt.Sprint("/proc/", pid)); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the back end is left: %v", err)
	}
}

func TestAnOrdinaryClientAdministersNeitherASidecarNorItsBackEnd(t *testing.T) {
	t.Parallel()
	c, r := layOutSidecar(t)
	r.Flags = append(r.Flags, "--admin-password", "root")
	must(t, c.Start(t.Context()))
	client := connect(t, r)
	for _, command := range []string{
		"SCARHW SNAPSHOT OPEN", "SCARHW CLOCK RESET", "SLOWLOG GET", "SLOWLOG RESET", "SAVE", "BGSAVE", "BGREWRITEAOF", "SYNC", "PSYNC ? -1",
		"REPLICAOF NO ONE", "FAILOVER ABORT", "CONFIG SET maxmemory 1", "CONFIG RESETSTAT", "CLIENT KILL TYPE normal", "CLIENT PAUSE 1",
		"ACL SETUSER x", "MODULE LIST", "MONITOR", "DEBUG SLEEP 0", "SHUTDOWN NOSAVE",
	} {
		var words []any
		for word := range strings.FieldsSeq(command) {
			words = append(words, word)
		}
		for _, request := range [][]any{words, append([]any{"EVAL", "return redis.call(unpack(ARGV))", 0}, words...)} {
			if err := client.Do(t.Context(), request...).Err(); err == nil || !refusal.MatchString(err.Error()) {
				t.Errorf("%v gets %v", request, err)
			}
		}
	}
	expect(t, r, "OK", "SET", "k", "v")
}

var refusal = regexp.MustCompile(`NOPERM|unsupported command|unknown subcommand|not allowed from script|Unknown Redis command`)

//go:build linux

package server_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/scarhw/scarhw/internal/local"
)

func TestSalvageAfterEveryReplicaWasSetAside(t *testing.T) {
	t.Parallel()
	old, r := start(t, 3)
	redisCLI(t, r[0].Listen, "-r", "200", "INCR", "n")
	must(t, old.Stop())
	for _, each := range r {
		path := filepath.Join(each.Data, fmt.Sprintf("log-%016x", 1))
		log, err := os.ReadFile(path)
		must(t, err)
		log[len(bytes.TrimRight(log, "\x00"))-1] ^= 0x30
		must(t, os.WriteFile(path, log, 0o600))
		must(t, each.Start())
		awaitLog(t, each, "is damaged")
	}
	for _, each := range r {
		must(t, local.Kill(each))
	}
	file := filepath.Join(t.TempDir(), "backup")
	for _, flags := range [][]string{
		{"--id", "1", "--data", r[0].Data},
		{"--data", filepath.Join(r[0].Data, fmt.Sprintf("damaged-%016x", 1))},
		{"--data", r[0].Data, "--data", r[1].Data, "--data", r[2].Data},
	} {
		contains(t, scarhw(t, 0, append([]string{"snapshot", "salvage", file}, flags...)...), "hold no whole record", "are missing")
	}
	rebuilt := layOut(t, 1)
	scarhw(t, 0, "snapshot", "restore", file, "--data", rebuilt.Members()[0].Data)
	must(t, rebuilt.Start(t.Context()))
	expect(t, rebuilt.Members()[0], "200", "GET", "n")
}

func TestSalvageFollowsTheOrderOfItsDirectoriesAndSkipsOnlyWhenTold(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "backup")
	_, origin := start(t, 1)
	scarhw(t, 0, "snapshot", "save", file, "--addr", origin[0].Listen)
	c := layOut(t, 1)
	r := c.Members()[0]
	scarhw(t, 0, "snapshot", "restore", file, "--data", r.Data)
	must(t, c.Start(t.Context()))
	must(t, r.Stop())
	sides := []string{filepath.Join(t.TempDir(), "left"), filepath.Join(t.TempDir(), "right")}
	for _, side := range sides {
		must(t, os.CopyFS(side, os.DirFS(r.Data)))
	}
	for _, side := range sides {
		r.Data = side
		startEach(t, r)
		must(t, local.Serving(t.Context(), r))
		expect(t, r, "OK", "SET", "k", side)
		must(t, r.Stop())
	}
	for i, first := range sides {
		contains(t, scarhw(t, 0, "snapshot", "salvage", file, "--data", first, "--data", sides[1-i]), sides[1-i]+" was not used")
	}

	must(t, os.Remove(filepath.Join(sides[0], fmt.Sprintf("snapshot-%016x", 0))))
	contains(t, scarhw(t, 2, "snapshot", "salvage", file, "--data", sides[0]), "--skip-missing")
	contains(t, scarhw(t, 0, "snapshot", "salvage", file, "--data", sides[0], "--skip-missing"), "was founded is missing")
}

func TestSalvageOfASidecarRunsItsLogThroughAnEmptyRedis(t *testing.T) {
	t.Parallel()
	old, r := layOutSidecar(t)
	r.Flags = append(r.Flags, "--snapshot-after", "16KiB")
	must(t, old.Start(t.Context()))
	redisCLI(t, r.Listen, "-r", "200", "RPUSH", "list", "item")
	awaitLog(t, r, "took a snapshot")
	expect(t, r, "1", "SADD", "s", "last")
	must(t, r.Stop())

	file := filepath.Join(t.TempDir(), "backup")
	salvage := func(status int, flags ...string) string {
		return scarhw(t, status, append([]string{"snapshot", "salvage", file, "--data", r.Data}, flags...)...)
	}
	contains(t, salvage(2), "needs --scratch-redis")
	contains(t, salvage(2, "--scratch-redis", "redis://"+r.Redis.Address), "give an empty one")
	next, restored := layOutSidecar(t)
	must(t, restored.Redis.Start())
	contains(t, salvage(0, "--scratch-redis", "redis://"+restored.Redis.Address), "it holds every write")
	if keys := redisCLI(t, restored.Redis.Address, "DBSIZE"); keys != "0" {
		t.Errorf("the scratch Redis was left with %s keys", keys)
	}
	restored.Redis.Kill()
	scarhw(t, 0, "snapshot", "restore", file, "--data", restored.Data)
	must(t, next.Start(t.Context()))
	expect(t, restored, "200", "LLEN", "list")
	expect(t, restored, "last", "SMEMBERS", "s")
}

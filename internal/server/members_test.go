package server_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
)

func TestAddAndRemoveWhileServing(t *testing.T) {
	c, r := start(t, 3)
	writing, stop := context.WithCancel(t.Context())
	var writer errgroup.Group
	client, acknowledged := connect(t, r[1]), 0
	writer.Go(func() (err error) {
		for ; err == nil && writing.Err() == nil; acknowledged++ {
			err = client.Incr(t.Context(), "n").Err()
		}
		return err
	})

	newcomer, err := c.Grow()
	must(t, err)
	must(t, newcomer.Start())
	contains(t, awaitState(t, newcomer, admin.Removed).Problem, "has yet to be added")
	contains(t, ask(t, r[0], 0, "member", "add", "4="+newcomer.Peer), "--id 4 --peers "+newcomer.Peers)
	contains(t, ask(t, r[0], 2, "member", "add", "4="+newcomer.Peer), "a member already")
	contains(t, ask(t, r[0], 2, "member", "remove", "9"), "not a member")
	must(t, local.Serving(t.Context(), c.Members()...))

	ask(t, r[0], 0, "member", "remove", "1")
	awaitState(t, r[0], admin.Removed)
	contains(t, redisCLI(t, r[0].Listen, "GET", "n"), "NOTAPPLIED", "not a member")
	must(t, r[0].Stop())
	if list := ask(t, newcomer, 0, "member", "list"); strings.Contains(list, r[0].Peer) || !strings.Contains(list, newcomer.Peer) {
		t.Errorf("the members are:\n%s", list)
	}
	// Only the newcomer's vote now makes a quorum.
	must(t, local.Kill(r[2]))
	expect(t, newcomer, "OK", "SET", "k", "v")
	stop()
	must(t, writer.Wait())
	expect(t, newcomer, fmt.Sprint(acknowledged), "GET", "n")
}

func TestBackUpAndRebuild(t *testing.T) {
	old, r := start(t, 3)
	several := strings.Repeat("pages ", 1<<19)
	must(t, connect(t, r[0]).MSet(t.Context(), "k", "saved", "big", several).Err())
	file := filepath.Join(t.TempDir(), "backup")
	ask(t, r[1], 0, "snapshot", "save", file)
	expect(t, r[0], "OK", "SET", "k", "later")
	contains(t, scarhw(t, 2, "snapshot", "restore", file, "--data", r[0].Data), "in use")
	must(t, old.Stop())
	contains(t, scarhw(t, 2, "snapshot", "restore", file, "--data", r[0].Data), "not empty")

	// A save that fails leaves the last backup, and nothing else.
	ask(t, r[1], 2, "snapshot", "save", file)
	if entries, err := os.ReadDir(filepath.Dir(file)); len(entries) != 1 {
		t.Errorf("the folder holds %v: %v", entries, err)
	}
	scarhw(t, 0, "snapshot", "verify", file)

	rebuilt := layOut(t, 3)
	r = rebuilt.Members()
	whole, err := os.ReadFile(file)
	must(t, err)
	must(t, os.WriteFile(file+".cut", whole[:len(whole)-1], 0o600))
	contains(t, scarhw(t, 2, "snapshot", "verify", file+".cut"), "damaged")
	contains(t, scarhw(t, 2, "snapshot", "restore", file+".cut", "--data", r[1].Data), "damaged")
	scarhw(t, 0, "snapshot", "restore", file, "--data", r[1].Data)
	must(t, rebuilt.Start(t.Context()))
	for _, each := range r {
		expect(t, each, "saved", "GET", "k")
		expect(t, each, fmt.Sprint(len(several)), "STRLEN", "big")
	}
}

func TestSalvageAfterAMajorityIsLost(t *testing.T) {
	old, r := start(t, 3)
	expect(t, r[1], "OK", "SET", "k", "salvaged")
	file := filepath.Join(t.TempDir(), "backup")
	salvage := func(status int, id, dir string) string {
		return scarhw(t, status, "snapshot", "salvage", file, "--id", id, "--data", dir)
	}
	contains(t, salvage(2, "2", r[1].Data), "in use")
	must(t, old.Stop())
	contains(t, salvage(2, "3", r[1].Data), "replica 2")
	empty := t.TempDir()
	contains(t, salvage(2, "2", empty), "holds no replica")
	if entries, err := os.ReadDir(empty); len(entries) > 0 || err != nil {
		t.Errorf("a salvage left %v in a folder that was no replica's: %v", entries, err)
	}
	salvage(0, "2", r[1].Data)

	rebuilt := layOut(t, 1)
	scarhw(t, 0, "snapshot", "restore", file, "--data", rebuilt.Members()[0].Data)
	must(t, rebuilt.Start(t.Context()))
	expect(t, rebuilt.Members()[0], "salvaged", "GET", "k")
}

func TestSecondProcessOnADirectoryIsRefused(t *testing.T) {
	_, r := start(t, 1)
	contains(t, scarhw(t, 2, "serve", "--id", "1", "--peers", r[0].Peers, "--listen", r[0].Listen, "--data", r[0].Data), "is in use by another replica")
	expect(t, r[0], "OK", "SET", "k", "v")
}

func TestDuplicateIDIsRefused(t *testing.T) {
	_, r := start(t, 3)
	twin := layOut(t, 3).Members()[2]
	twin.Peers = strings.Replace(r[2].Peers, r[2].Peer, twin.Peer, 1)
	must(t, twin.Start())
	awaitLog(t, r[0], "a duplicate id")
	awaitStatus(t, twin, func(s admin.Status) bool { return s.Cluster == "" && strings.Contains(s.Problem, "a duplicate id") })
	expect(t, r[2], "OK", "SET", "k", "v")
}

func TestPeerOfAnotherClusterIsRefused(t *testing.T) {
	_, ours := start(t, 3)
	other, theirs := start(t, 3)
	expect(t, ours[0], "OK", "SET", "k", "ours")
	expect(t, theirs[0], "OK", "SET", "k", "theirs")
	must(t, other.Stop())
	must(t, ours[2].Stop())
	ours[2].Data = theirs[2].Data
	must(t, ours[2].Start())
	awaitLog(t, ours[0], "another cluster")
	awaitStatus(t, ours[0], func(s admin.Status) bool {
		return !s.Members[2].Up && strings.Contains(s.Members[2].Refused, "another cluster")
	})
	expect(t, ours[1], "ours", "GET", "k")
}

package server_test

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
)

// relocate gives stopped replicas new peer addresses, in their own --peers alone, and returns the old ones.
func relocate(t *testing.T, replicas ...*local.Replica) (old []string) {
	t.Helper()
	for _, moved := range replicas {
		address := freeAddress(t)
		for _, r := range replicas {
			r.Peers = strings.Replace(r.Peers, moved.Peer, address, 1)
		}
		old, moved.Peer = append(old, moved.Peer), address
	}
	return old
}

func awaitAddresses(t *testing.T, replicas []*local.Replica) {
	t.Helper()
	for _, r := range replicas {
		awaitStatus(t, r, func(status admin.Status) bool {
			return slices.EqualFunc(status.Members, replicas, func(m admin.Member, r *local.Replica) bool { return m.Up && m.Address == r.Peer })
		})
	}
}

func expectWrongAddress(t *testing.T, r *local.Replica, stored string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), local.Patience)
	defer cancel()
	err := r.Wait(ctx)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 2 {
		t.Fatalf("%v ended with %v", r, err)
	}
	lines := strings.Split(strings.TrimSpace(r.Output()), "\n")
	contains(t, lines[len(lines)-1], stored, r.Peer)
}

func TestAWholeClusterMovesOnlyWhenToldTo(t *testing.T) {
	t.Parallel()
	c, r := start(t, 3)
	expect(t, r[0], "OK", "SET", "k", "v")
	must(t, c.Stop())
	old := relocate(t, r...)
	startEach(t, r...)
	for i, each := range r {
		expectWrongAddress(t, each, old[i])
	}

	usual := r[0].Flags
	for _, flags := range [][]string{slices.Concat(usual, []string{"--move"}), usual} {
		for _, each := range r {
			each.Flags = flags
		}
		must(t, c.Start(t.Context()))
		awaitAddresses(t, r)
		expect(t, r[2], "v", "GET", "k")
		must(t, c.Stop())
	}
}

func TestAClusterOfOneFollowsItsAddress(t *testing.T) {
	t.Parallel()
	c, r := start(t, 1)
	expect(t, r[0], "OK", "SET", "k", "v")
	must(t, c.Stop())
	relocate(t, r...)
	must(t, c.Start(t.Context()))
	awaitAddresses(t, r)
	expect(t, r[0], "v", "GET", "k")
}

func TestMemberUpdateMovesOneReplicaWhileTheOthersRun(t *testing.T) {
	for name, down := range map[string]bool{"up": false, "down": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c, r := start(t, 3)
			contains(t, ask(t, r[0], 2, "member", "update", "3="+r[1].Peer), "another member has that address")
			contains(t, ask(t, r[0], 2, "member", "update", "9="+freeAddress(t)), "not a member")
			old := relocate(t, r[2])
			if down {
				stopEach(t, r[2])
				startEach(t, r[2])
				expectWrongAddress(t, r[2], old[0])
			}
			contains(t, ask(t, r[0], 0, "member", "update", fmt.Sprint("3=", r[2].Peer)), "--id 3 --peers "+r[2].Peers)
			expect(t, r[0], "OK", "SET", "k", "v")
			if !down {
				stopEach(t, r[2])
			}
			must(t, c.Start(t.Context()))
			awaitAddresses(t, r)

			// Only its vote now makes a quorum, with a replica whose --peers is out of date.
			stopEach(t, r[:2]...)
			startEach(t, r[0])
			must(t, local.Serving(t.Context(), r[0], r[2]))
			expect(t, r[2], "2", "APPEND", "k", "w")
		})
	}
}

package server_test

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
)

// foundingTime is twice as long as an empty replica listens before it founds.
const foundingTime = 2400 * time.Millisecond

// grown is a cluster that holds k=old, whose founders still have the --peers of their first start.
func grown(t *testing.T, founders, size int) (c *local.Cluster, replicas []*local.Replica, cluster string) {
	t.Helper()
	c, replicas = start(t, founders)
	expect(t, replicas[0], "OK", "SET", "k", "old")
	for len(replicas) < size {
		newcomer, err := c.Grow()
		must(t, err)
		ask(t, replicas[0], 0, "member", "add", fmt.Sprint(newcomer.ID, "=", newcomer.Peer))
		must(t, c.Start(t.Context()))
		replicas = c.Members()
	}
	return c, replicas, awaitState(t, replicas[0], admin.Serving).Cluster
}

// replaceDisks stops all the replicas before it starts any.
func replaceDisks(t *testing.T, replicas ...*local.Replica) {
	t.Helper()
	for _, r := range replicas {
		must(t, errors.Join(r.Stop(), os.RemoveAll(r.Data)))
	}
	startEach(t, replicas...)
}

func startEach(t *testing.T, replicas ...*local.Replica) {
	t.Helper()
	for _, r := range replicas {
		must(t, r.Start())
	}
}

func stopEach(t *testing.T, replicas ...*local.Replica) {
	t.Helper()
	for _, r := range replicas {
		must(t, r.Stop())
	}
}

// keepStatus requires that each status shows something, for at least d, and returns the last.
func keepStatus(t *testing.T, d time.Duration, r *local.Replica, shows func(admin.Status) bool) admin.Status {
	t.Helper()
	status := awaitStatus(t, r, func(admin.Status) bool { return true })
	must(t, local.Throughout(t.Context(), d, []*local.Replica{r}, func() (err error) {
		status, err = r.Status(t.Context())
		if err == nil && !shows(status) {
			err = fmt.Errorf("%v reports %+v", r, status)
		}
		return err
	}))
	return status
}

func expectNoFounding(t *testing.T, r *local.Replica, cluster string) admin.Status {
	t.Helper()
	return keepStatus(t, foundingTime, r, func(status admin.Status) bool {
		return status.State != admin.Serving && (status.Cluster == "" || status.Cluster == cluster)
	})
}

func expectRejoined(t *testing.T, r *local.Replica, cluster string) {
	t.Helper()
	if got := awaitState(t, r, admin.Serving).Cluster; got != cluster {
		t.Fatalf("%v serves the cluster %s, not %s", r, got, cluster)
	}
	expect(t, r, "old", "GET", "k")
}

func TestFoundersOfAGrownClusterRejoinWithNewDisks(t *testing.T) {
	for founders, size := range map[int]int{1: 3, 2: 5} {
		t.Run(fmt.Sprint(founders, " of ", size), func(t *testing.T) {
			t.Parallel()
			_, r, cluster := grown(t, founders, size)
			replaceDisks(t, r[:founders]...)
			for _, founder := range r[:founders] {
				expectRejoined(t, founder, cluster)
			}
			expect(t, r[0], "OK", "SET", "k", "new")
			expect(t, r[size-1], "new", "GET", "k")
		})
	}
}

func TestARemovedFounderWithANewDiskFoundsNothing(t *testing.T) {
	t.Parallel()
	_, r, cluster := grown(t, 1, 3)
	ask(t, r[1], 0, "member", "remove", "1")
	ask(t, r[2], 0, "member", "list")
	replaceDisks(t, r[0])
	contains(t, expectNoFounding(t, r[0], cluster).Problem, "founds no cluster")
	expect(t, r[1], "old", "GET", "k")

	t.Log("it remembers the cluster, once no member is left to call it")
	stopEach(t, r...)
	startEach(t, r[0])
	expectNoFounding(t, r[0], cluster)

	t.Log("the members remember it across their restarts")
	startEach(t, r[1:]...)
	must(t, local.Serving(t.Context(), r[1:]...))
	replaceDisks(t, r[0])
	expectNoFounding(t, r[0], cluster)

	t.Log("an operator who wants a new cluster there says so")
	r[0].Flags = append(r[0].Flags, "--founding", "now")
	replaceDisks(t, r[0])
	if awaitState(t, r[0], admin.Serving).Cluster == cluster {
		t.Error("the removed founder serves the old cluster")
	}
	expect(t, r[1], "old", "GET", "k")
}

func TestFoundingNeverWaitsForMembersThatAreOutOfReach(t *testing.T) {
	t.Parallel()
	_, r, cluster := grown(t, 1, 3)
	stopEach(t, r[1:]...)
	r[0].Flags = append(r[0].Flags, "--founding", "never")
	replaceDisks(t, r[0])
	waiting := expectNoFounding(t, r[0], "")
	contains(t, waiting.Summary(), string(admin.Waiting), "may not found", "--founding never")
	startEach(t, r[1:]...)
	expectRejoined(t, r[0], cluster)
}

func TestOneFounderThatMayNeverFoundHoldsUpAFirstStart(t *testing.T) {
	t.Parallel()
	c := layOut(t, 2)
	r := c.Members()
	usual := r[1].Flags
	r[1].Flags = slices.Concat(usual, []string{"--founding", "never"})
	startEach(t, r...)
	expectNoFounding(t, r[0], "")

	stopEach(t, r[1])
	r[1].Flags = usual
	must(t, c.Start(t.Context()))
	if !strings.Contains(r[0].Output(), "founded the cluster") {
		t.Error("a first start with no flag did not found")
	}
}

func TestBadFoundingAndLevelAreNamed(t *testing.T) {
	for flag, want := range map[string]string{
		"--founding=always":      "want auto, never or now",
		"--max-feature-level=99": "--max-feature-level must be from 1 to",
		"--max-feature-level=-1": "--max-feature-level must be from 1 to",
	} {
		contains(t, scarhw(t, 2, "serve", "--id", "1", "--peers", "1="+freeAddress(t), "--listen", freeAddress(t), "--memory-only", flag), want)
	}
}

package server_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
)

// aheadOfACopy leaves replica 2 stopped at k=old, and 1 and 3 running at k=v49.
// rollBack kills replica 3, and puts back a copy of its directory from k=old.
func aheadOfACopy(t *testing.T, flags ...string) (r []*local.Replica, rollBack func()) {
	t.Helper()
	c, r := start(t, 3, flags...)
	expect(t, r[0], "OK", "SET", "k", "old")
	stopEach(t, r[2])
	older := filepath.Join(t.TempDir(), "copy")
	must(t, os.CopyFS(older, os.DirFS(r[2].Data)))
	must(t, c.Start(t.Context()))
	stopEach(t, r[1])
	client := connect(t, r[0])
	for n := range 50 {
		must(t, client.Set(t.Context(), "k", fmt.Sprint("v", n), 0).Err())
	}
	return r, func() {
		must(t, errors.Join(local.Kill(r[2]), os.RemoveAll(r[2].Data), os.CopyFS(r[2].Data, os.DirFS(older))))
	}
}

func expectRefusal(t *testing.T, r *local.Replica, state admin.State) {
	t.Helper()
	problem := awaitState(t, r, state).Problem
	contains(t, redisCLI(t, r.Listen, "GET", "k"), "NOTAPPLIED")
	contains(t, redisCLI(t, r.Listen, "SET", "k", "refused"), "NOTAPPLIED")
	contains(t, ask(t, r, 1, "status"), string(state), problem)
	awaitPage(t, web, "http://"+r.HTTP+"/readyz", http.StatusServiceUnavailable, "")
}

// expectDoubt requires that a replica shows the state of its doubtful members, and calls none of them lagging.
func expectDoubt(t *testing.T, asked *local.Replica, doubt admin.State, doubtful ...*local.Replica) {
	t.Helper()
	for _, each := range doubtful {
		row := regexp.MustCompile(fmt.Sprintf(`(?m)^%d .* %s +-$`, each.ID, doubt))
		must(t, local.Await(t.Context(), []*local.Replica{asked}, func() error {
			if printed := ask(t, asked, 1, "status"); !row.MatchString(printed) {
				return fmt.Errorf("%v is not shown as %s in:\n%s", each, doubt, printed)
			}
			return nil
		}))
		if member, _ := awaitStatus(t, asked, func(admin.Status) bool { return true }).Member(each.ID); member.Lagging {
			t.Errorf("%v calls %v lagging", asked, each)
		}
	}
}

func TestAWitnessStopsAReplicaThatWasRolledBack(t *testing.T) {
	for name, restarted := range map[string]bool{"in reach": false, "restarted": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, rollBack := aheadOfACopy(t)
			rollBack()
			if restarted {
				must(t, local.Kill(r[0]))
				startEach(t, r[0])
			}
			startEach(t, r[2])
			expectRefusal(t, r[2], admin.RolledBack)
			// Its vote does not count, so the witness has no quorum until replica 2 is back.
			awaitState(t, r[0], admin.NoQuorum)
			expectDoubt(t, r[0], admin.RolledBack, r[2])
			startEach(t, r[1])
			must(t, local.Serving(t.Context(), r[:2]...))
			expect(t, r[1], "v49", "GET", "k")

			stopEach(t, r[2])
			startEach(t, r[2])
			must(t, local.Serving(t.Context(), r...))
			stopEach(t, r[0])
			expect(t, r[2], "4", "APPEND", "k", "!")
			expect(t, r[1], "v49!", "GET", "k")
		})
	}
}

// fork has replicas 2 and 3 acknowledge k=last, which they cannot know better than to do while 1 is away.
func fork(t *testing.T, r []*local.Replica) {
	t.Helper()
	startEach(t, r[1:]...)
	must(t, local.Serving(t.Context(), r[1:]...))
	expect(t, r[1], "OK", "SET", "k", "last")
}

// expectForkKept requires that no replica serves, even after a restart, and that both sides can be salvaged.
func expectForkKept(t *testing.T, r []*local.Replica) {
	t.Helper()
	for _, each := range r {
		expectRefusal(t, each, admin.Forked)
		expectDoubt(t, each, admin.Forked, r...)
	}
	stopEach(t, r...)
	startEach(t, r[1:]...)
	for _, each := range r[1:] {
		expectRefusal(t, each, admin.Forked)
	}
	keepStatus(t, time.Second, r[1], func(status admin.Status) bool { return status.State == admin.Forked })
	stopEach(t, r[1:]...)

	for side, want := range map[*local.Replica]string{r[0]: "v49", r[1]: "last"} {
		backup, rebuilt := filepath.Join(t.TempDir(), "backup"), layOut(t, 1)
		scarhw(t, 0, "snapshot", "salvage", backup, "--id", fmt.Sprint(side.ID), "--data", side.Data)
		scarhw(t, 0, "snapshot", "restore", backup, "--data", rebuilt.Members()[0].Data)
		must(t, rebuilt.Start(t.Context()))
		expect(t, rebuilt.Members()[0], want, "GET", "k")
	}
}

func TestAForkIsNoticedAtReunion(t *testing.T) {
	t.Parallel()
	r, rollBack := aheadOfACopy(t)
	must(t, r[0].Pause())
	rollBack()
	fork(t, r)
	must(t, r[0].Resume())
	expectForkKept(t, r)
}

func TestAForkIsNoticedWhenOnlyASnapshotCouldJoinItsSides(t *testing.T) {
	t.Parallel()
	r, rollBack := aheadOfACopy(t, "--snapshot-after", "16KiB")
	parted := awaitState(t, r[0], admin.Serving).Instance
	stopEach(t, r[0])
	rollBack()
	fork(t, r)

	// The pair passes replica 1, and then keeps none of those decisions, on disk or in memory.
	client := connect(t, r[1])
	must(t, local.Await(t.Context(), r[1:], func() error {
		for range 20 {
			must(t, client.Set(t.Context(), "padding", strings.Repeat("x", 2000), 0).Err())
		}
		if min(oldestSnapshot(t, r[1]), oldestSnapshot(t, r[2])) <= parted+1 {
			return errors.New("the pair still has a log from before replica 1's instance")
		}
		return nil
	}))
	stopEach(t, r[1:]...)
	startEach(t, r[1:]...)
	must(t, local.Serving(t.Context(), r[1:]...))
	startEach(t, r[0])
	expectForkKept(t, r)
}

// oldestSnapshot returns its instance, or 0.
func oldestSnapshot(t *testing.T, r *local.Replica) (instance uint64) {
	t.Helper()
	names, err := filepath.Glob(filepath.Join(r.Data, "snapshot-"+strings.Repeat("[0-9a-f]", 16)))
	must(t, err)
	if len(names) > 0 {
		_, err = fmt.Sscanf(filepath.Base(slices.Min(names)), "snapshot-%x", &instance)
		must(t, err)
	}
	return instance
}

package release

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
	"github.com/scarhw/scarhw/popuc/poptob"
)

const (
	// releasedLevel is the highest feature level of the releases.
	releasedLevel = 1
	topLevel      = int(poptob.TopLevel)
	// today stands for this tree's binary, where a release's could be.
	today = ""
	// riseTime is several times what a rise takes on an idle machine.
	riseTime = 1500 * time.Millisecond
)

var holdLevel = []string{"--max-feature-level", strconv.Itoa(releasedLevel)}

var stop = (*local.Replica).Stop

func kill(r *local.Replica) error { return local.Kill(r) }

func wipe(r *local.Replica) error { return errors.Join(r.Stop(), os.RemoveAll(r.Data)) }

// startAs gives the flags to this one run.
func startAs(t *testing.T, r *local.Replica, released string, flags ...string) {
	t.Helper()
	usual := r.Flags
	r.Release, r.Flags = released, slices.Concat(usual, flags)
	must(t, r.Start())
	r.Flags = usual
}

func restartAs(t *testing.T, r *local.Replica, released string, flags ...string) {
	t.Helper()
	must(t, r.Stop())
	startAs(t, r, released, flags...)
	must(t, local.Serving(t.Context(), r))
}

// awaitPrinted waits for `scarhw status` to print the text.
func awaitPrinted(t *testing.T, r *local.Replica, text string) {
	t.Helper()
	must(t, local.Await(t.Context(), []*local.Replica{r}, func() error {
		output, _ := execute(t, nil, localtest.Binary(t), "status", "--addr", r.Listen, "--timeout", "60s")
		if !strings.Contains(output, text) {
			return fmt.Errorf("%q is not in:\n%s", text, output)
		}
		return nil
	}))
}

func awaitLevel(t *testing.T, level int, replicas ...*local.Replica) {
	t.Helper()
	for _, r := range replicas {
		awaitStatus(t, r, func(status admin.Status) bool { return status.Level == level })
		awaitPrinted(t, r, fmt.Sprintf("feature level %d\n", level))
	}
}

// expectLevelHeld watches for a rise, and for a pledge, which would bar the way back.
func expectLevelHeld(t *testing.T, replicas ...*local.Replica) {
	t.Helper()
	must(t, local.Throughout(t.Context(), riseTime, replicas, func() error {
		for _, r := range replicas {
			status, err := r.Status(t.Context())
			if err != nil {
				return err
			}
			if max(status.Level, status.Pledged) > releasedLevel {
				return fmt.Errorf("%v is at level %d, and has pledged %d", r, status.Level, status.Pledged)
			}
		}
		return nil
	}))
	for _, r := range replicas {
		awaitPrinted(t, r, fmt.Sprint("feature level ", releasedLevel))
	}
}

func TestRollingUpgradeUnderLoad(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, release localtest.Release) {
		old := release.Binary(t)
		c, r := layOut(t, 3, old, local.Options{Trace: true}, smallSnapshots...)
		must(t, c.Start(t.Context()))
		l := startLoad(t, c)
		l.swap(r[0], stop, today)
		l.swap(r[1], kill, today)
		expectLevelHeld(t, r...)
		awaitPrinted(t, r[0], "feature level 1; replicas [3] hold it there")

		t.Log("going back midway needs no flag")
		forceSnapshot(t, r[1])
		l.swap(r[1], kill, old)
		l.swap(r[2], stop, today)
		expectLevelHeld(t, r...)

		l.swap(r[1], stop, today)
		awaitLevel(t, topLevel, r...)
		l.swap(r[0], kill, today)
		awaitLevel(t, topLevel, r...)
		contains(t, succeed(t, old, "member", "list", "--addr", r[0].Listen, "--timeout", "60s"), r[2].Peer)
		l.judge()
		expectNothingSetAside(t, r)
	})
}

func TestGoingBackUnderLoadWhileTheLevelIsHeld(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, release localtest.Release) {
		old := release.Binary(t)
		c, r := layOut(t, 3, old, local.Options{Trace: true}, smallSnapshots...)
		must(t, c.Start(t.Context()))
		l := startLoad(t, c)
		transfer := func(r *local.Replica, released string, flags ...string) {
			t.Helper()
			l.swap(r, wipe, released, flags...)
			awaitStatus(t, r, func(status admin.Status) bool { return status.Transfers > 0 })
		}
		t.Log("today's binary copies the state from the release")
		transfer(r[0], today, holdLevel...)
		l.swap(r[1], stop, today, holdLevel...)
		l.swap(r[2], kill, today, holdLevel...)
		expectLevelHeld(t, r...)
		for _, each := range r {
			forceSnapshot(t, each)
		}
		backup := filepath.Join(t.TempDir(), "backup")
		succeed(t, localtest.Binary(t), "snapshot", "save", backup, "--addr", r[0].Listen, "--timeout", "60s")
		succeed(t, old, "snapshot", "verify", backup)

		t.Log("the release copies the state from today's binary, and opens its directories")
		transfer(r[2], old)
		l.swap(r[0], stop, old)
		l.swap(r[1], kill, old)
		l.judge()
		expectNothingSetAside(t, r)
	})
}

// Replicas compare digests of their states every 256 instances, and one that differs stops serving.
const twoAudits = 2 * 256

func TestBothBinariesComputeTheSameState(t *testing.T) {
	t.Parallel()
	forEachEngine(t, func(t *testing.T, release localtest.Release, options local.Options, s sample) {
		old := release.Binary(t)
		c, r := layOut(t, 3, old, options, smallSnapshots...)
		must(t, c.Start(t.Context()))
		restartAs(t, r[0], today)
		owner := openSession(t, r[0])
		fillTree(t, owner)
		send(t, r[0], append([]string{"SET brief v PX 100"}, s.writes...)...)
		abandonSession(t, r[0], "/left-at-today")
		abandonSession(t, r[1], "/left-at-the-release")
		awaitGone(t, owner, "/left-at-today", "/left-at-the-release")
		send(t, r[0], slices.Repeat([]string{"INCR instances"}, twoAudits)...)
		must(t, local.Serving(t.Context(), r...))
		stored := s.contents(t, r[1])
		s.expectContents(t, r[0], "beside the release", stored)

		forceSnapshot(t, r[0])
		restartAs(t, r[0], old)
		s.expectContents(t, r[0], "after going back", stored)
		for _, each := range r {
			restartAs(t, each, today)
		}
		awaitLevel(t, topLevel, r...)
		send(t, r[0], slices.Repeat([]string{"INCR instances"}, twoAudits)...)
		for _, each := range r {
			s.expectContents(t, each, "after the upgrade", stored)
		}
		expectNothingSetAside(t, r)
	})
}

// expectNothingSetAside matters because a replica that gives up its state copies a peer's, and then looks well.
func expectNothingSetAside(t *testing.T, replicas []*local.Replica) {
	t.Helper()
	for _, r := range replicas {
		if sign := regexp.MustCompile(`.*(damaged|diverged|rolled-back).*`).FindString(r.Output()); sign != "" {
			t.Errorf("%v logged: %s", r, sign)
		}
	}
}

func TestANewCommandSaysThatTheServerIsTooOld(t *testing.T) {
	t.Parallel()
	c, r := layOut(t, 1, localtest.Releases[0].Binary(t), local.Options{})
	must(t, c.Start(t.Context()))
	for _, command := range []string{
		"member add --observer 2=127.0.0.1:7002", "member update 1=127.0.0.1:7001", "member promote 1", "member demote 1",
		"clock reset", "member list --admin-password secret",
	} {
		printed, status := execute(t, nil, localtest.Binary(t), append(strings.Fields(command), "--addr", r[0].Listen)...)
		if status != 2 || !strings.Contains(printed, "too old") {
			t.Errorf("%s ended with status %d:\n%s", command, status, printed)
		}
	}
}

func TestAMemberThatIsDownOrOldHoldsTheLevel(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, release localtest.Release) {
		old := release.Binary(t)
		c, r := layOut(t, 3, old, local.Options{})
		must(t, c.Start(t.Context()))
		restartAs(t, r[0], today)
		restartAs(t, r[2], today)
		awaitStatus(t, r[0], func(status admin.Status) bool { return status.Members[2].Level == topLevel })

		t.Log("replica 3 was willing when it was last heard, and may come back as anything")
		must(t, r[2].Stop())
		awaitStatus(t, r[0], func(status admin.Status) bool { return !status.Members[2].Up })
		restartAs(t, r[1], today)
		expect(t, r[1], "SET k v", "OK")
		expectLevelHeld(t, r[:2]...)
		startAs(t, r[2], old)
		must(t, local.Serving(t.Context(), r...))
		expect(t, r[2], "GET k", "v")
		expectLevelHeld(t, r...)

		t.Log("a member that has never started holds it too")
		absent, err := c.Grow()
		must(t, err)
		client := r[0].Client(local.Patience)
		defer client.Discard()
		must(t, client.AddMember(t.Context(), absent.ID, absent.Peer))
		restartAs(t, r[2], today)
		expectLevelHeld(t, r...)
		must(t, client.RemoveMember(t.Context(), absent.ID))
		awaitLevel(t, topLevel, r...)
	})
}

func TestOneMembersFlagHoldsTheLevel(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, release localtest.Release) {
		c, r := layOut(t, 3, today, local.Options{})
		startAs(t, r[1], today, holdLevel...)
		must(t, c.Start(t.Context()))
		expect(t, r[0], "SET k v", "OK")
		expectLevelHeld(t, r...)
		restartAs(t, r[0], release.Binary(t))
		expect(t, r[0], "GET k", "v")
		restartAs(t, r[0], today)
		restartAs(t, r[1], today)
		awaitLevel(t, topLevel, r...)
	})
}

func TestFoundingWithMixedBinariesOverTLS(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, release localtest.Release) {
		// The lowest id founds, and the others copy its state.
		for name, odd := range map[string]int{"the release founds": 0, "the release joins": 2} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				tls := localtest.Certificate(t)
				c, r := layOut(t, 3, today, local.Options{}, "--peer-cert", tls.Cert, "--peer-key", tls.Key, "--peer-ca", tls.CA)
				r[odd].Release = release.Binary(t)
				must(t, c.Start(t.Context()))
				expect(t, r[odd], "SET k v", "OK")
				expectLevelHeld(t, r...)
				restartAs(t, r[odd], today)
				awaitLevel(t, topLevel, r...)
				expect(t, r[1], "GET k", "v")
			})
		}
	})
}

// files has the bytes of everything under dir, by name.
func files(t *testing.T, dir string) map[string]string {
	t.Helper()
	found := map[string]string{}
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		var data []byte
		if err == nil && !entry.IsDir() {
			data, err = os.ReadFile(path)
		}
		found[path] = string(data)
		return err
	}))
	return found
}

func TestAfterTheRiseAReleaseIsRefusedAndTouchesNothing(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, release localtest.Release) {
		for name, founder := range map[string]string{"raised": release.Binary(t), "founded today": today} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				old := release.Binary(t)
				c, r := layOut(t, 3, founder, local.Options{}, smallSnapshots...)
				must(t, c.Start(t.Context()))
				for _, each := range r {
					if each.Release != today {
						restartAs(t, each, today)
					}
				}
				awaitLevel(t, topLevel, r...)
				expect(t, r[0], "SET k v", "OK")

				expectDirectoryRefused(t, r[1], kill, old)
				forceSnapshot(t, r[2])
				expectDirectoryRefused(t, r[2], stop, old)
				expectBackupServedOrRefused(t, r[0], old)

				must(t, wipe(r[2]))
				startAs(t, r[2], old)
				refused := awaitStatus(t, r[2], func(status admin.Status) bool { return strings.Contains(status.Problem, "refused") })
				t.Log("on an empty directory the release says:", refused.Problem)
				contains(t, refused.Problem, "feature level")
				awaitStatus(t, r[0], func(status admin.Status) bool { return strings.Contains(status.Members[2].Refused, "feature level") })
				expect(t, r[0], "APPEND k w", "2")

				restartAs(t, r[2], today)
				expect(t, r[2], "GET k", "vw")
				expectDirectoryRefused(t, r[2], kill, old)
			})
		}
	})
}

// expectDirectoryRefused leaves the replica serving on today's binary.
func expectDirectoryRefused(t *testing.T, r *local.Replica, end func(*local.Replica) error, old string) {
	t.Helper()
	must(t, end(r))
	before, id := files(t, r.Data), strconv.Itoa(r.ID)
	for _, args := range [][]string{
		{"serve", "--id", id, "--peers", r.Peers, "--listen", r.Listen, "--data", r.Data},
		{"snapshot", "salvage", "backup", "--id", id, "--data", r.Data},
	} {
		output, status := execute(t, nil, old, args...)
		t.Logf("the release says: %s", output)
		if status != 2 || !strings.Contains(output, "release") {
			t.Errorf("the release's %s ended with status %d", args[0], status)
		}
		if after := files(t, r.Data); !maps.Equal(before, after) {
			t.Fatalf("the release's %s changed the directory from %q to %q", args[0], slices.Sorted(maps.Keys(before)), slices.Sorted(maps.Keys(after)))
		}
	}
	startAs(t, r, today)
	must(t, local.Serving(t.Context(), r))
	send(t, r, "SET control "+id)
	if maps.Equal(before, files(t, r.Data)) {
		t.Error("a write does not show in the directory")
	}
}

// expectBackupServedOrRefused allows a release to restore a backup only if it can then serve it.
func expectBackupServedOrRefused(t *testing.T, from *local.Replica, old string) {
	t.Helper()
	backup := filepath.Join(t.TempDir(), "backup")
	succeed(t, localtest.Binary(t), "snapshot", "save", backup, "--addr", from.Listen, "--timeout", "60s")
	c, r := layOut(t, 1, old, local.Options{})
	output, status := execute(t, nil, old, "snapshot", "restore", backup, "--data", r[0].Data)
	t.Logf("of a backup the release says: %s", output)
	if status == 0 {
		must(t, c.Start(t.Context()))
		expect(t, r[0], "GET k", "v")
	}
	c.Close()
}

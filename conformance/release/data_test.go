package release

import (
	"crypto/sha1"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
)

// sample is some Redis commands, and the reads that show all that they stored.
type sample struct{ writes, reads []string }

var embeddedSample = sample{
	writes: []string{
		"SET text größe\x00\xff", "APPEND text !", "INCRBY number 41", "INCRBYFLOAT real 1.5", "SETBIT bits 100 1",
		"HSET hash a 1 b 2 c 3", "HDEL hash b", "SET long " + strings.Repeat("long", 5000), "SET gone v", "DEL gone",
		"SET lasting v EX 86400", "HSET lasting-hash a 1", "PEXPIREAT lasting-hash 4102444800000",
		"SET persisted v EX 86400", "PERSIST persisted", "SELECT 15", "SET elsewhere v", "SELECT 0",
		"MULTI", "INCR number", "RENAME real renamed", "EXEC",
	},
	reads: []string{
		"MGET text number renamed bits long gone real lasting persisted", "HMGET hash a b c", "HLEN hash", "HGET lasting-hash a",
		"PEXPIRETIME lasting", "PEXPIRETIME lasting-hash", "PEXPIRETIME persisted", "SELECT 15", "GET elsewhere", "DBSIZE", "SELECT 0",
	},
}

var sidecarSample = sample{
	writes: append([]string{
		"RPUSH list a b c", "LPOP list", "SADD set a b c d", "SPOP set", "ZADD sorted 1.5 a -2 b", "PFADD estimate a b c",
		"GEOADD places 13.4 52.5 berlin", "XADD stream * f 1", "XADD stream * f 2", "XGROUP CREATE stream group 0",
		"XREADGROUP GROUP group reader COUNT 1 STREAMS stream >", "EVAL return(redis.call('INCR',KEYS[1])) 1 scripted",
		"SCRIPT LOAD return(1)",
	}, embeddedSample.writes...),
	reads: append([]string{
		"LRANGE list 0 -1", "SORT set ALPHA", "ZRANGE sorted 0 -1 WITHSCORES", "PFCOUNT estimate", "GEOPOS places berlin",
		"XRANGE stream - +", "XPENDING stream group", "GET scripted", fmt.Sprintf("EVALSHA %x 0", sha1.Sum([]byte("return(1)"))),
	}, embeddedSample.reads...),
}

// send describes each command's reply, which must be neither an error nor nil.
func send(t *testing.T, r *local.Replica, commands ...string) (replies []string) {
	t.Helper()
	client := r.Client(local.Patience)
	defer client.Discard()
	for _, command := range commands {
		var args []any
		for word := range strings.SplitSeq(command, " ") {
			args = append(args, word)
		}
		reply, err := client.Do(t.Context(), args...).Result()
		if err != nil {
			t.Fatalf("%v answers %.80q with %v", r, command, err)
		}
		replies = append(replies, fmt.Sprint(reply))
	}
	return replies
}

func expect(t *testing.T, r *local.Replica, command, want string) {
	t.Helper()
	if got := send(t, r, command)[0]; got != want {
		t.Fatalf("%v answers %s with %q, not %q", r, command, got, want)
	}
}

// contents is what both kinds of client see.
func (s sample) contents(t *testing.T, r *local.Replica) []string {
	t.Helper()
	conn := openSession(t, r)
	defer conn.Close()
	return append(send(t, r, s.reads...), readTree(t, conn, "/")...)
}

func (s sample) expectContents(t *testing.T, r *local.Replica, when string, want []string) {
	t.Helper()
	if got := s.contents(t, r); !slices.Equal(got, want) {
		t.Fatalf("%s the replica holds\n%.200q\nand it held\n%.200q", when, got, want)
	}
}

func snapshots(t *testing.T, r *local.Replica) []string {
	t.Helper()
	names, err := filepath.Glob(filepath.Join(r.Data, "snapshot-"+strings.Repeat("[0-9a-f]", 16)))
	must(t, err)
	return names
}

// forceSnapshot writes until the replica, which has a small --snapshot-after, takes one more.
func forceSnapshot(t *testing.T, r *local.Replica) {
	t.Helper()
	const sign = "took a snapshot"
	before := strings.Count(r.Output(), sign)
	must(t, local.Await(t.Context(), []*local.Replica{r}, func() error {
		send(t, r, "SET padding "+strings.Repeat("x", 16<<10))
		if strings.Count(r.Output(), sign) == before {
			return fmt.Errorf("%v has taken no snapshot", r)
		}
		return nil
	}))
}

var smallSnapshots = []string{"--snapshot-after", "16KiB"}

func forEachEngine(t *testing.T, test func(*testing.T, localtest.Release, local.Options, sample)) {
	forEachRelease(t, func(t *testing.T, release localtest.Release) {
		t.Run("embedded", func(t *testing.T) { t.Parallel(); test(t, release, local.Options{}, embeddedSample) })
		t.Run("sidecar", func(t *testing.T) { t.Parallel(); test(t, release, local.Options{Redis: true}, sidecarSample) })
	})
}

func TestDirectoriesOfEveryReleaseOpenWhole(t *testing.T) {
	t.Parallel()
	forEachEngine(t, func(t *testing.T, release localtest.Release, options local.Options, s sample) {
		for name, end := range map[string]func(*local.Replica) error{"stopped": stop, "killed": kill} {
			t.Run(name+" with a log alone", func(t *testing.T) { t.Parallel(); reopen(t, release, options, s, end, false) })
			t.Run(name+" with a snapshot", func(t *testing.T) { t.Parallel(); reopen(t, release, options, s, end, true) })
		}
	})
}

func reopen(t *testing.T, release localtest.Release, options local.Options, s sample, end func(*local.Replica) error, compacted bool) {
	c, replicas := layOut(t, 1, release.Binary(t), options)
	r := replicas[0]
	if compacted {
		r.Flags = append(r.Flags, smallSnapshots...)
	}
	must(t, c.Start(t.Context()))
	owner := openSession(t, r)
	session := owner.SessionID()
	fillTree(t, owner)
	send(t, r, s.writes...)
	if compacted {
		forceSnapshot(t, r)
	}
	stored, before := s.contents(t, r), awaitStatus(t, r, isServing)
	send(t, r, "SET last v", "SET brief v PX 500")
	must(t, end(r))

	r.Release = today
	for _, when := range []string{"after the upgrade", "after a further restart"} {
		must(t, c.Start(t.Context()))
		awaitLevel(t, topLevel, r)
		s.expectContents(t, r, when, stored)
		expect(t, r, "GET last", "v")
		if after := awaitStatus(t, r, isServing); after.Cluster != before.Cluster {
			t.Errorf("%s the cluster is %s, and it was %s", when, after.Cluster, before.Cluster)
		}
		must(t, local.Await(t.Context(), replicas, func() error {
			if send(t, r, "EXISTS brief")[0] != "0" {
				return errors.New("a key has not expired")
			}
			return nil
		}))
		if when == "after the upgrade" {
			must(t, end(r))
		}
	}

	awaitSession(t, owner)
	if owner.SessionID() != session {
		t.Errorf("the session %x was lost", session)
	}
	// This is also the control: the contents must show a node that goes with its session.
	owner.Close()
	must(t, local.Await(t.Context(), replicas, func() error {
		if len(s.contents(t, r)) != len(stored)-1 {
			return errors.New("the ephemeral node outlives its session")
		}
		return nil
	}))
}

func isServing(status admin.Status) bool { return status.State == admin.Serving }

func TestBackupsOfEveryReleaseRestoreWhole(t *testing.T) {
	t.Parallel()
	forEachEngine(t, func(t *testing.T, release localtest.Release, options local.Options, s sample) {
		old, current, dir := release.Binary(t), localtest.Binary(t), t.TempDir()
		c, replicas := layOut(t, 1, old, options, smallSnapshots...)
		r := replicas[0]
		must(t, c.Start(t.Context()))
		owner := openSession(t, r)
		fillTree(t, owner)
		send(t, r, s.writes...)
		// The second was surely begun after the last write.
		forceSnapshot(t, r)
		forceSnapshot(t, r)
		stored := s.contents(t, r)
		saved, fetched, salvaged := filepath.Join(dir, "saved"), filepath.Join(dir, "fetched"), filepath.Join(dir, "salvaged")
		succeed(t, old, "snapshot", "save", saved, "--addr", r.Listen, "--timeout", "60s")
		succeed(t, current, "snapshot", "save", fetched, "--addr", r.Listen, "--timeout", "60s")
		must(t, c.Stop())

		type restoration struct{ what, binary, file string }
		restorations := []restoration{
			{"the release's backup", current, saved},
			{"a directory that the release seeded", old, saved},
			{"today's backup of the release", current, fetched},
			{"the release's snapshot file", current, slices.Max(snapshots(t, r))},
		}
		if !options.Redis {
			succeed(t, current, "snapshot", "salvage", salvaged, "--id", "1", "--data", r.Data)
			restorations = append(restorations, restoration{"a salvage of the release's directory", current, salvaged})
		}
		for _, from := range restorations {
			rebuilt, replicas := layOut(t, 1, today, options)
			succeed(t, from.binary, "snapshot", "verify", from.file)
			succeed(t, from.binary, "snapshot", "restore", from.file, "--data", replicas[0].Data)
			must(t, rebuilt.Start(t.Context()))
			s.expectContents(t, replicas[0], "from "+from.what, stored)
			rebuilt.Close()
		}
	})
}

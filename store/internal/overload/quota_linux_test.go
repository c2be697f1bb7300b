package overload

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

const outOfMemory = "-" + string(engine.ErrOutOfMemory)

func atEachLevel(t *testing.T, test func(t *testing.T, level int, flags []string)) {
	for level := 1; level <= engine.BoundedLevel; level++ {
		t.Run(fmt.Sprint("level ", level), func(t *testing.T) { test(t, level, []string{"--max-feature-level", fmt.Sprint(level)}) })
	}
}

// fill sets keys until that is refused, and returns how many it has set.
func fill(t *testing.T, c *storetest.Client, value string) int {
	t.Helper()
	for keys := 0; ; keys++ {
		switch reply := c.Do("SET", fmt.Sprint("k", keys), value).String(); reply {
		case outOfMemory:
			return keys
		case "+OK":
		default:
			t.Fatalf("key %d got %q", keys, reply)
		}
	}
}

func TestDataPastTheMemoryIsRefusedAndTheRestGoesOn(t *testing.T) {
	atEachLevel(t, func(t *testing.T, level int, flags []string) {
		c, replicas := layOut(t, 3, capped(320), flags...)
		start(t, c, level)
		value := strings.Repeat("x", 1<<19)
		keys := fill(t, dial(t, replicas[0]), value)
		if keys < 16 {
			t.Fatalf("only %d keys fit", keys)
		}
		restart(t, c, level)
		for _, r := range replicas {
			client := dial(t, r)
			client.Check("DBSIZE", fmt.Sprint(":", keys))
			client.Check("GET k0", "$"+value)
			client.Send(storetest.Request("SET", "more", value))
			client.Expect(outOfMemory)
		}
		operator := replicas[1].Client(local.Patience)
		defer operator.Discard()
		size, err := operator.Save(t.Context(), filepath.Join(t.TempDir(), "backup"))
		if err != nil || size < int64(keys*len(value)) {
			t.Errorf("the backup has %d bytes: %v", size, err)
		}
		dial(t, replicas[1]).Check("DEL k0", ":1")
		client := dial(t, replicas[2])
		client.Send(storetest.Request("SET", "more", value))
		client.Expect("+OK")
	})
}

func TestASmallTransactionThatAsksForTooMuchRunsNothing(t *testing.T) {
	atEachLevel(t, func(t *testing.T, level int, flags []string) {
		c, replicas := layOut(t, 3, capped(512), flags...)
		start(t, c, level)
		var lines []string
		for i := range 100 {
			lines = append(lines, fmt.Sprint("SETRANGE k", i, " 8388607 x"))
		}
		if reply := transact(dial(t, replicas[0]), lines).String(); !strings.HasPrefix(reply, "-EXECABORT") {
			t.Fatalf("EXEC got %.200q", reply)
		}
		restart(t, c, level)
		for _, r := range replicas {
			dial(t, r).Check("DBSIZE", ":0")
		}
	})
}

func TestTheDefaultQuotaIsThatOfTheMemberWithTheLeastMemory(t *testing.T) {
	c, replicas := layOut(t, 3, capped(1024))
	start(t, c, engine.BoundedLevel)
	roomy := awaitStatus(t, replicas[0], func(s admin.Status) bool { return s.Quota > 0 }).Quota
	replicas[2].Under = capped(320)
	restart(t, c, engine.BoundedLevel)
	tight := awaitStatus(t, replicas[0], func(s admin.Status) bool { return s.Quota > 0 && s.Quota < roomy }).Quota
	const size = 1 << 19
	if filled := int64(size * fill(t, dial(t, replicas[0]), strings.Repeat("x", size))); filled > tight || filled < tight-2*size {
		t.Errorf("a member with a quota of %d took %d bytes, where the least quota is %d", roomy, filled, tight)
	}
	dial(t, replicas[2]).Check("STRLEN k0", fmt.Sprint(":", size))
}

func TestTheSmallestQuotaHoldsForAllAndDataOverItOpens(t *testing.T) {
	c, replicas := layOut(t, 3, nil)
	start(t, c, engine.BoundedLevel)
	dial(t, replicas[0]).Check("SETRANGE large 4000000 x", ":4000001")
	replicas[2].Flags = append(replicas[2].Flags, "--quota", "2MiB")
	restart(t, c, engine.BoundedLevel)
	for _, r := range replicas {
		awaitStatus(t, r, func(s admin.Status) bool { return s.Quota == 2<<20 && s.Used > s.Quota })
		client := dial(t, r)
		client.Check("SET k v", outOfMemory)
		client.Check("STRLEN large", ":4000001")
		client.Check("EXPIRE large 1000", ":1")
	}
	if reply := transact(dial(t, replicas[0]), []string{"DEL large", "SET k v"}).String(); reply != "*[:1 +OK]" {
		t.Errorf("a transaction that makes its own room got %q", reply)
	}
}

func TestALogOfEveryReleaseReplaysWritesThatAreNowRefused(t *testing.T) {
	costly := append(slices.Repeat([]string{"COPY large copy REPLACE"}, 40), "APPEND count x")
	for _, release := range localtest.Releases {
		c, replicas := layOut(t, 1, nil)
		r := replicas[0]
		r.Release = release.Binary(t)
		must(t, c.Start(t.Context()))
		client := dial(t, r)
		client.Check("SETRANGE large 8388607 x", ":8388608")
		if reply := transact(client, costly); len(reply.Items) != len(costly) {
			t.Fatalf("release %v answers %.200q", release, reply)
		}
		r.Release, r.Flags = "", append(r.Flags, "--quota", "2MiB")
		for range 2 {
			restart(t, c, engine.BoundedLevel)
			client = dial(t, r)
			client.Check("STRLEN copy", ":8388608")
			client.Check("GET count", "$x")
			if reply := transact(client, costly).String(); !strings.HasPrefix(reply, "-EXECABORT") {
				t.Errorf("the same transaction now gets %.200q", reply)
			}
		}
	}
}

package sidecar

import (
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/internal/local/localtest"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

const (
	outOfMemory = "-" + string(engine.ErrOutOfMemory)
	tooCostly   = "-" + string(engine.ErrTooCostly)
)

// under runs lines as one batch at level 2, and returns the replies or the refusal.
func (d *driven) under(quota int64, op Op, lines ...string) string {
	d.t.Helper()
	var commands [][]string
	for _, line := range lines {
		if script, found := strings.CutPrefix(line, "EVAL "); found {
			commands = append(commands, []string{"EVAL", script, "0"})
		} else {
			commands = append(commands, strings.Fields(line))
		}
	}
	job := d.Apply(replica.Command{Data: encode(Header{Op: op}, 0, commands...), Time: d.now, Local: true, Level: 2, Quota: quota}).(*Job)
	must(d.t, d.finish(job))
	if job.Refusal != nil {
		return "-" + job.Refusal.Error()
	}
	return shown(job)
}

func (d *driven) memory() (size int64) {
	d.do(func() { size = d.worker.measure().Bytes })
	return size
}

func repeated(count int, format string) (lines []string) {
	for i := range count {
		lines = append(lines, strings.ReplaceAll(format, "%d", fmt.Sprint(i)))
	}
	return lines
}

func TestNoSmallRequestGrowsTheDataFarPastTheQuota(t *testing.T) {
	const quota = 8 << 20
	d, long := drive(t), strings.Repeat("x", 1<<20)
	for _, line := range []string{
		"COPY string k%d", "COPY list k%d DB 1", "COPY hash k%d", "COPY stream k%d", "SUNIONSTORE k%d set", "ZRANGESTORE k%d zset 0 -1",
		"SORT list BY nosort STORE k%d", "BITOP NOT k%d string", "SETRANGE k%d 1000000 x", "SETBIT k%d 4294967295 1", "BITFIELD k%d GET u8 0 SET i64 #200000 1",
	} {
		script := fmt.Sprintf("EVAL redis.call('%s')", strings.Join(strings.Fields(line), "', '"))
		loop := "EVAL for i = 1, 40 do " + strings.Replace(script[len("EVAL "):], "%d'", "' .. i", 1) + " end"
		for _, lines := range [][]string{repeated(40, line), repeated(40, script), {loop}} {
			replies := map[Op]string{}
			for _, op := range []Op{Run, Transact} {
				d.reset()
				d.under(quota, Run, "SET string "+long, "RPUSH list "+long, "HSET hash f "+long, "XADD stream * f "+long, "SADD set "+long, "ZADD zset 1 "+long)
				replies[op] = d.under(quota, op, lines...)
				if !strings.Contains(replies[op], outOfMemory) || d.memory() > 2*quota {
					t.Errorf("%s left %d bytes, and got %.200q", lines[0], d.memory(), replies[op])
				}
			}
			if replies[Run] != replies[Transact] {
				t.Errorf("%s is refused at another point in a pipeline than in a transaction", lines[0])
			}
		}
	}
}

func TestPastTheQuotaOnlyGrowthIsRefusedAndOnlyFromLevelTwo(t *testing.T) {
	d := drive(t)
	d.under(0, Run, "SET a 1", "SET b 1", "RPUSH l x y", "SETBIT bits 8000000 1")
	for line, want := range map[string]string{
		"SET c 1": outOfMemory, "SET c 1 EX 9": outOfMemory, "COPY a c": outOfMemory, "EVAL return redis.pcall('set', 'c', 1)": outOfMemory,
		"GET a": "$1", "EXPIRE a 9": ":1", "LPOP l": "$x", "EVAL return redis.call('del', 'b')": ":1",
	} {
		if got := d.under(1, Run, line); got != want {
			t.Errorf("%s got %q, want %q", line, got, want)
		}
	}
	if got := d.under(1, Transact, "DEL a", "SET c 1") + d.under(1, Transact, "EXISTS a c", "DEL a"); got != outOfMemory+":1 :1" {
		t.Errorf("two transactions got %q", got)
	}
	if got := d.under(1_100_000, Run, repeated(3, "SETBIT bits 700000%d 1")...); got != ":0 :0 :0" {
		t.Errorf("writes within a string got %q", got)
	}
	d.checkAt(1, "SETRANGE c 2000000 x", ":2000001")
	d.checkAt(1, "COPY c d", ":1")
}

func TestCostlyRequestsAreCutShort(t *testing.T) {
	d, long := drive(t), strings.Repeat("x", 4<<20)
	d.options.MaxReplyBytes = 8 << 20
	d.under(0, Run, "SET k "+long, "SADD s "+long, "HSET h f "+long, "ZADD z 1 "+long, "SADD small a")
	for _, lines := range [][]string{
		repeated(100, "GET k"), repeated(100, "HGET h f"), repeated(100, "SUNION s none%d"), repeated(100, "GETEX k"), repeated(100, "COPY k c REPLACE"),
		{"MGET" + strings.Repeat(" k", 100)}, {"HMGET h" + strings.Repeat(" f", 100)}, {"ZUNIONSTORE d 100" + strings.Repeat(" z", 100)},
		{"SRANDMEMBER s -100"}, {"HRANDFIELD h -100 WITHVALUES"}, {"ZRANDMEMBER z -100"}, {"SRANDMEMBER small -9000000000"},
		{"EVAL for i = 1, 100 do redis.call('get', 'k') end"},
	} {
		if got := d.under(0, Transact, lines...); !strings.Contains(got, tooCostly) || len(got) > 3*d.options.MaxReplyBytes {
			t.Errorf("%.40s got %d bytes, which end in %q", lines[0], len(got), got[max(0, len(got)-100):])
		}
	}
	if got := d.under(0, Transact, append(repeated(1000, "HLEN h"), "SRANDMEMBER small -1000", "MGET c c none none none")...); strings.Contains(got, tooCostly) {
		t.Error("a cheap transaction was refused")
	}
}

// As in TestMachinesAgreeHoweverTheyGotThere. The quota lets about half of the writes through.
func TestMachinesRefuseAlikeHoweverTheyGotThere(t *testing.T) {
	one, other := drive(t), drive(t, "--hash-max-listpack-entries", "0", "--set-max-intset-entries", "0")
	random, refusals := rand.New(rand.NewPCG(3, 0)), 0
	for part := range slices.Chunk(generateLog(random, longAgo, 2000), 100) {
		var report measurement
		one.do(func() { report = measurement{0, one.worker.Usage.Charged} })
		for _, entry := range append(slices.Clip(part), logged{report.encode(), part[len(part)-1].Time}) {
			if Op(entry.Batch[2]) == Run && random.IntN(2) == 0 {
				entry.Batch[2] = byte(Transact)
			}
			command := replica.Command{Data: entry.Batch, Time: entry.Time, Level: 2, Quota: 30_000}
			other.Apply(command)
			command.Local = true
			job := one.Apply(command).(*Job)
			must(t, one.finish(job))
			refusals += strings.Count(string(job.Replies), outOfMemory)
		}
		if one.Digest() != other.Digest() || one.worker.Usage != other.worker.Usage {
			t.Fatalf("the machines differ, with usages of %v and %v", one.worker.Usage, other.worker.Usage)
		}
		other.copyTo(other)
	}
	if refusals < 100 {
		t.Errorf("only %d writes were refused", refusals)
	}
}

func TestAFullSidecarRefusesAlikeAndGoesOn(t *testing.T) {
	c := startChaos(t, "--quota", "16MiB")
	members, value := c.cluster.Members(), strings.Repeat("x", 1<<20)
	do := func(i int, args ...string) string { return fmt.Sprint(session(members[i].Listen, args)) }
	refusesAlike := func() bool {
		return !slices.ContainsFunc([]int{0, 1, 2}, func(i int) bool {
			return do(i, "SETRANGE", fmt.Sprint("more", rand.Int()), "1000000", "x") != "["+outOfMemory+"]"
		})
	}
	storetest.Eventually(t, "the quota is agreed", func() bool { return strings.Contains(do(0, "INFO", "memory"), "maxmemory:16777216") })
	do(0, "SET", "big", value)
	storetest.Eventually(t, "overwrites are not counted for long", func() bool {
		return !slices.ContainsFunc(make([]int, 4), func(int) bool { return do(1, "SET", "big", value) != "[+OK]" })
	})
	storetest.Eventually(t, "all replicas refuse", refusesAlike)
	replies := session(members[1].Listen, []string{"MULTI"}, []string{"DEL", "big"}, []string{"MSET", "a", value, "b", value + value + value + value}, []string{"EXEC"})
	if got := fmt.Sprint(replies); !strings.Contains(got, "EXECABORT Transaction discarded because of: OOM") {
		t.Errorf("a transaction got %s", got)
	}

	// A lower quota leaves the data over it.
	must(t, local.Kill(members...))
	members[2].Flags = append(members[2].Flags, "--quota", "4MiB")
	must(t, c.cluster.Start(t.Context()))
	storetest.Eventually(t, "all replicas refuse after a restart", refusesAlike)
	replies = session(members[2].Listen, slices.Repeat([][]string{{"GET", "big"}}, 150)...)
	if len(replies) != 150 || slices.ContainsFunc(replies, func(r storetest.Reply) bool { return r.Text != value }) {
		t.Errorf("a pipeline of 150 reads got %d replies, not all of them the value", len(replies))
	}
	storetest.Eventually(t, "a backup is taken", func() bool {
		return exec.Command(localtest.Binary(t), "snapshot", "save", filepath.Join(t.TempDir(), "backup"), "--addr", members[0].Listen).Run() == nil
	})
	if got := do(0, "FLUSHALL", "ASYNC"); got != "[+OK]" {
		t.Errorf("FLUSHALL got %s", got)
	}
	storetest.Eventually(t, "there is room again", func() bool { return do(1, "SET", "big", value) == "[+OK]" })
}

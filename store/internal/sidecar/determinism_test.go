package sidecar

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/store/internal/storetest"
)

var (
	seeds      = flag.Uint64("seeds", 2, "how many seeds each generated test tries")
	newFixture = flag.String("new-fixture", "", "write testdata/NAME.snapshot and NAME.json")
)

// logged is a batch with its agreed time.
type logged struct {
	Batch []byte
	Time  time.Time
}

// generateLog mixes every op, among a few watchers and blocked clients.
func generateLog(random *rand.Rand, now time.Time, count int) (log []logged) {
	grammar := storetest.Unsettled()
	for range count {
		h := Header{RESP3: random.IntN(3) == 0}
		commands := [][]string{grammar.MaybeScripted(random), grammar.MaybeScripted(random), grammar.MaybeScripted(random)}
		switch id := uint64(1+random.IntN(2))<<32 | uint64(1+random.IntN(3)); random.IntN(16) {
		case 0:
			h.Op, h.ID, commands = []Op{Watch, Watch, WatchMore}[random.IntN(3)], id, [][]string{{"WATCH", "a", "l"}}
		case 1:
			h.ID = id
		case 2:
			h.Op, h.ID, commands = []Op{Block, BlockAgain}[random.IntN(2)], id, [][]string{{"BLPOP", "l", "m", "0"}}
		case 3:
			h.Op, h.ID, commands = []Op{Unwatch, Unblock}[random.IntN(2)], id, nil
		case 4, 5, 6, 7:
			now = now.Add(time.Duration(random.IntN(40)) * time.Millisecond)
		}
		log = append(log, logged{encode(h, random.IntN(8)/7, commands...), now})
	}
	return log
}

func (d *driven) replay(log []logged, local bool) {
	d.t.Helper()
	for _, entry := range log {
		d.now = entry.Time
		if job := d.queue(entry.Batch, local); local {
			must(d.t, d.finish(job))
		}
	}
}

func expectSame(t *testing.T, a, b []string) {
	t.Helper()
	if len(a) < 10 {
		t.Fatalf("only %d keys are left to compare", len(a))
	}
	for i := range max(len(a), len(b)) {
		if i >= min(len(a), len(b)) || a[i] != b[i] {
			t.Fatalf("the back ends differ:\n%.900q\n%.900q", a[min(i, len(a)-1)], b[min(i, len(b)-1)])
		}
	}
}

// One machine runs each batch alone, as if it had taken it. The other runs many at
// once, keeps its values in other encodings, and is restored again and again.
func TestMachinesAgreeHoweverTheyGotThere(t *testing.T) {
	one, other := drive(t), drive(t, "--hash-max-listpack-entries", "0", "--set-max-intset-entries", "0")
	for seed := range *seeds {
		one.reset()
		other.reset()
		start := []time.Time{longAgo, time.Now().Add(time.Minute)}[seed%2]
		for part := range slices.Chunk(generateLog(rand.New(rand.NewPCG(seed, 0)), start, 3000), 500) {
			one.replay(part, true)
			other.replay(part, false)
			same := one.Digest() == other.Digest()
			expectSame(t, storetest.Contents(one.behind()), storetest.Contents(other.behind()))
			if must(t, other.Fault()); !same {
				t.Fatalf("seed %d: the digests differ", seed)
			}
			other.copyTo(other)
		}
	}
}

func TestAScoreOfMinusZeroSurvivesARestore(t *testing.T) {
	d := drive(t)
	d.check("ZADD z -0 m 1 "+strings.Repeat("long", 50), ":2")
	d.check("ZREMRANGEBYSCORE z 1 1", ":1")
	d.copyTo(d)
	d.check("ZSCORE z m", "$-0")
}

func TestDigestSeesOtherRepliesAndOtherKeys(t *testing.T) {
	digests, d := map[uint64]bool{}, drive(t)
	for _, line := range []string{"INCRBY a 1", "INCRBY a 2", "SET a 1", "MSET a 1 b 1", "SET a 1 PX 5"} {
		d.reset()
		d.apply(Header{}, strings.Fields(line))
		if sum := d.Digest(); digests[sum] {
			t.Errorf("%s leaves a digest that was seen before", line)
		} else {
			digests[sum] = true
		}
	}
}

// fixture is what every later release must make of a snapshot and a log.
type fixture struct {
	Log      []logged
	Digest   uint64
	Contents []string
}

func TestStoredFormatsStillReplay(t *testing.T) {
	d := drive(t)
	if name := *newFixture; name != "" {
		log := generateLog(rand.New(rand.NewPCG(1, 1)), longAgo, 2400)
		d.replay(log[:2000], false)
		must(t, os.WriteFile("testdata/"+name+".snapshot", storetest.Snapshot(t, d), 0o600))
		d.replay(log[2000:], false)
		text, err := json.MarshalIndent(fixture{log[2000:], d.Digest(), storetest.Contents(d.behind())}, "", " ")
		must(t, err)
		must(t, os.WriteFile("testdata/"+name+".json", text, 0o600))
	}
	snapshot, err := os.ReadFile("testdata/v1.snapshot")
	must(t, err)
	text, err := os.ReadFile("testdata/v1.json")
	must(t, err)
	var want fixture
	must(t, json.Unmarshal(text, &want))
	must(t, d.Restore(bytes.NewReader(snapshot)))
	d.replay(want.Log, false)
	if got := d.Digest(); got != want.Digest {
		t.Errorf("the digest is %d, not %d", got, want.Digest)
	}
	expectSame(t, want.Contents, storetest.Contents(d.behind()))

	for _, bad := range [][]byte{nil, []byte("scarhw-redis 2\n"), snapshot[:20], snapshot[:len(snapshot)-20]} {
		if d.reset(); d.Restore(bytes.NewReader(bad)) == nil {
			t.Errorf("a snapshot of %d bytes was taken", len(bad))
		}
	}
}

func TestMalformedBatchesChangeNothing(t *testing.T) {
	d, sound := drive(t), encode(Header{}, 0, []string{"SET", "a", "1"})
	for _, batch := range [][]byte{
		nil, sound[:5], sound[:HeaderSize+1], sound[:len(sound)-1], slices.Concat([]byte("R\x02"), sound[2:]), encode(Header{}, 16, []string{"SET", "a", "1"}),
		encode(Header{}, 0, []string{"SHUTDOWN"}), encode(Header{}, 0, []string{"SELECT", "1"}), encode(Header{}, 0, []string{"SET"}), encode(Header{}, 0, nil),
	} {
		job := d.queue(batch, true)
		if must(t, d.finish(job)); shown(job) != "-"+errMalformed.Error() {
			t.Errorf("%q got %q", batch, shown(job))
		}
	}
	d.check("DBSIZE", ":0")
}

func TestKeysExpireByTheAgreedTimeAlone(t *testing.T) {
	d, twin := drive(t), drive(t)
	for _, start := range []time.Time{longAgo, time.Now().AddDate(50, 0, 0)} {
		d.now = start
		for _, line := range []string{
			"SET plain v PX 100", "SET plain w NX PX 900", "PSETEX renamed 100 v", "RENAME renamed new", "COPY new copy DB 1", "SET moved v PX 100", "MOVE moved 2", "SWAPDB 2 3",
			"SADD set a", fmt.Sprint("PEXPIREAT set ", start.UnixMilli()+100), "SET kept v PX 100", "PERSIST kept", "SET later v PX 100", "PEXPIRE later 101",
		} {
			d.apply(Header{}, strings.Fields(line))
		}
		d.expect("+OK", "EVAL", "redis.call('select', 4) return redis.call('restore', 'k', 100, ARGV[1])", "0", shown(d.apply(Header{}, []string{"DUMP", "plain"}))[1:])
		d.wait(100 * time.Millisecond)
		d.copyTo(twin)
		for _, m := range []*driven{d, twin} {
			m.check("PTTL plain", ":0")
			if got := len(storetest.Contents(m.behind())); got != 8 {
				t.Fatalf("%d keys are left at their deadline, not 8", got)
			}
			m.wait(time.Millisecond)
			m.expect("*[$kept $later]", "EVAL", "return redis.call('keys', '*')", "0")
			if got := storetest.Contents(m.behind()); len(got) != 2 {
				t.Fatalf("these outlived their deadline: %q", got)
			}
		}
		d.check("FLUSHALL", "+OK")
	}
}

func TestAReadThatCouldMissAnExpiryIsSentBack(t *testing.T) {
	d := drive(t)
	for ttl, stale := range map[string]bool{"1000": true, "9000000000000": false} {
		d.check("SET k v PX "+ttl, "+OK")
		job := d.Query(encode(Header{}, 0, []string{"GET", "k"}))
		if must(t, d.finish(job)); job.Stale != stale || stale != (len(job.Replies) == 0) {
			t.Errorf("with a TTL of %s ms, Stale is %v and the reply %q", ttl, job.Stale, job.Replies)
		}
	}
}

func TestDeadlinesOfDeletedKeysAreForgotten(t *testing.T) {
	d := drive(t)
	d.expect("$nil", "EVAL", "for i = 0, 2000 do redis.call('set', i, i, 'ex', 1000) if i > 0 then redis.call('del', i) end end", "0")
	d.do(func() {
		if d.worker.probe(); len(d.worker.deadlines[0].byKey) != 1 {
			t.Errorf("%d deadlines are listed, not 1", len(d.worker.deadlines[0].byKey))
		}
	})
}

func TestStreamsGoByTheAgreedTime(t *testing.T) {
	d, twin := drive(t), drive(t)
	id := func(sequence int) string { return fmt.Sprint(longAgo.UnixMilli(), "-", sequence) }
	d.check("TIME", fmt.Sprintf("*[$%d $0]", longAgo.Unix()))
	d.check("XADD x * f 0", "$"+id(0))
	d.check("XADD x MAXLEN ~ 500 * f 1", "$"+id(1))
	d.check("XADD ahead 9999999999999-5 f v", "$9999999999999-5")
	d.check("XADD ahead * f v", "$9999999999999-6")
	d.check("XGROUP CREATE x g 0", "+OK")
	d.check("XREADGROUP GROUP g c COUNT 1 STREAMS x >", "*[*[$x...")
	d.wait(70 * time.Millisecond)
	d.check("XREADGROUP GROUP g c STREAMS x >", "*[*[$x...")
	d.wait(30 * time.Millisecond)
	d.copyTo(twin)
	for _, m := range []*driven{d, twin} {
		m.check("XPENDING x g - + 9", fmt.Sprintf("*[*[$%s $c :100 :1] *[$%s $c :30 :1]]", id(0), id(1)))
		m.check("XCLAIM x g d 101 "+id(0), "*[]")
		m.check("XAUTOCLAIM x g d 31 0 JUSTID", fmt.Sprintf("*[$0-0 *[$%s] *[]]", id(0)))
		m.check("XCLAIM x g d 30 "+id(0)+" "+id(1)+" IDLE 7 JUSTID", fmt.Sprintf("*[$%s]", id(1)))
		m.check("XPENDING x g IDLE 1 - + 9", fmt.Sprintf("*[*[$%s $d :7 :1]]", id(1)))
	}
	d.expect("$nil", "EVAL", "for i = 1, 2500 do redis.call('xadd', 'x', '*', 'f', i) end", "0")
	d.check("XREADGROUP GROUP g e STREAMS x >", "*[*[$x...")
	d.wait(time.Second)
	d.expect(":2500", "EVAL", "return #redis.call('xpending', 'x', 'g', 'idle', 1000, '-', '+', 9999, 'e')", "0")

	d.now = time.Now().Add(2 * time.Hour)
	if err := d.finish(d.queue(encode(Header{}, 0, strings.Fields("XAUTOCLAIM x g d 0 0")), true)); err == nil || !strings.Contains(err.Error(), "clock") {
		t.Errorf("a back end whose clock is two hours slow gave %v", err)
	}
}

func TestScriptsThatCouldDifferAreRefusedByName(t *testing.T) {
	d := drive(t)
	d.check("SADD s a b", ":2")
	for script, want := range map[string]string{
		"loadstring('return 1')":                                            "ERR a script cannot use 'loadstring'",
		"getfenv(0)":                                                        "ERR a script cannot use 'getfenv'",
		"return _G.redis":                                                   "ERR a script cannot use '_G'",
		"return collectgarbage('count')":                                    "ERR a script cannot use 'collectgarbage'",
		"setmetatable({}, {__mode='k'})":                                    "ERR a script cannot use '__mode'",
		"cjson.encode_max_depth(1)":                                         "ERR a script cannot use 'cjson.encode_max_depth'",
		"local scarhw_step = print":                                         "ERR a script cannot use the name",
		"for _ in pairs({[{}]=1}) do end":                                   "ERR a script cannot walk a table",
		"local t = {} t[1], t[2] = t, t return t":                           "ERR a table is nested",
		"redis.call('randomkey')":                                           "ERR unsupported command 'RANDOMKEY' in a script",
		"redis.call('info')":                                                "ERR This Redis command is not allowed",
		"redis.call('dump', 's')":                                           "ERR unsupported command 'DUMP' in a script",
		"redis.call('memory', 'usage', 's')":                                "ERR unsupported command 'MEMORY|USAGE' in a script",
		"redis.call('xinfo', 'consumers', 'x', 'g')":                        "ERR unsupported command 'XINFO|CONSUMERS' in a script",
		"redis.call('sort', 's', 'by', '*', 'alpha')":                       "ERR unsupported command 'SORT ALPHA'",
		"redis.call('sadd', 'z', 'a\\0b') redis.call('sort', 'z', 'alpha')": "ERR unsupported command 'SORT ALPHA'",
		"redis.call('set\\0', 'k', 'v')":                                    "ERR Unknown Redis command",
		"redis.call('config', 'set', 'maxmemory', 1)":                       "ERR This Redis command is not allowed",
		"redis.call('migrate', '', 0, 's', 0, 1)":                           "ERR This Redis command is not allowed",
		"redis.call('restore-asking', 'k', 1, 'x')":                         "ERR This Redis command is not allowed",
		"redis.call('slowlog', 'reset')":                                    "ERR This Redis command is not allowed",
		"redis.call('fcall', 'scarhw_forget', 0)":                           "ERR This Redis command is not allowed",
		"redis.call('set', 'k', 'v', 'px\\0', 0)":                           "ERR invalid expire time",
		"redis.call('xinfo', 'stream', 'x', 'full')":                        "ERR unsupported command 'XINFO STREAM FULL'",
		"rawset(redis, 'kept', 1) error(tostring(next))":                    "ERR user_script:1: function: 0x0",
	} {
		d.expect("-"+want+"...", "EVAL", script, "0")
	}
	d.expect("$nil", "EVAL", "return redis.kept", "0")
}

// A command that put the back end out of service would do so on every replica, and again in every rebuild.
func TestNoScriptPutsTheBackEndOutOfService(t *testing.T) {
	d := drive(t)
	for _, script := range []string{
		"local function f() return 1 + f() end f()", "error()", "error({})", "error({err=1})", "coroutine.yield()", "return redis.setresp(4)",
		"error(setmetatable({}, {__tostring=function(t) error(t) end}))", "return " + strings.Repeat("(", 300), "end)() (function(",
		"redis.call('xadd', 'x', '*', unpack({}, 1, 7990))", "return {err=''}", "return {err='a\\r\\nb'}", "redis.call('swapdb', 0, 99)",
	} {
		d.expect("-...", "EVAL", script, "0")
	}
	d.expect("-ERR ...", slices.Concat([]string{"XADD", "x", "*"}, make([]string, 9000))...)
}

func TestARunawayScriptStopsAtAFixedStep(t *testing.T) {
	d := drive(t)
	// A turn costs one step, and a call ten.
	d.expect("-ERR the script exceeds the limit of 10000000 steps...", "EVAL", `
		for i = 1, 10000000 - 1102 do end
		while true do pcall(function() while true do redis.call('incr', 'n') end end) end`, "0")
	d.check("GET n", "$100")
}

func TestStepsAreCountedInEveryLoopAndFunction(t *testing.T) {
	for source, want := range map[string]string{
		"while x do end":                     "while x do@1 end",
		"--do\rrepeat until x":               "--do\rrepeat@1 until x",
		"function a.b(c --[[)]])\nreturn(1)": "function a.b(c --[[)]])@1\n@2return(1)",
		`undo "do\"do" 'do' [=[]]do]=] do`:   `undo "do\"do" 'do' [=[]]do]=] do@1`,
		"a[b[1]] = '\\":                      "a[b[1]] = '\\",
		"--[==[ do":                          "--[==[ do",
	} {
		got, err := countSteps([]byte(source))
		must(t, err)
		if short := strings.NewReplacer(" scarhw_step(", "@", "); ", "").Replace(string(got)); short != want {
			t.Errorf("%q became %q, not %q", source, short, want)
		}
	}
}

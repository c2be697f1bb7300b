package store_test

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/store/internal/storetest"
)

// canonicalOfAll hides order, chance and the passing of time, also in a command that a script ran.
func canonicalOfAll(args []string, reply storetest.Reply) string {
	if strings.EqualFold(args[0], "EVAL") && len(args) > 3 && reply.Type != '-' {
		if args[1] == storetest.PCall && len(reply.Items) == 2 {
			return reply.Items[0].String() + canonicalOfAll(args[3:], reply.Items[1])
		}
		return canonicalOfAll(args[3:], reply)
	}
	switch name := strings.ToUpper(args[0]); {
	case len(reply.Items) == 0:
	case slices.Contains(strings.Fields("SMEMBERS SINTER SUNION SDIFF SPOP SRANDMEMBER HKEYS HVALS"), name):
		reply = storetest.Sorted(reply, 1)
	case name == "HGETALL", name == "XREADGROUP" && reply.Type == '%':
		reply = storetest.Sorted(reply, 2)
	case name == "SSCAN", name == "HSCAN":
		reply.Items[1] = storetest.Sorted(reply.Items[1], map[string]int{"SSCAN": 1, "HSCAN": 2}[name])
	case name == "XPENDING" && len(args) > 3:
		for _, entry := range reply.Items {
			entry.Items[2].Text = "idle"
		}
	case name == "XINFO":
		maps := reply.Items
		if strings.EqualFold(args[1], "STREAM") {
			maps = []storetest.Reply{reply}
		}
		for _, m := range maps {
			copy(m.Items, storetest.Sorted(storetest.Without(m, "radix-tree-nodes"), 2).Items)
		}
	}
	return canonical(args, reply)
}

// testedApart are the commands that a sidecar refuses, or whose very result is left to chance.
var testedApart = regexp.MustCompile(`(?i)^EVAL .* 0 (RANDOMKEY|HRANDFIELD|OBJECT)\b|\bSORT(_RO)? [^lm].* BY |(SPOP|SRANDMEMBER) [sta]$`)

func forEachSidecarTwin(t *testing.T, seeds uint64, test func(w *twin, random *rand.Rand)) {
	ours, redis := startSidecars(t, 1)[0], storetest.StartRedis(t, "--proto-max-bulk-len", "512mb", "--zset-max-listpack-entries", "0")
	for seed := range seeds {
		protocol := strconv.Itoa(2 + int(seed%2))
		t.Run(fmt.Sprintf("seed=%d/RESP%s", seed, protocol), func(t *testing.T) {
			w := &twin{t: t, ours: storetest.Dial(t, ours.address), redis: storetest.Dial(t, redis), canonical: canonicalOfAll}
			w.ours.Do("HELLO", protocol)
			w.redis.Do("HELLO", protocol)
			w.run([]string{"FLUSHALL"})
			test(w, rand.New(rand.NewPCG(seed, 0)))
		})
	}
}

func TestSidecarGivesRedisRepliesToGeneratedCommands(t *testing.T) {
	grammar := storetest.AllTypes()
	// No deadline is to be past the last that a sidecar can hold.
	grammar.Words["<at>"] = slices.DeleteFunc(grammar.Words["<at>"], func(at string) bool { return len(at) > 12 })
	forEachSidecarTwin(t, *seeds/2, func(w *twin, random *rand.Rand) {
		for range 300 {
			var commands [][]string
			for range 1 + random.IntN(30) {
				if args := grammar.MaybeScripted(random); !testedApart.MatchString(strings.ReplaceAll(strings.Join(args, " "), "\n", " ")) {
					commands = append(commands, args)
				}
			}
			w.run(commands...)
		}
	})
}

func TestSidecarGivesRedisRepliesToRelativeTimes(t *testing.T) {
	grammar := storetest.Redis70()
	grammar.Templates = relativeTimeTemplates
	grammar.Words["<millis>"] = slices.DeleteFunc(grammar.Words["<millis>"], func(ms string) bool { return len(ms) > 12 })
	forEachSidecarTwin(t, *seeds/4, func(w *twin, random *rand.Rand) {
		for range 60 {
			w.run(generate(grammar, random, 10)...)
			w.run(grammar.MaybeScripted(random), grammar.MaybeScripted(random))
		}
	})
}

func TestSidecarGivesRedisRepliesToScripts(t *testing.T) {
	const sha = "e0e1f9fabfc9d4800c877a703b823ac0578ff8db" // of "return 1"
	forEachSidecarTwin(t, 2, func(w *twin, _ *rand.Rand) {
		for _, script := range []string{
			"", "return", "return nil", "return false", "return {1, 2, nil, 3}", "return {KEYS, ARGV, 3.7, true, {ok='fine'}, {err='E bad'}}",
			"return redis.error_reply('MY fault')", "return redis.status_reply('fine')", "error('boom')", "error({err='MY table'})",
			"\n\nreturn missing", "x = 1", "redis.call = 1", "return 1 +", "return redis.call()", "return redis.call('nosuch')",
			"return redis.call('get')", "return redis.call('get', {})", "return redis.call('multi')", "redis.call('incr', 'n')\n\nredis.call('lpop', 'n')",
			"local function f()\nredis.call('lpop', 'n')\nend\nf()", "return {pcall(redis.call, 'lpop', 'n')}", "return redis.pcall('lpop', 'n')",
			"return redis.call('set', 'f', 0.1) and redis.call('get', 'f')", "return cjson.encode({1, {a='b'}, cjson.null})",
			"return cmsgpack.unpack(cmsgpack.pack({1, 2}))", "return cjson.decode('[1,\"x\"]')", "return redis.sha1hex('')",
			"return {struct.pack('>I2', 258), bit.bor(1, 2), ('x'):rep(2), table.concat({1, 2}, '-'), tostring(1.5), tostring(nil)}",
			"local n = 0 for k, v in pairs({5, 6, a=7, [true]=8}) do n = n + v end return n",
			"local t, n = {a=1, b=2, 3}, 0 for k, v in next, t do n, t[k] = n + v, nil end return {n, next(t) == nil}",
			"local n = 0 repeat n = n + 1 until n == 3 while true do break end do return n end",
			"-- do\nlocal s = [==[ do ]] return ]==] .. 'do \\' function()' --[[ repeat\n]] return s -- last",
			"local function f(a, ...) return select('#', ...) end return f(1, 2, 3)", "redis.replicate_commands() return redis.LOG_WARNING",
			"math.randomseed(7) return math.random(1000)", "redis.call('select', 1) return redis.call('dbsize')",
			"return coroutine.wrap(function() coroutine.yield(redis.call('get', 'n')) end)()",
			"redis.setresp(3) return {redis.call('get', 'none') == nil, true, {double=1.5}, {map={a=1}}}",
			"return redis.call('scan', 0, 'count')",
			"redis.call('xadd', 'x', 'maxlen', 0, '*', 'f', 'v') redis.setresp(3) return redis.call('xinfo', 'stream', 'x').map['first-entry'] == nil",
			"#!lua\nreturn redis.call('incr', 'n')", "#!lua flags=no-writes\nreturn redis.call('incr', 'n')", "#!lua flags=x\n", "#!js\n", "#!lua",
		} {
			w.run([]string{"EVAL", script, "1", "key", "arg"}, []string{"EVAL_RO", script, "0"})
		}
		for _, line := range []string{
			"SCRIPT FLUSH", "EVALSHA " + sha + " 0", "SCRIPT EXISTS " + sha, "SCRIPT LOAD return_1", "SCRIPT EXISTS x " + sha,
			"EVALSHA " + strings.ToUpper(sha) + " 0", "EVALSHA_RO " + sha + " 1", "EVALSHA " + sha + " -1", "EVALSHA " + sha + " x", "EVALSHA x x",
			"SCRIPT LOAD (", "SCRIPT KILL", "SCRIPT FLUSH NOW", "SCRIPT NOSUCH", "MULTI", "SCRIPT FLUSH ASYNC", "EVAL return_1 0", "EVALSHA " + sha + " 0", "EXEC",
		} {
			args := strings.Fields(line)
			for i := 1; i < len(args); i++ {
				args[i] = strings.ReplaceAll(args[i], "_", " ")
			}
			w.run(args)
		}
	})
}

func TestSidecarGivesRedisRepliesToSubscribers(t *testing.T) {
	forEachSidecarTwin(t, 2, func(w *twin, _ *rand.Rand) {
		for _, line := range []string{
			"UNSUBSCRIBE", "SUBSCRIBE a", "SUBSCRIBE a", "PSUBSCRIBE a*", "SSUBSCRIBE s", "PING", "PING x", "GET a", "PUBSUB NUMSUB a b",
			"PUBSUB NUMPAT", "PUBSUB CHANNELS", "PUBSUB SHARDCHANNELS s*", "UNSUBSCRIBE b", "UNSUBSCRIBE", "PUNSUBSCRIBE a*", "SUNSUBSCRIBE",
			"PING", "PUBLISH a x", "SUBSCRIBE", "SUBSCRIBE b", "RESET", "GET a", "COMMAND INFO get", "COMMAND GETKEYS SORT a STORE b",
		} {
			if strings.HasPrefix(line, "PUBSUB") {
				w.canonical = func(_ []string, reply storetest.Reply) string { return strings.Split(reply.String(), "'")[0] }
			}
			w.run(strings.Fields(line))
			w.canonical = canonicalOfAll
		}
	})
}

package store_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

var seeds = flag.Uint64("seeds", 8, "how many seeds each generated test tries")

// twin sends the same commands to the store and to Redis.
type twin struct {
	t           *testing.T
	ours, redis *storetest.Client
	queued      [][]string
	history     []string
	// canonical hides what may differ in the reply to a command.
	canonical func(args []string, reply storetest.Reply) string
}

func (w *twin) run(commands ...[]string) {
	w.t.Helper()
	var pipeline strings.Builder
	for _, args := range commands {
		pipeline.WriteString(storetest.Request(args...))
	}
	w.ours.Send(pipeline.String())
	w.redis.Send(pipeline.String())
	for _, args := range commands {
		got, want := w.ours.Receive(), w.redis.Receive()
		w.history = append(w.history, fmt.Sprintf("%q -> %q", args, want))
		w.compare(args, got, want)
		switch name := strings.ToUpper(args[0]); {
		case want.String() == "+QUEUED":
			w.queued = append(w.queued, args)
		case name == "MULTI" && want.Type == '+':
			w.queued = nil
		}
	}
}

func (w *twin) compare(args []string, got, want storetest.Reply) {
	w.t.Helper()
	name := strings.ToUpper(args[0])
	if name == "EXEC" && len(want.Items) > 0 && len(got.Items) == len(want.Items) {
		for i, queued := range w.queued {
			w.compare(queued, got.Items[i], want.Items[i])
		}
		return
	}
	if w.canonical(args, got) != w.canonical(args, want) {
		recent := w.history[max(len(w.history)-12, 0):]
		w.t.Fatalf("%q\n  ours: %q\n Redis: %q\nafter\n%s", args, got, want, strings.Join(recent, "\n"))
	}
}

// canonical hides only what Redis leaves open: order, chance and the passing of time.
func canonical(args []string, reply storetest.Reply) string {
	name := strings.ToUpper(args[0])
	byText := func(a, b storetest.Reply) int { return strings.Compare(a.Text, b.Text) }
	switch {
	case reply.Type == '-' || reply.Type == '+':
	case name == "KEYS":
		slices.SortFunc(reply.Items, byText)
	case name == "SCAN":
		slices.SortFunc(reply.Items[1].Items, byText)
	case name == "RANDOMKEY", name == "HRANDFIELD":
		return shape(reply)
	case name == "OBJECT" && reply.Text != "nil" && reply.Text != "listpack":
		return shape(reply) // a string's encoding in Redis depends on its past
	case name == "TTL", name == "PTTL":
		if n, _ := strconv.ParseInt(reply.Text, 10, 64); n > 0 {
			return fmt.Sprintf(":%.1e", float64(n))
		}
	}
	return reply.String()
}

func shape(reply storetest.Reply) string {
	text := fmt.Sprint(string(reply.Type), reply.Text == "nil", len(reply.Items))
	for _, item := range reply.Items {
		text += shape(item)
	}
	return text
}

func forEachTwin(t *testing.T, test func(w *twin, random *rand.Rand)) {
	redis := storetest.StartRedis(t)
	for seed := range *seeds {
		protocol := strconv.Itoa(2 + int(seed%2))
		t.Run(fmt.Sprintf("seed=%d/RESP%s", seed, protocol), func(t *testing.T) {
			w := &twin{t: t, ours: startStore(t, 2, store.Options{}).dial(0), redis: storetest.Dial(t, redis), canonical: canonical}
			w.ours.Do("HELLO", protocol)
			w.redis.Do("HELLO", protocol)
			w.run([]string{"FLUSHALL"})
			test(w, rand.New(rand.NewPCG(seed, 0)))
		})
	}
}

func generate(grammar storetest.Grammar, random *rand.Rand, count int) (commands [][]string) {
	for range count {
		commands = append(commands, grammar.Command(random))
	}
	return commands
}

func TestGeneratedCommandsGetRedisReplies(t *testing.T) {
	grammar := storetest.Redis70()
	forEachTwin(t, func(w *twin, random *rand.Rand) {
		for range 600 {
			w.run(generate(grammar, random, 1+random.IntN(30))...)
		}
	})
}

var relativeTimeTemplates = []string{
	"SET <key> <text> ? EX <seconds> ? KEEPTTL|GET", "SET <key> <text> ? PX <millis>", "SET <key> 1", "HSET <key> f v",
	"SETEX <key> <seconds> <text>", "PSETEX <key> <millis> <text>", "GETEX <key> ? EX <seconds> ? PX <millis>",
	"EXPIRE <key> <seconds> ? NX|XX", "PEXPIRE <key> <millis> ? NX|XX", "TTL|PTTL <key>", "TTL|PTTL <key>",
	"INCR|PERSIST|GETDEL <key>", "APPEND|GETSET <key> 1", "RENAME|COPY <key> <key>", "MOVE <key> <db>",
	"SELECT <db>", "SWAPDB <db> <db>", "FLUSHDB|FLUSHALL|DBSIZE|DBSIZE ? ASYNC|SYNC|NOW",
}

// These run apart, since a relative time makes EXPIRETIME differ, and a flush
// or swap aborts more transactions here than in Redis.
func TestRelativeTimesAndFlushesGetRedisReplies(t *testing.T) {
	grammar := storetest.Redis70()
	grammar.Templates = relativeTimeTemplates
	forEachTwin(t, func(w *twin, random *rand.Rand) {
		for range 100 {
			w.run(generate(grammar, random, 10)...)
		}
	})
}

func TestWatchSeesAKeyThatAFailedBitfieldMadeUnlikeRedis(t *testing.T) {
	ours, redis := startStore(t, 1, store.Options{}).dial(0), storetest.Dial(t, storetest.StartRedis(t))
	for c, want := range map[*storetest.Client]string{ours: aborted, redis: committed} {
		c.Send("WATCH k\nBITFIELD k OVERFLOW FAIL SET u1 0 2\nSTRLEN k\n")
		c.Expect("+OK", "*[$nil]", ":1")
		tryTransaction(c, want)
	}
}

func TestFloatsAreRedisLongDoubles(t *testing.T) {
	forEachTwin(t, func(w *twin, random *rand.Rand) {
		for range 300 {
			amount := fmt.Sprintf("%d.%de%d", random.Int64N(2000)-1000, random.Uint64(), random.IntN(50)-30)
			w.run([]string{"INCRBYFLOAT", "sum", amount}, []string{"INCRBYFLOAT", amount, amount})
		}
		w.run([]string{"INCRBYFLOAT", "huge", "1e4932"}, []string{"INCRBYFLOAT", "huge", "1e4932"},
			[]string{"INCRBYFLOAT", "tiny", "4e-4951"}, []string{"INCRBYFLOAT", "tiny", "1e-4952"})
	})
}

func TestDumpsMoveBothWays(t *testing.T) {
	ours, redis := startStore(t, 2, store.Options{}).dial(0), storetest.Dial(t, storetest.StartRedis(t))
	values := []string{"", "x", "7", "-128", "300", "-4096", "5000", "-70000", "9000000", "5000000000", "1.5",
		strings.Repeat("y", 64), strings.Repeat("abc", 50), strings.Repeat("compress me ", 3000)}
	// Redis then keeps long values in a listpack too.
	redis.Check("CONFIG SET hash-max-listpack-value 100000", "+OK")
	for _, pair := range [][2]*storetest.Client{{redis, ours}, {ours, redis}} {
		from, to := pair[0], pair[1]
		from.Check("FLUSHALL", "+OK")
		to.Check("FLUSHALL", "+OK")
		for i, value := range append(values, strings.Repeat("z", 16378), strings.Repeat("z", 125)) {
			from.Do("SET", fmt.Sprint("string", i), value)
			from.Do("HSET", "packed", strconv.Itoa(i), value)
		}
		for i := range 300 {
			from.Do("HSET", "large", strconv.Itoa(i), values[i%len(values)])
		}
		for _, key := range from.Do("KEYS", "*").Items {
			if reply := to.Do("RESTORE", key.Text, "0", from.Do("DUMP", key.Text).Text); reply.String() != "+OK" {
				t.Fatalf("RESTORE %s: %s", key.Text, reply)
			}
			if got, want := contents(to, key.Text), contents(from, key.Text); !slices.Equal(got, want) {
				t.Errorf("%s came back as %.200q, want %.200q", key.Text, got, want)
			}
		}
	}
	redis.Check("RPUSH list x", ":1")
	ours.Send(storetest.Request("RESTORE", "list", "0", redis.Do("DUMP", "list").Text))
	ours.Expect("-ERR Bad data format: type 18 is neither a string nor a plain hash")
}

func contents(c *storetest.Client, key string) (lines []string) {
	for pair := range slices.Chunk(c.Do("HGETALL", key).Items, 2) {
		lines = append(lines, fmt.Sprint(pair))
	}
	slices.Sort(lines)
	return append(lines, c.Do("GET", key).String())
}

func TestInlineCommandsGetRedisReplies(t *testing.T) {
	s, redisAddress := startStore(t, 1, store.Options{}), storetest.StartRedis(t)
	for _, input := range []string{
		"PING\n", "  ECHO \t a  \r\n", "\r\n\n*0\r\n*-1\r\nPING\r\n", `ECHO "a b\x41\n\q\xzz\""` + "\r\n", `ECHO 'it\'s \n'` + "\n",
		"ECHO a\"b c\"\n", "ECHO \"\"\n", "ECHO \"open\n", "ECHO 'a'b\n", "ECHO \"a\\\n",
		"*1\r\n+PING\r\n", "*x\r\n", "*1\r\n$-1\r\n", "*1\r\n$x\r\n", "*1\r\n$999999999999\r\n", "*99999999999\r\n",
		strings.Repeat("a", 70_000), "QUIT\r\n", "RESET\r\n", "HELLO 4\r\n", "HELLO x\r\n", "HELLO 3 NO\r\n", "AUTH x\r\n",
		"AUTH default x\r\n", "AUTH other x\r\n", "AUTH a b c\r\n", "ROLE\r\n", "COMMAND GETKEYS MSET a 1 b 2\r\n",
		"CONFIG GET databases maxmemory-nothing\r\n",
	} {
		ours, redis := s.dial(0), storetest.Dial(t, redisAddress)
		ours.Send(input)
		redis.Send(input)
		if got, want := ours.Receive().String(), redis.Receive().String(); got != want {
			t.Errorf("%.50q got %q, and from Redis %q", input, got, want)
		}
	}
}

package overload

import (
	"encoding/binary"
	"fmt"
	"hash/crc64"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/store/internal/front"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

// costlyTemplates are the worst that is known of each command, on the keys of fixtures. A|B is either word,
// and <name> is one of largeWords. What is in braces is repeated, with its count in place of a #.
const costlyTemplates = `
GET|STRLEN|DIGEST|DUMP|GETDEL|INCR|DECR|BITCOUNT big|<long>
GETEX big PX 100000000
GETRANGE|SUBSTR big 0 -1
MGET|EXISTS|TOUCH|WATCH { big|<long>|small# }
DEL|UNLINK { big|wide|fat|<long>|small# }
SET|GETSET|SETNX|APPEND big|new|<long> <value>
SET big x IFDEQ 0123456789abcdef GET
SETEX|PSETEX new|<long> 100000000 <value>
MSET|MSETNX { new# x|<long> }
MSETEX 2 new <long> <long> <long> { KEEPTTL }
DELEX big IFDEQ 0123456789abcdef
SETRANGE big|new|new# 8388607 x
SETBIT big|new# 67108863 1
GETBIT big 67108863
BITPOS big 1
BITOP AND|OR|XOR new|new# { big }
BITFIELD big|new# { INCRBY i64 67108000 1 }
BITFIELD_RO big { GET i64 # }
LCS text|big text|missing IDX
INCRBY|DECRBY big|new# 1
INCRBYFLOAT real|big 1e4900|1e-4900|<digits>
HINCRBY fat f 1
HINCRBYFLOAT fat f|real 1e4900|<digits>
HSET|HMSET wide|fat|new#|<long> { f# x|<long> }
HSETNX fat new# <value>
HDEL|HMGET wide|fat { f|f#|<long> }
HGET|HEXISTS|HSTRLEN fat f|<long>
HGETALL|HKEYS|HVALS|HLEN|DUMP|HRANDFIELD wide|fat
HRANDFIELD wide|fat -1000000|-100000|1000000 WITHVALUES
HSCAN wide|fat 0 COUNT 1000000000 MATCH *|<pattern>
SCAN 0 COUNT 1000000000 MATCH *|<pattern>
KEYS *|<pattern>
COPY big|wide|fat new|new#|<long> REPLACE
RENAME|RENAMENX big|wide|<long> new|<long>
MOVE big|wide|fat 1
RESTORE new|new# 0 <packed> REPLACE
OBJECT ENCODING big|wide|fat
SORT|SORT_RO missing { GET x }
EXPIRE|PEXPIRE|EXPIREAT|PEXPIREAT big|wide|<long> 1|4000000000 { LT }
TYPE|PERSIST|TTL|PTTL|EXPIRETIME|PEXPIRETIME big|<long>
SWAPDB 0 1
RANDOMKEY|DBSIZE|TIME|FLUSHALL|FLUSHDB|ROLE|COMMAND|MULTI|EXEC|DISCARD|UNWATCH|RESET|QUIT
PING|ECHO|AUTH|SELECT|HELLO <value>
INFO { all }
CLIENT LIST
CLIENT LIST ID { # }
COMMAND INFO { set }
COMMAND GETKEYS MGET { x|<long> }
CONFIG GET { <pattern>|<long> }
SLOWLOG GET -1
SCARHW STATUS { x }
`

var largeWords = map[string]string{
	"<value>":   strings.Repeat("v", 7<<20),
	"<long>":    strings.Repeat("a", 1<<20),
	"<pattern>": "*" + strings.Repeat("a", 4000) + "b",
	"<digits>":  strings.Repeat("7", 4900),
	"<packed>":  packedString(31000),
}

// fixtures are the keys that the templates name, each with the request that makes it.
var fixtures = [][]string{
	{"big", "SETRANGE big 8388607 x"},
	{"text", "SETRANGE text 4095 x"},
	{"<long>", "SET <long> <long>"},
	{"fat", "HSET fat f <long> <long> x"},
	{"wide", "HSET wide { f# x }"},
	{"small0", "MSET { small# x }"},
}

const fixtureRepeats = 15_000

// packedString is a payload for RESTORE that unfolds to 264 bytes for every 3 of its own.
func packedString(runs int) string {
	packed := "\x00z" + strings.Repeat("\xe0\xff\x00", runs)
	payload := binary.BigEndian.AppendUint32([]byte("\x00\xc3\x80"), uint32(len(packed)))
	payload = binary.BigEndian.AppendUint32(append(payload, 0x80), uint32(1+264*runs))
	payload = append(append(payload, packed...), 9, 0)
	return string(binary.LittleEndian.AppendUint64(payload, ^crc64.Update(^uint64(0), crc64.MakeTable(0x95ac9329ac4bc9b5), payload)))
}

// templates gives each command of a line a template of its own.
func templates() (all []string) {
	for line := range strings.Lines(strings.TrimSpace(costlyTemplates)) {
		names, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		for name := range strings.SplitSeq(names, "|") {
			all = append(all, name+" "+rest)
		}
	}
	return all
}

func TestEveryCommandIsGenerated(t *testing.T) {
	var generated []string
	for _, template := range templates() {
		generated = append(generated, strings.ToLower(strings.Fields(template)[0]))
	}
	slices.Sort(generated)
	generated = slices.Compact(generated)
	if taken := front.CommandNames(); !slices.Equal(generated, taken) {
		t.Errorf("the generator has\n%s\nand the server takes\n%s", generated, taken)
	}
}

// choose settles a template's alternatives.
func choose(template string, random *rand.Rand) string {
	words := strings.Fields(template)
	for i, word := range words {
		choices := strings.Split(word, "|")
		words[i] = choices[random.IntN(len(choices))]
	}
	return strings.Join(words, " ")
}

// loadSize says at how many bytes a client stops repeating, and how many clients make a crowd.
type loadSize struct{ bytes, crowd int }

// The full size keeps requests and transactions within what a replica with little memory reads.
var quickSize, fullSize = loadSize{bytes: 256 << 10, crowd: 3}, loadSize{bytes: 8 << 20, crowd: 9}

// encode gives a # outside the braces the value of serial.
func encode(template string, serial, repeats, mostBytes int) string {
	var args []string
	size := 0
	add := func(words string, number int) {
		for word := range strings.FieldsSeq(words) {
			if large, isLarge := largeWords[word]; isLarge {
				word = large
			} else {
				word = strings.ReplaceAll(word, "#", strconv.Itoa(number))
			}
			args, size = append(args, word), size+len(word)+16
		}
	}
	head, repeated, _ := strings.Cut(strings.TrimSuffix(template, "}"), "{")
	add(head, serial)
	for i := 0; i < repeats && repeated != "" && size < mostBytes; i++ {
		add(repeated, i)
	}
	return storetest.Request(args...)
}

// load is what some clients send at once.
type load struct {
	description string
	requests    string
	count       int
	// Clients wait for all the replies. Idlers send all but the last byte, or all, and read nothing.
	clients, idlers int
}

// generate sends a template alone, in a pipeline or in a transaction, from one client or from a crowd.
func generate(template string, random *rand.Rand, size loadSize) load {
	template = choose(template, random)
	repeats := []int{1, 30, 1000, 40_000, 200_000}[random.IntN(5)]
	l, copies, transaction := load{clients: 1}, 1, false
	switch random.IntN(5) {
	case 0:
		copies = 8
	case 1, 2, 3:
		copies, transaction = []int{3, 15, 200, 20_000}[random.IntN(4)], true
	}
	if random.IntN(6) == 0 {
		l.clients, l.idlers = size.crowd, size.crowd
	}
	var requests strings.Builder
	for ; l.count < copies && requests.Len() < size.bytes; l.count++ {
		requests.WriteString(encode(template, l.count, repeats, size.bytes))
	}
	l.requests = requests.String()
	l.description = fmt.Sprintf("%d of %q, repeated up to %d times, from %d clients", l.count, template, repeats, l.clients)
	if transaction {
		// With a write in it, it goes through the log.
		l.requests = "MULTI\n" + []string{"DEL probe\n", "TYPE probe\n"}[random.IntN(2)] + l.requests + "EXEC\n"
		l.description, l.count = "a transaction with "+l.description, l.count+3
	}
	return l
}

package storetest

import (
	"math/rand/v2"
	"strconv"
	"strings"
)

// Grammar generates commands from templates. In a template, <name> is one of
// the words of that name, a|b is either word, and a part after " ? " may be left out.
type Grammar struct {
	Templates []string
	Words     map[string][]string
}

// Command returns a random command, which is now and then damaged.
func (g Grammar) Command(random *rand.Rand) []string {
	pick := func(choices []string) string { return choices[random.IntN(len(choices))] }
	var args []string
	for i, part := range strings.Split(pick(g.Templates), " ? ") {
		if i > 0 && random.IntN(2) == 0 {
			continue
		}
		for token := range strings.FieldsSeq(part) {
			word := pick(strings.Split(token, "|"))
			if words, ok := g.Words[word]; ok {
				word = pick(words)
			} else if random.IntN(4) == 0 {
				word = strings.ToLower(word)
			}
			args = append(args, word)
		}
	}
	switch random.IntN(40) {
	case 0:
		args = args[:max(len(args)-1, 1)]
	case 1:
		args = append(args, "extra")
	}
	return args
}

// Redis70 returns the commands that Redis 7.0 and the store share. No key
// that they make expires within a day, unless at once.
func Redis70() Grammar {
	var small []string
	for n := -12; n <= 24; n++ {
		small = append(small, strconv.Itoa(n))
	}
	return Grammar{Templates: strings.Split(strings.TrimSpace(redis70Templates), "\n"), Words: map[string][]string{
		"<key>":   {"a", "b", "c", "ab", "a:1", "k\r\n\x00\xff"},
		"<hash>":  {"h", "h", "g", "g", "a"},
		"<field>": {"f", "g", "n", "", "10", "field\n"},
		"<text>": {"", "x", "hello", "ohmytext", "mynewtext", "\x00\x00", "\xff\xff\xff", "\xff\xf0\x00", "a\r\nb", "é",
			strings.Repeat("long ", 12)},
		"<small>": small,
		"<int>": {"0", "1", "-1", "7", "100", "-129", "255", "4294967296", "9223372036854775807", "-9223372036854775808",
			"9223372036854775806", "9223372036854775808", "+1", "01", "-0", " 1", "1.0", ""},
		"<float>": {"0.1", "1.5", "-0.3", "3.0e3", "1e-17", "-1e-20", "1e18", "123456789.123456789", ".5", "5.", "+2", "0x1.8p1",
			"0x10", "1e", "inf", "-Infinity", "nan", "1e5000", "1e-5000", "0e99999", " 1", "1 ", "1_0", ""},
		"<seconds>": {"100000", "2000000", "0", "-1", "x", "9223372036854775807", "9223372036854776", "-9223372036854776"},
		"<millis>":  {"700000000", "9000000000", "0", "-1", "x", "9223372036854775807"},
		"<at>":      {"4000000000", "4000000001", "5000000000", "0", "-5", "x", "9223372036854775807"},
		"<atms>":    {"4000000000000", "4000000000499", "4000000000500", "6000000000000", "0", "x"},
		"<db>":      {"0", "0", "0", "0", "0", "1", "1", "16", "-1", "x", "4294967296"},
		"<bit>":     {"0", "1", "7", "8", "13", "63", "100", "-1", "x", "67108864"},
		"<type>":    {"u1", "i1", "u4", "i5", "u8", "i8", "i16", "u31", "u63", "i63", "i64", "i64", "u64", "i0", "x8"},
		"<offset>":  {"0", "0", "3", "8", "61", "#0", "#1", "#3", "-1", "#"},
		"<pattern>": {"*", "a*", "?", "*b", "[ab]", "[^a]*", "[a-c]", "[c-a]?", "a\\b", "*:*", "[a", "", "**?", "[\\a]", "[]", "*\\"},
	}}
}

// A BITFIELD in which every write fails is left to a test of its own, as WATCH differs on it.
const redis70Templates = `
SET <key> <text>|<int>|<small>|<float>
SET <key> <text>
SET <key> <small>
SET <key>|<hash> <text> ? NX|XX ? GET ? KEEPTTL|NX|XX
SET <key> <text> ? NX|XX ? EXAT <at> ? GET ? KEEPTTL|PERSIST
SET <key> <text> ? PXAT <atms> ? EXAT <at>
SETNX <key> <text>
GET|GETDEL|STRLEN <key>|<hash>
GET <key>
GETSET <key>|<hash> <text>
GETEX <key>|<hash> ? EXAT <at> ? PERSIST|NX
GETEX <key> ? PXAT <atms>
MSET|MSETNX <key> <text> ? <key> <small>
MGET <key> <hash> ? <key>
APPEND <key>|<hash> <text>|<small>
GETRANGE|SUBSTR <key>|<hash> <small>|<int> <small>|<int>
GETRANGE <key> <small> <small>
SETRANGE <key>|<hash> <small>|8388609|x <text>
INCR|DECR <key>|<hash>
INCRBY|DECRBY <key> <int>|<small>
INCRBYFLOAT <key>|<hash> <float>|<small>
INCRBYFLOAT a:1 <float>
LCS <key> <key>|<hash> ? LEN|IDX ? IDX ? MINMATCHLEN <small>|2|x ? WITHMATCHLEN
SETBIT <key>|<hash> <bit> 0|1|1|2
GETBIT <key>|<hash> <bit>
BITCOUNT <key>|<hash> ? <small> <small> ? BIT|BYTE
BITCOUNT <key> <int> <int> ? BIT|BYTE
BITPOS <key>|<hash> 0|1|0|1|2|x ? <small> ? <small> ? BIT|BYTE
BITPOS <key> 0|1 <small>|<int> <small> ? BIT|BYTE
BITOP AND|OR|XOR|NOT|NAND <key>|<hash> <key> ? <key>|<hash> ? <key>
BITFIELD <key>|<hash> ? OVERFLOW WRAP|SAT|NO ? SET|INCRBY <type> <offset> <small> ? GET <type> <offset>
BITFIELD <key> OVERFLOW WRAP|SAT|FAIL SET|INCRBY <type> <offset> <small>|127|-129|255|4294967296 INCRBY i64 0 <int> INCRBY u1 0 0
BITFIELD_RO <key> GET <type> <offset> ? SET u8 0 1
HSET|HMSET <hash> <field> <text>|<int>|<float> ? <field> <small>
HSET <hash> <field> <small> ? <field> <text>
HSETNX <hash> <field> <text>
HGET|HEXISTS|HSTRLEN <hash> <field>
HMGET|HDEL <hash> <field> ? <field>
HGETALL|HKEYS|HVALS|HLEN <hash>
HINCRBY <hash> <field> <int>|<small>
HINCRBYFLOAT <hash> <field> <float>|<small>
HRANDFIELD <hash> ? <small>|x ? WITHVALUES
HSCAN <hash> 0|0|x ? MATCH <pattern> ? COUNT 1000|0|x
DEL|UNLINK <key>|<hash> ? <key>
EXISTS|TOUCH <key>|<hash> ? <key> ? <key>
TYPE|PERSIST <key>|<hash>
RENAME|RENAMENX <key>|<hash> <key>|<hash>
COPY <key>|<hash> <key>|<hash> ? DB <db> ? REPLACE
MOVE <key>|<hash> <db>
EXPIREAT <key>|<hash> <at>|1 ? NX|XX|GT|LT ? XX|GT|LT
PEXPIREAT <key>|<hash> <atms>|1 ? NX|XX|GT|LT
EXPIRETIME|PEXPIRETIME <key>|<hash>
KEYS <pattern>
SCAN 0|0|x COUNT 1000|1000|0 ? MATCH <pattern> ? TYPE string|HASH|list
RANDOMKEY
DBSIZE
SORT|SORT_RO <key>|<hash> ? BY <pattern> ? LIMIT <int> <small> ? GET # ? ASC|DESC|ALPHA ? STORE <key>
OBJECT ENCODING|FETCH <hash>|missing
RESTORE <key> 0|-1|x <text> ? REPLACE ? ABSTTL ? IDLETIME <int> ? FREQ <int>
SELECT <db>
PING|ECHO ? <text>
CLIENT SETNAME|GETNAME|NOSUCH ? <text>
NOSUCH ? <text> ? <int>
MULTI
EXEC
EXEC
EXEC|DISCARD|UNWATCH
WATCH <key>|<hash> ? <key>
`

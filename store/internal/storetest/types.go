package storetest

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// Scripts that run their arguments as a command.
const (
	Call  = "return redis.call(unpack(ARGV))"
	PCall = "local reply = redis.pcall(unpack(ARGV))\nreturn {type(reply), reply}"
	Call3 = "redis.setresp(3) return redis.call(unpack(ARGV))"
)

// AllTypes returns Redis70 and the commands that only a Redis back end has. What
// they do depends neither on chance nor on the time, and none of them waits for long.
func AllTypes() Grammar {
	g := Redis70()
	// A back end would make this large value, which the engine refuses.
	g.Templates = slices.DeleteFunc(g.Templates, func(template string) bool { return strings.Contains(template, "8388609") })
	g.Templates = append(g.Templates, lines(typeTemplates)...)
	g.Templates = append(g.Templates, lines(streamTemplates)...)
	maps.Copy(g.Words, map[string][]string{
		"<list>": {"l", "l", "l", "m", "m", "a"}, "<set>": {"s", "s", "s", "t", "t", "a"}, "<zset>": {"z", "z", "z", "y", "s"},
		"<stream>": {"x", "x", "x", "x", "w", "a"}, "<group>": {"g", "g", "g", "h"}, "<consumer>": {"c", "d"},
		"<any>":    {"a", "h", "l", "m", "s", "z", "x", "w"},
		"<id>":     {"1-1", "2", "3-0", "4-5", "5-0", "6-1", "7", "8-0", "9-9", "0", "x"},
		"<member>": {"a", "b", "c", "B", "1", "2", "30", "", "n\r\n"},
		"<score>":  {"0", "1", "-1", "0.1", "2.5", "1e30", "inf", "x"},
		"<idle>":   {"0", "0", "0", "-1", "9000000000", "x"},
		"<bit>":    {"0", "1", "7", "13", "100", "-1", "x"},
	})
	return g
}

// Unsettled returns AllTypes, and everything that would make two plain Redis servers differ.
func Unsettled() Grammar {
	g := AllTypes()
	// These depend on the processor, and a stored fixture must not.
	g.Templates = slices.DeleteFunc(g.Templates, func(template string) bool { return strings.Contains(template, "BYFLOAT") })
	g.Words["<member>"] = append(g.Words["<member>"], "n\x00ul", "n\x00")
	g.Words["<soon>"] = []string{"1", "3", "10", "30", "100", "500"}
	g.Words["<script>"] = lines(unsettledScripts)
	for range 3 {
		g.Templates = append(g.Templates, lines(unsettledTemplates)...)
	}
	return g
}

func lines(text string) []string { return strings.Split(strings.TrimSpace(text), "\n") }

// MaybeScripted returns a random command, which is now and then run by a script.
func (g Grammar) MaybeScripted(random *rand.Rand) []string {
	args := g.Command(random)
	if random.IntN(4) > 0 {
		return args
	}
	return append([]string{"EVAL", []string{Call, Call, PCall, Call3}[random.IntN(4)], "0"}, args...)
}

const typeTemplates = `
SETRANGE <key> <small> <text>
LPUSH|RPUSH|RPUSH|LPUSHX <list> <member> ? <member> <small>
RPUSH <list> <small> <small>
LPOP|RPOP <list> ? <small>
LRANGE|LRANGE|LTRIM <list> <small> <small>
LINSERT <list> BEFORE|AFTER <member> <member>
LREM|LSET <list> <small> <member>
LPOS <list> <member> ? RANK <small> ? COUNT <small>
LMOVE <list> <list> LEFT|RIGHT LEFT|RIGHT|UP
LMPOP 2|2|0 <list> <list> LEFT|RIGHT ? COUNT <small>
BLPOP|BRPOP <list> <list> 0.001|0.001|0.001|-1
BLMOVE <list> <list> LEFT|RIGHT LEFT|RIGHT|UP 0.001|0.001|x
BRPOPLPUSH <list> <list> 0.001
BLMPOP 0.001 2|2|0|9 <list> <list> LEFT|RIGHT|UP ? COUNT <small>
SADD|SADD|SREM <set> <member> ? <member> <member>
SADD <set> <small> <member>
SMEMBERS|SCARD <set>
SINTER|SUNION|SDIFF <set> <set>
SINTERSTORE|SUNIONSTORE|SDIFFSTORE <set> <set> <set>
SMOVE <set> <set> <member>
SPOP <set> 100|0|-1|x
SPOP|SRANDMEMBER missing|h
SRANDMEMBER <set> 100|0|x
SSCAN <set> 0 COUNT 1000 ? MATCH <pattern>
ZADD <zset> ? NX|XX|GT|CH|INCR ? <score> <member>
ZADD <zset> <score> <member> <small> <member>
ZRANGE <zset> <small> <small> ? REV ? WITHSCORES
ZRANGEBYSCORE <zset> -inf <score> ? WITHSCORES
ZSCORE|ZRANK|ZREM <zset> <member>
ZINCRBY <zset> <score> <member>
ZPOPMIN|ZPOPMAX <zset> ? <small>
BZPOPMIN|BZPOPMAX <zset> <zset> 0.001
BZMPOP 0.001 1 <zset> MIN|MAX ? COUNT <small>
ZUNIONSTORE|ZINTERSTORE <zset> 2 <zset> <zset> ? WEIGHTS <score> 2
GEOADD geo 13.3|15.1|200 38.1|37.5 <member>
GEOSEARCH geo FROMLONLAT 15 37 BYRADIUS 200 km ASC ? WITHDIST
PFADD hll|a <member> <small>
PFCOUNT hll|a ? hll
SORT <list>|<set>|<zset> ALPHA ? DESC ? STORE <list>
SORT l|m ? BY *|nosort ? GET * ? LIMIT <small> <small> ? STORE <list>
RENAME|COPY <any> <any>
DEL|TYPE|PERSIST|PEXPIRETIME <any>
PEXPIREAT <any> <atms>
PUBLISH|SPUBLISH <member> <text>
`

const streamTemplates = `
XADD <stream> <id>|5-*|9-* f <text>
XADD <stream> 9-* f <text>
XADD <stream> 9-* f <text> g <small>
XADD <stream> NOMKSTREAM MAXLEN ~|= <small> 9-* f <text>
XRANGE <stream> -|<id> +|<id> ? COUNT <small>
XDEL <stream> <id>|9-1|9-2 ? <id>
XTRIM <stream> MAXLEN|MINID <small>
XREAD ? COUNT <small> ? BLOCK 1|1|-1|x ? STREAMS <stream> <id>|$
XREAD BLOCK 1 STREAMS x w <id>|$ <id>|$
XGROUP CREATE <stream> <group> 0|0|$ ? MKSTREAM
XGROUP CREATE x g 0 MKSTREAM
XGROUP SETID|DELCONSUMER|CREATECONSUMER <stream> <group> 0|c
XREADGROUP GROUP <group> <consumer> COUNT 1|2|0 STREAMS <stream> >|>|0
XREADGROUP GROUP g <consumer> BLOCK 1 STREAMS x >|0
XREADGROUP GROUP g <consumer> NOACK STREAMS x w >|0 >
XACK <stream> <group> <id>|9-0|9-1
XPENDING <stream> <group> ? -|(9-0|x + <small> ? <consumer>
XPENDING x g IDLE <idle> - + 10
XCLAIM <stream> <group> <consumer> <idle> <id>|9-0|9-1 9-2|9-3|9-0 ? FORCE|JUSTID|NOW ? RETRYCOUNT <small>|x ? IDLE|TIME 5|x ? LASTID <id>
XAUTOCLAIM <stream> <group> <consumer> <idle> 0|-|9-1|(9-0 ? COUNT 1|2|100 ? JUSTID
XAUTOCLAIM x g c 0 0|x ? COUNT|NOW 0|x
XINFO GROUPS|STREAM <stream>
`

const unsettledTemplates = `
SET <key> <small> ? NX ? PX <soon>
PSETEX <key> <soon> <text>
GETEX <key> PX <soon>
PEXPIRE <any>|<key> <soon> ? NX|GT|LT
PTTL|TTL <any>|<key>
RENAME|COPY <key> <key>
MOVE <key> 0|1
SWAPDB 0 1
TIME
SADD <set> <member> <member> <small> <small> <text>
HSET h <member> <small> <text> 0123456789012345678901234567890123456789012345678901234567890123456789
SPOP <set> ? 2
XADD <stream> MAXLEN ~ 150 * f <text>
XREADGROUP GROUP g <consumer> COUNT 3 STREAMS x >
XAUTOCLAIM x g <consumer> <soon> 0 COUNT 2
XPENDING x g IDLE <soon> - + 5
SORT <set> BY nosort|* ? ALPHA ? STORE <list>
EVAL <script> 1 <set>
EVAL <script> 1 <set>
EVAL <script> 1 <set>
`

// Each stores what it has seen.
const unsettledScripts = `
return redis.call('SET', 'seen1', table.concat(redis.call('SMEMBERS', KEYS[1]), ','))
return redis.call('SET', 'seen2', table.concat(redis.call('HGETALL', 'h'), ',') .. table.concat(redis.call('HVALS', 'h'), ','))
return redis.call('SET', 'seen3', table.concat(redis.call('KEYS', '*'), ',') .. table.concat(redis.call('SCAN', 0, 'COUNT', 2)[2], ','))
return redis.call('SET', 'seen4', table.concat(redis.call('TIME'), '.') .. math.random(1000000) .. redis.call('PTTL', 'a'), 'PX', 200)
return redis.call('SET', 'seen5', tostring(redis.call('SPOP', KEYS[1])) .. table.concat(redis.call('SRANDMEMBER', KEYS[1], -3)))
return redis.call('SET', 'seen6', tostring({}) .. tostring(redis.call) .. cjson.encode(redis.call('XPENDING', 'x', 'g', '-', '+', 3)))
redis.setresp(3) for member in pairs(redis.call('SMEMBERS', KEYS[1]).set) do redis.call('SET', 'seen7', member) end
local t = {} for i = 1, 9 do t[{}] = i end for _, i in pairs(t) do redis.call('SET', 'seen8', i) end
return redis.call('SET', 'seen0', table.concat(redis.call('SORT', KEYS[1], 'ALPHA'), ','))
return redis.call('SET', 'seen9', redis.call('RANDOMKEY'))
return redis.call('XADD', 'x', 'MAXLEN', 200, '*', 'random', math.random())
`

// Contents lists all that a Redis server holds, one line for each key, in an order of its own.
// It leaves out only when each consumer of a stream was last seen.
func Contents(c *Client) (contents []string) {
	for db := range 16 {
		c.Do("SELECT", strconv.Itoa(db))
		for _, key := range c.Do("KEYS", "*").Items {
			kind := c.Do("TYPE", key.Text).Text
			contents = append(contents, fmt.Sprintf("%d %q %s %s %q", db, key.Text, kind, c.Do("PEXPIRETIME", key.Text), valueOf(c, kind, key.Text)))
		}
	}
	c.Do("SELECT", "0")
	slices.Sort(contents)
	return contents
}

func valueOf(c *Client, kind, key string) string {
	switch kind {
	case "list":
		return c.Do("LRANGE", key, "0", "-1").String()
	case "set":
		return Sorted(c.Do("SMEMBERS", key), 1).String()
	case "hash":
		return Sorted(c.Do("HGETALL", key), 2).String()
	case "zset":
		return c.Do("ZRANGE", key, "0", "-1", "WITHSCORES").String()
	case "stream":
		return Without(c.Do("XINFO", "STREAM", key, "FULL", "COUNT", "0"), "seen-time", "radix-tree-nodes").String()
	}
	return c.Do("GET", key).String()
}

// Sorted orders a reply's items, which come in groups of a size.
func Sorted(reply Reply, size int) Reply {
	if len(reply.Items) > 0 {
		groups := slices.Collect(slices.Chunk(reply.Items, size))
		slices.SortFunc(groups, func(a, b []Reply) int { return strings.Compare(a[0].String(), b[0].String()) })
		reply.Items = slices.Concat(groups...)
	}
	return reply
}

// Without blanks the named fields, at any depth.
func Without(reply Reply, names ...string) Reply {
	for i, item := range reply.Items {
		if reply.Items[i] = Without(item, names...); i > 0 && slices.Contains(names, reply.Items[i-1].Text) {
			reply.Items[i] = Reply{Type: '_'}
		}
	}
	return reply
}

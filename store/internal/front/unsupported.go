package front

import "strings"

// unsupported gives the reason for each Redis command that is refused.
var unsupported = func() map[string]*string {
	byName := map[string]*string{}
	for reason, names := range map[string]string{
		"the embedded engine has no lists": `blmove blmpop blpop brpop brpoplpush lindex linsert llen lmove lmpop
			lpop lpos lpush lpushx lrange lrem lset ltrim rpop rpoplpush rpush rpushx`,
		"the embedded engine has no sets": `sadd scard sdiff sdiffstore sinter sintercard sinterstore sismember
			smembers smismember smove spop srandmember srem sscan sunion sunionstore`,
		"the embedded engine has no sorted sets": `bzmpop bzpopmax bzpopmin zadd zcard zcount zdiff zdiffstore
			zincrby zinter zintercard zinterstore zlexcount zmpop zmscore zpopmax zpopmin zrandmember zrange
			zrangebylex zrangebyscore zrangestore zrank zrem zremrangebylex zremrangebyrank zremrangebyscore
			zrevrange zrevrangebylex zrevrangebyscore zrevrank zscan zscore zunion zunionstore geoadd geodist
			geohash geopos georadius georadius_ro georadiusbymember georadiusbymember_ro geosearch geosearchstore`,
		"the embedded engine has no streams": `xack xackdel xadd xautoclaim xclaim xdel xdelex xgroup xinfo xlen
			xpending xrange xread xreadgroup xrevrange xsetid xtrim`,
		"the embedded engine has no HyperLogLogs": `pfadd pfcount pfdebug pfmerge pfselftest`,
		"the embedded engine runs no scripts":     `eval eval_ro evalsha evalsha_ro fcall fcall_ro function script`,
		"the embedded engine has no pub/sub": `psubscribe publish pubsub punsubscribe spublish ssubscribe subscribe
			sunsubscribe unsubscribe`,
		"keys expire, but hash fields do not": `hexpire hexpireat hexpiretime hgetex hpersist hpexpire hpexpireat
			hpexpiretime hpttl hsetex httl`,
		"a replicated command cannot talk to another server; use DUMP and RESTORE": `migrate`,
		"a write is on a majority of the replicas before it is acknowledged":       `wait waitaof`,
		"every replica holds all keys and takes writes; see scarhw member": `asking cluster failover psync readonly
			readwrite replconf replicaof restore-asking slaveof sync`,
		"the replicas store the data themselves; see scarhw snapshot": `bgrewriteaof bgsave lastsave save`,
		"scarHW is not administered through this port":                `acl debug latency lolwut memory module monitor shutdown`,
	} {
		for name := range strings.FieldsSeq(names) {
			byName[name] = &reason
		}
	}
	return byName
}()

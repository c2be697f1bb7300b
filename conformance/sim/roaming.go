package sim

import (
	"strconv"
	"strings"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
)

// In a roaming run, batches draw on the writes of the whole Redis engine, of which the model
// knows few. They are judged by what must hold of any command: every replica agrees with
// engines that were never restored, a watch sees a change, and a refusal leaves no trace.

// There are storeKeys keys in all, in two databases of their own.
const firstRoamingDB, roamingKeys = 2, storeKeys / 2

// In these, K is a key, F a field, N a number and D a database.
var roamingCommands = strings.Split("set K N,set K N px N,set K N keepttl get,set K N nx,set K N ifeq N,getset K N,getdel K,"+
	"getex K px N,getex K persist,mset K N K N,msetnx K N K N,msetex 1 K N px N,append K N,setrange K F N,incr K,decrby K N,"+
	"incrbyfloat K N,setbit K N 1,bitop xor K K K,bitfield K incrby u8 N N,hset K F N,hset K F N F N,hset K F N F N,hsetnx K F N,"+
	"hdel K F,hdel K F,hincrby K F N,hincrbyfloat K F N,hgetall K,hscan K 0,dump K,del K,unlink K K,delex K ifne N,rename K K,"+
	"renamenx K K,copy K K db D replace,move K D,swapdb D D,swapdb D D,flushdb,pexpire K N,pexpire K N lt,pexpire K N gt,"+
	"persist K,pttl K,dbsize", ",")

// roamingBatch has commands in words. One that is tight runs as if the quota were spent.
type roamingBatch struct {
	db            int
	commands      [][]string
	atomic, tight bool
	watching      *roamingWatch
}

type roamingWatch struct {
	db       int
	key, saw string
	revision uint64
}

func (w *world) drawRoamingBatch() *roamingBatch {
	b := &roamingBatch{db: firstRoamingDB + w.random.IntN(2), atomic: w.oneIn(2)}
	for more := true; more; more = !w.oneIn(3) {
		words := strings.Fields(roamingCommands[w.random.IntN(len(roamingCommands))])
		for i, word := range words {
			switch word {
			case "K":
				words[i] = keyName(w.random.IntN(roamingKeys))
			case "F":
				words[i] = strconv.Itoa(w.random.IntN(4))
			case "N":
				words[i] = strconv.Itoa(1 + w.random.IntN(400>>w.random.IntN(6)))
			case "D":
				words[i] = strconv.Itoa(firstRoamingDB + w.random.IntN(2))
			}
		}
		b.commands = append(b.commands, words)
	}
	if b.tight = b.atomic && w.oneIn(3); b.atomic && w.oneIn(2) {
		next := &roamingWatch{db: b.db, key: keyName(w.random.IntN(roamingKeys)), revision: w.order.revision()}
		next.saw = w.order.look(next)
		b.watching, w.clients.roamingWatch = w.clients.roamingWatch, next
	}
	return b
}

func (b roamingBatch) encode() []byte {
	data := batchHeader(b.atomic)
	if watch := b.watching; watch != nil {
		data = appendWatch(data, watch.db, watch.key, watch.revision)
	}
	for _, words := range b.commands {
		data = appendRequest(data, b.db, words...)
	}
	return data
}

// look gives all that there is to know of a watched key.
func (o *order) look(at *roamingWatch) string {
	query := appendRequest(appendRequest(batchHeader(false), at.db, "dump", at.key), at.db, "pexpiretime", at.key)
	reply, _ := o.reference.redis.Query(epochStart, query)
	return reply
}

// roam runs a command on the reference, and on an engine that is spared the transactions which do nothing.
func (w *world) roam(o *operation, cmd replica.Command) (reply string) {
	b := o.roaming
	changed := b != nil && b.watching != nil && w.order.look(b.watching) != b.watching.saw
	reply = w.order.reference.run(cmd)
	switch {
	case o.tree != nil:
		return reply
	case reply == "":
		cmd.Data = batchHeader(false)
	case changed:
		w.unsafe("command %d, %q, ran although the key that it watched had changed", o.number, cmd.Data)
	case b != nil:
		cmd.Data = roamingBatch{db: b.db, commands: b.commands, atomic: b.atomic}.encode()
	}
	if w.order.spared == nil {
		w.order.spared = store.NewEngine()
	}
	if w.order.spared.Apply(cmd); w.order.spared.Digest() != w.order.reference.redis.Digest() {
		w.unsafe("after command %d the keys show a trace of a transaction that was refused", o.number)
	}
	return reply
}

package sim

import (
	"encoding/binary"
	"strconv"
	"time"

	"github.com/scarhw/scarhw/store"
)

// storeKeys is no more than any one batch reclaims, so that an expired key is gone after the next batch.
const storeKeys = 4

const (
	counterDB, storeDB = 0, 1

	okReply        = "+OK\r\n"
	nullReply      = "$-1\r\n"
	wrongTypeReply = "-WRONGTYPE Operation against a key holding the wrong kind of value\r\n"
)

var (
	epochStart   = time.UnixMilli(0)
	watchNothing = store.Encode("watch", "nothing")
)

// storeModel is a naive twin of the Redis engine, for a few keys.
type storeModel struct {
	keys [storeKeys]entry
	// changed is the place of each key's last change.
	changed [storeKeys]int
}

// entry is a string if it has text, a hash if it has a field, and otherwise missing.
type entry struct {
	text     string
	fields   [2]string
	deadline int64
}

func (e *entry) isHash() bool           { return e.fields != [2]string{} }
func (e *entry) exists() bool           { return e.text != "" || e.isHash() }
func (e *entry) expired(now int64) bool { return e.deadline != 0 && e.deadline < now }

// request is one command. Its number is a value, a time to live or an amount.
type request struct {
	name              string
	key, other, field int
	number            int64
}

// batch is what goes through the log. With watching set it is a transaction.
type batch struct {
	requests []request
	watching *watch
}

type watch struct {
	key, place int
	revision   uint64
}

var storeCommands = []string{
	"set", "psetex", "psetex", "setnx", "append", "get", "del", "pexpire", "pexpire", "persist", "pttl",
	"hset", "hset", "hincrby", "hdel", "hget", "rename", "copy",
}

func (w *world) drawBatch() batch {
	var b batch
	if w.oneIn(20) {
		return b // the sweep that reclaims expired keys
	}
	for more := true; more; more = w.oneIn(3) {
		r := request{
			name: storeCommands[w.random.IntN(len(storeCommands))], key: w.random.IntN(storeKeys),
			field: w.random.IntN(2), number: 1 + w.random.Int64N(400>>w.random.IntN(6)),
		}
		r.other = (r.key + 1 + w.random.IntN(storeKeys-1)) % storeKeys
		b.requests = append(b.requests, r)
		if r.name == "set" && w.oneIn(3) {
			// Only after a write, since whether an empty database's flush breaks a watch is left open.
			b.requests = append(b.requests, request{name: "flushdb"})
		}
	}
	if w.oneIn(3) {
		// The watch began at an earlier transaction, so that a restore may come between.
		b.watching = w.clients.watch
		w.clients.watch = &watch{w.random.IntN(storeKeys), w.order.applied(), w.order.revision()}
	}
	return b
}

func readsOf(key int) batch {
	return batch{requests: []request{{name: "get", key: key}, {name: "hget", key: key}, {name: "hget", key: key, field: 1}, {name: "pexpiretime", key: key}}}
}

func keyName(key int) string { return "key" + strconv.Itoa(key) }

func (r request) words() []string {
	key, field, number := keyName(r.key), strconv.Itoa(r.field), strconv.FormatInt(r.number, 10)
	switch r.name {
	case "flushdb":
		return []string{r.name}
	case "set", "setnx", "append", "pexpire", "incrby":
		return []string{r.name, key, number}
	case "psetex":
		return []string{r.name, key, number, number}
	case "hset", "hincrby":
		return []string{r.name, key, field, number}
	case "hdel", "hget":
		return []string{r.name, key, field}
	case "rename", "copy":
		return []string{r.name, key, keyName(r.other)}
	}
	return []string{r.name, key}
}

func (b batch) encode() []byte {
	data := batchHeader(b.watching != nil)
	if b.watching != nil {
		data = appendWatch(data, storeDB, keyName(b.watching.key), b.watching.revision)
	}
	for _, r := range b.requests {
		db := storeDB
		if r.name == "incrby" {
			db = counterDB
		}
		data = appendRequest(data, db, r.words()...)
	}
	return data
}

// batchHeader begins the first format of a batch, which every release reads.
func batchHeader(atomic bool) []byte {
	const version, transaction, limit = 1, 2, 1 << 20
	data := append(make([]byte, 0, 64), version, 0)
	if atomic {
		data[1] = transaction
	}
	return binary.AppendUvarint(binary.AppendUvarint(data, limit), limit)
}

func appendWatch(data []byte, db int, key string, revision uint64) []byte {
	return binary.AppendUvarint(appendText(append(data, 0, byte(db)), key), revision)
}

func appendRequest(data []byte, db int, words ...string) []byte {
	data = append(data, byte(len(words)), byte(db))
	for _, word := range words {
		data = appendText(data, word)
	}
	return data
}

func appendText(data []byte, text string) []byte {
	return append(binary.AppendUvarint(data, uint64(len(text))), text...)
}

// apply runs a batch at a time in milliseconds, and returns its replies.
func (s *storeModel) apply(b batch, now int64, place int) (replies string) {
	put := func(key int, e entry) { s.keys[key], s.changed[key] = e, place }
	for key := range s.keys {
		if s.keys[key].expired(now) {
			put(key, entry{})
		}
	}
	if b.watching != nil && s.changed[b.watching.key] > b.watching.place {
		return ""
	}
	for _, r := range b.requests {
		if r.name == "incrby" {
			continue // the counters are in another database
		}
		switch e := s.keys[r.key]; r.name {
		case "flushdb":
			for key := range s.keys {
				put(key, entry{})
			}
			replies += okReply
		case "hset", "hincrby", "hdel", "hget":
			replies += r.onHash(e, put)
		case "set", "psetex", "setnx", "append", "get":
			replies += r.onString(e, now, put)
		case "rename", "copy":
			replies += r.onKeys(e, s.keys[r.other], put)
		default:
			replies += r.onDeadline(e, now, put)
		}
	}
	return replies
}

func (r request) onString(e entry, now int64, put func(int, entry)) string {
	text := strconv.FormatInt(r.number, 10)
	switch {
	case r.name == "set":
		put(r.key, entry{text: text})
		return okReply
	case r.name == "psetex":
		put(r.key, entry{text: text, deadline: now + r.number})
		return okReply
	case r.name == "setnx":
		if !e.exists() {
			put(r.key, entry{text: text})
		}
		return flagReply(!e.exists())
	case e.isHash():
		return wrongTypeReply
	case r.name == "append":
		e.text += text
		put(r.key, e)
		return integerReply(int64(len(e.text)))
	}
	return textReply(e.text)
}

func (r request) onHash(e entry, put func(int, entry)) string {
	old := e.fields[r.field]
	switch {
	case e.text != "":
		return wrongTypeReply
	case r.name == "hget":
		return textReply(old)
	case r.name == "hset":
		e.fields[r.field] = strconv.FormatInt(r.number, 10)
		put(r.key, e)
		return flagReply(old == "")
	case r.name == "hincrby":
		sum, _ := strconv.ParseInt(old, 10, 64) // a missing field counts as 0
		e.fields[r.field] = strconv.FormatInt(sum+r.number, 10)
		put(r.key, e)
		return integerReply(sum + r.number)
	case old != "":
		e.fields[r.field] = ""
		if !e.isHash() {
			e = entry{}
		}
		put(r.key, e)
	}
	return flagReply(old != "")
}

func (r request) onKeys(e, target entry, put func(int, entry)) string {
	switch {
	case r.name == "copy":
		copies := e.exists() && !target.exists()
		if copies {
			put(r.other, e)
		}
		return flagReply(copies)
	case !e.exists():
		return "-ERR no such key\r\n"
	default:
		put(r.other, e)
		put(r.key, entry{})
	}
	return okReply
}

func (r request) onDeadline(e entry, now int64, put func(int, entry)) string {
	reports := r.name == "pttl" || r.name == "pexpiretime"
	switch {
	case reports && !e.exists():
		return integerReply(-2)
	case reports && e.deadline == 0:
		return integerReply(-1)
	case r.name == "pttl":
		return integerReply(e.deadline - now)
	case reports:
		return integerReply(e.deadline)
	case !e.exists(), r.name == "persist" && e.deadline == 0:
		return flagReply(false)
	case r.name == "del":
		e = entry{}
	case r.name == "persist":
		e.deadline = 0
	default:
		e.deadline = now + r.number
	}
	put(r.key, e)
	return flagReply(true)
}

func integerReply(number int64) string { return ":" + strconv.FormatInt(number, 10) + "\r\n" }

func flagReply(set bool) string {
	if set {
		return ":1\r\n"
	}
	return ":0\r\n"
}

func textReply(text string) string {
	if text == "" {
		return nullReply
	}
	return "$" + strconv.Itoa(len(text)) + "\r\n" + text + "\r\n"
}

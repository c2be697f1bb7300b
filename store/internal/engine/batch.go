package engine

import (
	"encoding/binary"
	"math"

	"github.com/scarhw/scarhw/store/internal/keyspace"
	"github.com/scarhw/scarhw/store/internal/resp"
)

// What goes through consensus, and so into logs on disk. A number is a
// uvarint, and a string is its length and its bytes:
//
//	batch   = version flags maxValue maxReply (request | watch)*
//	request = count db string{count}     count > 0
//	watch   = 0 db key revision
//
// A batch with nothing in it moves time on and reclaims expired keys. What a
// batch does to the data is part of the format too: a change needs a new version.
const (
	batchVersion = 1

	flagRESP3       = 1 << 0
	flagTransaction = 1 << 1
	// The flags above these hold the batch's Class, which is 0 below BoundedLevel.
	classShift = 2
	plainFlags = flagRESP3 | flagTransaction

	// keptArgs is the most that a decoded batch keeps room for.
	keptArgs = 1 << 14

	errMalformed = resp.Error("ERR the replicated command is malformed")
)

// Limits travel with each batch, so that replicas with different settings
// still do the same thing.
type Limits struct{ MaxValue, MaxReply int }

// Header is what the requests of a batch have in common.
type Header struct {
	Limits
	RESP3 bool
	// Transaction marks the body of a MULTI, whose replies share one limit.
	Transaction bool
}

// AppendHeader starts a batch.
func AppendHeader(batch []byte, h Header) []byte {
	var flags byte
	if h.RESP3 {
		flags |= flagRESP3
	}
	if h.Transaction {
		flags |= flagTransaction
	}
	batch = binary.AppendUvarint(append(batch, batchVersion, flags), uint64(h.MaxValue))
	return binary.AppendUvarint(batch, uint64(h.MaxReply))
}

// SetClass changes that of a batch. Only a cluster at [BoundedLevel] reads any but Heavy.
func SetClass(batch []byte, class Class) { batch[1] = batch[1]&plainFlags | byte(class)<<classShift }

// IsTransaction reads that flag of a batch.
func IsTransaction(batch []byte) bool { return batch[1]&flagTransaction != 0 }

// AppendRequest adds a command to a batch.
func AppendRequest(batch []byte, db int, args [][]byte) []byte {
	batch = append(binary.AppendUvarint(batch, uint64(len(args))), byte(db))
	for _, arg := range args {
		batch = append(binary.AppendUvarint(batch, uint64(len(arg))), arg...)
	}
	return batch
}

// AppendWatch makes the whole batch depend on key being unchanged since the
// revision that the "watch" command returned.
func AppendWatch(batch []byte, db int, key string, revision uint64) []byte {
	batch = append(binary.AppendUvarint(append(batch, 0, byte(db)), uint64(len(key))), key...)
	return binary.AppendUvarint(batch, revision)
}

// batch is a decoded batch. It shares the encoded bytes.
type batch struct {
	Header
	class    Class
	requests []request
	watches  []watch
	args     [][]byte
}

type request struct {
	db   int
	args [][]byte
}

type watch struct {
	db       int
	key      []byte
	revision uint64
}

func (b *batch) decode(data []byte) error {
	in := cursor{rest: data}
	if version := in.number(math.MaxUint64); !in.failed && version != batchVersion {
		return resp.Errorf("ERR the replicated command has format %d and this release reads format %d", version, batchVersion)
	}
	flags := in.number(plainFlags | uint64(Light)<<classShift)
	b.class = Class(flags >> classShift)
	b.Header = Header{
		Limits:      Limits{MaxValue: int(in.number(LargestValue)), MaxReply: int(in.number(LargestReply))},
		RESP3:       flags&flagRESP3 != 0,
		Transaction: flags&flagTransaction != 0,
	}
	for len(in.rest) > 0 {
		count, db := in.number(uint64(len(in.rest))), int(in.number(keyspace.Databases-1))
		if count == 0 {
			b.watches = append(b.watches, watch{db, in.bytes(), in.number(math.MaxUint64)})
			continue
		}
		if uint64(cap(b.args)-len(b.args)) < count {
			// Earlier requests keep the old array alive, so there is no use in copying it.
			b.args = make([][]byte, 0, max(int(count), min(2*cap(b.args), keptArgs)))
		}
		first := len(b.args)
		for ; count > 0 && !in.failed; count-- {
			b.args = append(b.args, in.bytes())
		}
		b.requests = append(b.requests, request{db, b.args[first:]})
	}
	if in.failed {
		return errMalformed
	}
	return nil
}

// reset lets go of the encoded bytes, and of the room that a rare huge batch took.
func (b *batch) reset() {
	if max(cap(b.args), len(b.requests), len(b.watches)) > keptArgs {
		*b = batch{}
	}
	clear(b.args)
	clear(b.requests)
	clear(b.watches)
	b.args, b.requests, b.watches = b.args[:0], b.requests[:0], b.watches[:0]
}

type cursor struct {
	rest   []byte
	failed bool
}

func (c *cursor) number(most uint64) uint64 {
	n, size := binary.Uvarint(c.rest)
	if size <= 0 || n > most {
		*c = cursor{failed: true}
		return 0
	}
	c.rest = c.rest[size:]
	return n
}

func (c *cursor) bytes() []byte {
	size := c.number(math.MaxUint64)
	if size > uint64(len(c.rest)) {
		*c = cursor{failed: true}
		return nil
	}
	data := c.rest[:size:size]
	c.rest = c.rest[size:]
	return data
}

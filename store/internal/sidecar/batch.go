package sidecar

import (
	"encoding/binary"

	"github.com/scarhw/scarhw/store/internal/resp"
)

// What goes through consensus, and so into logs on disk:
//
//	batch   = 'R' version op protocol id(8) request*
//	request = db RESP | db+128 RESP RESP     the second holds SPOP's candidates
//
// What a batch does to the data is part of the format too: a change needs a new version.
const (
	batchMagic     = 'R'
	batchVersion   = 1
	withCandidates = 0x80
	databases      = 16

	// HeaderSize is the size of a batch with no request.
	HeaderSize = 12

	errMalformed = resp.Error("ERR the replicated command is malformed, or from a later release")
)

// Op is what a batch asks for. Its id names a watch or a blocked client.
type Op uint8

// The ops. A batch with no request moves time on, and so expires keys.
const (
	Run        Op = iota // the requests, unless the id is that of a watch that has seen a change
	Watch                // the keys of a WATCH
	WatchMore            // the same, for a watch that has begun
	Unwatch              //
	Block                // a blocking command, for the first time
	BlockAgain           // the same, after it was woken
	Unblock              //
	Transact             // as Run, for the body of a MULTI; this and the next are from feature level 2
	measure              // a measurement, in place of requests
	ops
)

// Header is what the requests of a batch have in common.
type Header struct {
	Op    Op
	RESP3 bool
	ID    uint64
}

// AppendHeader starts a batch.
func AppendHeader(batch []byte, h Header) []byte {
	protocol := byte(2)
	if h.RESP3 {
		protocol = 3
	}
	return binary.LittleEndian.AppendUint64(append(batch, batchMagic, batchVersion, byte(h.Op), protocol), h.ID)
}

// AppendRequest adds a command to a batch, with what [Machine.Candidates] gave for it.
func AppendRequest(batch []byte, db int, args, candidates [][]byte) []byte {
	if len(candidates) == 0 {
		return resp.AppendRequest(append(batch, byte(db)), args...)
	}
	return resp.AppendRequest(resp.AppendRequest(append(batch, byte(db)|withCandidates), args...), candidates...)
}

func decodeHeader(batch []byte) (h Header, requests []byte, ok bool) {
	if len(batch) < HeaderSize || batch[0] != batchMagic || batch[1] != batchVersion || Op(batch[2]) >= ops {
		return h, nil, false
	}
	return Header{Op(batch[2]), batch[3] == 3, binary.LittleEndian.Uint64(batch[4:])}, batch[HeaderSize:], true
}

// request points into its batch. Its slices of words last until the next is decoded.
type request struct {
	db               int
	encoded          []byte
	args, candidates [][]byte
}

// decode reads the first request, and returns the rest.
func (r *request) decode(parser *resp.Parser, data []byte) (rest []byte, ok bool) {
	words := func(into [][]byte) [][]byte {
		into, used, err := parser.Next(rest, into[:0])
		if ok = ok && err == nil && len(into) > 0 && rest[0] == '*'; !ok {
			*parser = resp.Parser{MaxArgs: parser.MaxArgs, MaxBytes: parser.MaxBytes}
		}
		rest = rest[used:]
		return into
	}
	r.db, rest, r.candidates = int(data[0]&^withCandidates), data[1:], r.candidates[:0]
	ok = r.db < databases
	r.args = words(r.args)
	if r.encoded = data[1 : len(data)-len(rest)]; data[0]&withCandidates != 0 {
		r.candidates = words(r.candidates)
	}
	return rest, ok
}

package keyspace

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/cespare/xxhash/v2"
)

// Restore reads a whole snapshot into a new Space.
func Restore(r io.Reader) (*Space, error) {
	dec := decoder{r: bufio.NewReaderSize(r, streamBuffer), sum: xxhash.New()}
	dec.require(string(dec.take(len(snapshotMagic))) == snapshotMagic, "it is not a snapshot of the Redis engine")
	if version := dec.number(); dec.err == nil && version != snapshotVersion {
		return nil, fmt.Errorf("the snapshot has format %d and this release reads format %d", version, snapshotVersion)
	}
	s := New()
	s.revision = dec.number()
	for n := dec.number(); n > 0 && dec.err == nil; n-- {
		_, repeated := s.graves.ReplaceOrInsert(grave{dec.number(), dec.number(), dec.number()})
		dec.require(!repeated, "a deletion is listed twice")
	}
	for i := range s.dbs {
		db := &s.dbs[i]
		db.replacedAt = dec.number()
		for n := dec.number(); n > 0 && dec.err == nil; n-- {
			dec.entry(db)
		}
	}
	dec.trailer()
	if dec.err != nil {
		return nil, fmt.Errorf("reading the snapshot: %w", dec.err)
	}
	return s, nil
}

// decoder keeps its first error, and returns zeros from then on.
type decoder struct {
	r   *bufio.Reader
	sum *xxhash.Digest
	err error
}

func (dec *decoder) require(holds bool, otherwise string) {
	if !holds && dec.err == nil {
		dec.err = errors.New(otherwise)
	}
}

// take returns up to streamBuffer bytes, valid until the next call.
func (dec *decoder) take(n int) []byte {
	if dec.err != nil {
		return nil
	}
	data, err := dec.r.Peek(n)
	if err != nil {
		if dec.err = err; err == io.EOF {
			dec.err = io.ErrUnexpectedEOF
		}
		return nil
	}
	_, _ = dec.sum.Write(data) // never fails
	_, dec.err = dec.r.Discard(n)
	return data
}

// ReadByte makes the decoder an io.ByteReader.
func (dec *decoder) ReadByte() (byte, error) {
	if data := dec.take(1); data != nil {
		return data[0], nil
	}
	return 0, dec.err
}

func (dec *decoder) number() uint64 {
	n, err := binary.ReadUvarint(dec)
	dec.require(err == nil, "a number is too long")
	if dec.err != nil {
		return 0
	}
	return n
}

// bytes allocates as the data arrives, since the length may be damaged.
func (dec *decoder) bytes() []byte {
	size := dec.number()
	data := make([]byte, 0, min(size, 1<<20))
	for uint64(len(data)) < size && dec.err == nil {
		if len(data) == cap(data) {
			data = append(make([]byte, 0, min(size, 4*uint64(len(data)))), data...)
		}
		data = append(data, dec.take(min(cap(data)-len(data), streamBuffer))...)
	}
	return data
}

func (dec *decoder) entry(db *DB) {
	e := &Entry{key: string(dec.bytes()), revision: dec.number()}
	e.keyHash = xxhash.Sum64String(e.key)
	deadline := dec.number()
	dec.require(deadline <= math.MaxInt64, "a deadline is out of range")
	db.setTimer(e, int64(deadline))
	switch dec.number() {
	case kindString:
		e.text = dec.bytes()
		e.valueSum = textSum(e.text, 0, len(e.text))
	case kindHash:
		dec.hash(e)
	default:
		dec.require(false, "a key has an unknown type")
	}
	_, repeated := db.keys.tree.ReplaceOrInsert(slot[*Entry]{e.keyHash, e.key, e})
	dec.require(!repeated, "a key is listed twice")
	db.sum += e.sum()
	db.size += e.Size()
}

func (dec *decoder) hash(e *Entry) {
	e.hash = &Hash{fields: newTable[field](), added: dec.number()}
	for n := dec.number(); n > 0 && dec.err == nil; n-- {
		name := string(dec.bytes())
		s := slot[field]{xxhash.Sum64String(name), name, field{order: dec.number(), value: string(dec.bytes())}}
		_, repeated := e.hash.fields.tree.ReplaceOrInsert(s)
		dec.require(!repeated, "a field is listed twice")
		e.valueSum += fieldSum(s)
		e.hash.size += fieldSize(s)
	}
	dec.require(e.hash.Len() > 0, "a hash is empty")
}

func (dec *decoder) trailer() {
	want := dec.sum.Sum64()
	stored := dec.take(8)
	dec.require(stored != nil && binary.LittleEndian.Uint64(stored) == want, "its checksum is wrong")
	if dec.err != nil {
		return
	}
	if _, err := dec.r.ReadByte(); err != io.EOF {
		dec.err = err
		dec.require(false, "bytes follow its end")
	}
}

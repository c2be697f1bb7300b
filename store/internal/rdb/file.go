package rdb

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
)

// What Redis 7.0 writes into a file, beside the types of dump.go.
const (
	fileHeader  = "REDIS0010"
	fileVersion = 10

	typeSet          = 2
	typeZset         = 5
	typeIntset       = 11
	typeZsetListpack = 17
	typeQuicklist    = 18
	typeStream       = 19

	opFunction = 0xf5
	opIdle     = 0xf8
	opFreq     = 0xf9
	opAux      = 0xfa
	opResize   = 0xfb
	opDeadline = 0xfc
	opSelect   = 0xfe
	opEnd      = 0xff

	streamIDSize = 16
)

// EmptyFile has no key, and no checksum.
const EmptyFile = fileHeader + "\xff\x00\x00\x00\x00\x00\x00\x00\x00"

// Entry is a key of a file. Its bytes last until the next one is read.
type Entry struct {
	DB  int
	Key []byte
	// Deadline is in milliseconds since 1970, or 0 for none.
	Deadline int64
	// Payload is for RESTORE.
	Payload []byte
}

// ReadFile visits the keys in an RDB file of Redis 7.0, and reads nothing past its
// end. It adds deliveryShift to the time at which each pending stream entry was delivered.
func ReadFile(in *bufio.Reader, deliveryShift int64, visit func(Entry) error) error {
	f := &file{in: in, deliveryShift: deliveryShift}
	if header := f.take(uint64(len(fileHeader))); f.err == nil && string(header) != fileHeader {
		return fmt.Errorf("the RDB file starts with %q, not %q", header, fileHeader)
	}
	var entry Entry
	for f.err == nil {
		f.taken = f.taken[:0]
		switch kind := f.byte(); kind {
		case opEnd:
			f.take(8) // a checksum; the snapshot around the file has its own
			return f.err
		case opSelect:
			entry.DB = int(f.length())
		case opDeadline:
			entry.Deadline = max(1, int64(binary.LittleEndian.Uint64(f.fixed(8))))
		case opFunction, opAux, opResize, opIdle, opFreq:
			f.skipNote(kind)
		default:
			entry.Key = f.key()
			f.taken = append(f.taken[:0], kind)
			if f.value(kind); f.err == nil {
				f.taken = sealAs(f.taken, fileVersion)
				entry.Payload = f.taken
				f.err, entry.Deadline = visit(entry), 0
			}
		}
	}
	return f.err
}

// file keeps its first error, and the bytes that it has read.
type file struct {
	in            *bufio.Reader
	taken         []byte
	deliveryShift int64
	err           error
}

// take grows the buffer with what arrives, not with what is claimed.
func (f *file) take(size uint64) []byte {
	start := len(f.taken)
	for size > 0 && f.err == nil {
		var piece []byte
		if piece, f.err = f.in.Peek(int(min(size, uint64(f.in.Size())))); errors.Is(f.err, io.EOF) {
			f.err = io.ErrUnexpectedEOF
		}
		f.taken, size = append(f.taken, piece...), size-uint64(len(piece))
		_, _ = f.in.Discard(len(piece)) // they are in the buffer
	}
	return f.taken[start:]
}

func (f *file) fixed(size uint64) []byte {
	if data := f.take(size); f.err == nil {
		return data
	}
	return make([]byte, size)
}

func (f *file) byte() byte { return f.fixed(1)[0] }

func (f *file) length() uint64 { return f.lengthFrom(f.byte()) }

func (f *file) lengthFrom(first byte) uint64 {
	var more uint64
	switch {
	case first == length32:
		more = 4
	case first == length64:
		more = 8
	case first >= 1<<6:
		more = 1
	}
	r := reader{rest: f.fixed(more)}
	n := r.length(first)
	if f.err == nil {
		f.err = r.err
	}
	return n
}

func (f *file) lengths(count int) {
	for range count {
		f.length()
	}
}

func (f *file) string() {
	switch first := f.byte(); {
	case int8Marker <= first && first <= int32Marker:
		f.take(1 << (first - int8Marker))
	case first == compressedMarker:
		stored, _ := f.length(), f.length()
		f.take(stored)
	default:
		f.take(f.lengthFrom(first))
	}
}

func (f *file) key() []byte {
	start := len(f.taken)
	if f.string(); f.err != nil {
		return nil
	}
	r := reader{rest: f.taken[start:], limits: Limits{String: math.MaxInt32, Total: math.MaxInt32}}
	key := bytes.Clone(r.string())
	f.err = r.err
	return key
}

func (f *file) repeat(item func()) {
	for count := f.length(); count > 0 && f.err == nil; count-- {
		item()
	}
}

func (f *file) skipNote(op byte) {
	switch op {
	case opFunction:
		f.string()
	case opAux:
		f.string()
		f.string()
	case opResize:
		f.lengths(2)
	case opIdle:
		f.length()
	case opFreq:
		f.byte()
	}
}

func (f *file) value(kind byte) {
	switch kind {
	case typeString, typeIntset, typeHashListpack, typeZsetListpack:
		f.string()
	case typeSet:
		f.repeat(f.string)
	case typeHash:
		f.repeat(func() { f.string(); f.string() })
	case typeZset:
		f.repeat(func() { f.string(); f.take(8) })
	case typeQuicklist:
		f.repeat(func() { f.length(); f.string() })
	case typeStream:
		f.repeat(func() { f.string(); f.string() })
		f.lengths(8) // its length, three ids, and how many entries it ever had
		f.repeat(f.consumerGroup)
	default:
		if f.err == nil {
			f.err = fmt.Errorf("the RDB file has a value of type %d, which Redis 7.0 without modules does not write", kind)
		}
	}
}

func (f *file) consumerGroup() {
	f.string()
	f.lengths(3) // the last id delivered, and how many were read
	f.repeat(func() {
		f.take(streamIDSize)
		delivered := f.fixed(8)
		binary.LittleEndian.PutUint64(delivered, uint64(max(0, int64(binary.LittleEndian.Uint64(delivered))+f.deliveryShift)))
		f.length()
	})
	f.repeat(func() {
		f.string()
		f.take(8) // when the consumer was last seen
		f.repeat(func() { f.take(streamIDSize) })
	})
}

// Package jute reads and writes ZooKeeper's client protocol.
//
// A frame is its length and a record. Numbers are big-endian. A string, buffer
// or list starts with its length, which is -1 if it is absent.
package jute

import (
	"encoding/binary"
	"fmt"
)

// MaxFrame is the largest request, as with ZooKeeper's default jute.maxbuffer.
const MaxFrame = 1<<20 - 1

// Cut splits the first record off a run of frames. If it is incomplete, need is
// the length that data must reach.
func Cut(data []byte, limit int) (record, rest []byte, need int, err error) {
	if len(data) < 4 {
		return nil, data, 4, nil
	}
	size := int(int32(binary.BigEndian.Uint32(data)))
	switch {
	case size < 0 || size > limit:
		return nil, data, 0, fmt.Errorf("a frame of %d bytes is outside 0 to %d", size, limit)
	case len(data) < 4+size:
		return nil, data, 4 + size, nil
	}
	return data[4 : 4+size : 4+size], data[4+size:], 0, nil
}

// Reader decodes a record. After its first failure it returns only zeros.
type Reader struct {
	Rest   []byte
	Failed bool
}

// Take returns the next n bytes, which it does not copy.
func (r *Reader) Take(n int) []byte {
	if r.Failed || n < 0 || n > len(r.Rest) {
		*r = Reader{Failed: true}
		return nil
	}
	taken := r.Rest[:n:n]
	r.Rest = r.Rest[n:]
	return taken
}

func (r *Reader) Int32() int32 {
	if b := r.Take(4); b != nil {
		return int32(binary.BigEndian.Uint32(b))
	}
	return 0
}

func (r *Reader) Int64() int64 {
	if b := r.Take(8); b != nil {
		return int64(binary.BigEndian.Uint64(b))
	}
	return 0
}

func (r *Reader) Byte() byte {
	if b := r.Take(1); b != nil {
		return b[0]
	}
	return 0
}

func (r *Reader) Bool() bool { return r.Byte() != 0 }

// Buffer is nil only if it is absent. It shares the record's bytes.
func (r *Reader) Buffer() []byte {
	if size := r.Int32(); size != -1 {
		return r.Take(int(size))
	}
	return nil
}

// Text reads a string. An absent one is empty, which is how kazoo sends those.
func (r *Reader) Text() string { return string(r.Buffer()) }

// count reads the length of a list, and checks that its items could follow.
func (r *Reader) count(leastItem int) int {
	n := int(r.Int32())
	if n < -1 || n > len(r.Rest)/leastItem {
		*r = Reader{Failed: true}
		return 0
	}
	return max(n, 0)
}

func (r *Reader) Texts() (texts []string) {
	for n := r.count(4); n > 0 && !r.Failed; n-- {
		texts = append(texts, r.Text())
	}
	return texts
}

// Writer encodes records into Buf.
type Writer struct{ Buf []byte }

// Begin starts a frame, and returns the mark to give to End.
func (w *Writer) Begin() (mark int) {
	w.Int32(0)
	return len(w.Buf)
}

func (w *Writer) End(mark int) { w.Patch(mark-4, int32(len(w.Buf)-mark)) }

// Patch overwrites a number that was written before it was known.
func (w *Writer) Patch(at int, n int32) { binary.BigEndian.PutUint32(w.Buf[at:], uint32(n)) }

func (w *Writer) Int32(n int32) { w.Buf = binary.BigEndian.AppendUint32(w.Buf, uint32(n)) }
func (w *Writer) Int64(n int64) { w.Buf = binary.BigEndian.AppendUint64(w.Buf, uint64(n)) }
func (w *Writer) Byte(b byte)   { w.Buf = append(w.Buf, b) }

func (w *Writer) Bool(b bool) {
	if b {
		w.Byte(1)
	} else {
		w.Byte(0)
	}
}

func (w *Writer) Buffer(data []byte) {
	if data == nil {
		w.Int32(-1)
		return
	}
	w.Int32(int32(len(data)))
	w.Buf = append(w.Buf, data...)
}

func (w *Writer) Text(text string) {
	w.Int32(int32(len(text)))
	w.Buf = append(w.Buf, text...)
}

func (w *Writer) Texts(texts []string) {
	w.Int32(int32(len(texts)))
	for _, text := range texts {
		w.Text(text)
	}
}

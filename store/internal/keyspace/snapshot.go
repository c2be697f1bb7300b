package keyspace

import (
	"bufio"
	"encoding/binary"
	"io"

	"github.com/cespare/xxhash/v2"
)

// The snapshot format, in which a number is a uvarint and a string is its
// length and its bytes:
//
//	snapshot = magic version revision count grave* db{16} checksum
//	grave    = id deletedAt othersAt
//	db       = replacedAt count entry*
//	entry    = key revision deadline (kindString text | kindHash added count field*)
//	field    = name order value
//	checksum = XXH64 of all before it, 8 bytes, little-endian
const (
	snapshotMagic   = "scarhw-redis\n"
	snapshotVersion = 1

	kindString = 0
	kindHash   = 1

	streamBuffer = 32 << 10
)

// Snapshot freezes the state in constant time. The result may be written out
// while the Space goes on changing.
func (s *Space) Snapshot() io.WriterTo {
	frozen := &Space{graves: s.graves.Clone(), revision: s.revision}
	for i := range s.dbs {
		frozen.dbs[i].keys = s.dbs[i].keys.clone()
		frozen.dbs[i].replacedAt = s.dbs[i].replacedAt
	}
	s.share()
	return snapshot{frozen}
}

type snapshot struct{ space *Space }

func (s snapshot) WriteTo(w io.Writer) (int64, error) {
	sink := &summingWriter{to: w, sum: xxhash.New()}
	enc := encoder{w: bufio.NewWriterSize(sink, streamBuffer)}
	_, enc.err = enc.w.WriteString(snapshotMagic)
	enc.numbers(snapshotVersion, s.space.revision, uint64(s.space.graves.Len()))
	s.space.graves.Ascend(func(g grave) bool {
		enc.numbers(g.id, g.deletedAt, g.othersAt)
		return enc.err == nil
	})
	for i := range s.space.dbs {
		db := &s.space.dbs[i]
		enc.numbers(db.replacedAt, uint64(db.Len()))
		db.keys.tree.Ascend(func(s slot[*Entry]) bool {
			enc.entry(s.value)
			return enc.err == nil
		})
	}
	err := enc.w.Flush()
	if err == nil {
		_, err = sink.Write(binary.LittleEndian.AppendUint64(nil, sink.sum.Sum64()))
	}
	return sink.written, err
}

// encoder relies on bufio.Writer, which repeats its first error for ever.
type encoder struct {
	w   *bufio.Writer
	err error
}

func (enc *encoder) numbers(numbers ...uint64) {
	for _, n := range numbers {
		_, enc.err = enc.w.Write(binary.AppendUvarint(enc.w.AvailableBuffer(), n))
	}
}

func (enc *encoder) string(s string) {
	enc.numbers(uint64(len(s)))
	_, enc.err = enc.w.WriteString(s)
}

func (enc *encoder) entry(e *Entry) {
	enc.string(e.key)
	enc.numbers(e.revision, uint64(e.deadline))
	if e.hash == nil {
		enc.numbers(kindString, uint64(len(e.text)))
		_, enc.err = enc.w.Write(e.text)
		return
	}
	enc.numbers(kindHash, e.hash.added, uint64(e.hash.Len()))
	e.hash.fields.tree.Ascend(func(s slot[field]) bool {
		enc.string(s.name)
		enc.numbers(s.value.order)
		enc.string(s.value.value)
		return enc.err == nil
	})
}

type summingWriter struct {
	to      io.Writer
	sum     *xxhash.Digest
	written int64
}

func (w *summingWriter) Write(data []byte) (int, error) {
	n, err := w.to.Write(data)
	_, _ = w.sum.Write(data[:n]) // never fails
	w.written += int64(n)
	return n, err
}

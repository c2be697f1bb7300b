// Package snapshot is the stream in which state is stored, sent to a peer and
// backed up. docs/storage.md gives the layout.
package snapshot

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/scarhw/scarhw/replica/internal/format"
)

const (
	magic      = "scarSNAP"
	chunkSize  = 64 << 10
	lengthSize = 4
	// firstBuffer is small, and grows to a chunk only for a state that needs it.
	firstBuffer = 512
)

// Head is the protocol's part of a snapshot. A backup's is zero.
type Head struct {
	// Instance is the first one whose commands the state lacks.
	Instance   uint64
	Checkpoint []byte
}

// Write streams a snapshot. It calls state.WriteTo exactly once even if out
// fails, since that may be where a state machine lets go of what it captured.
func Write(out io.Writer, head Head, state io.WriterTo) error {
	header := format.Header(magic, head.Instance, uint64(len(head.Checkpoint)))
	w := &chunker{out: out, chunk: make([]byte, lengthSize, firstBuffer), sum: firstSum(header)}
	_, w.err = out.Write(header)
	_, _ = w.Write(head.Checkpoint) // the error sticks
	if _, err := state.WriteTo(w); err != nil && w.err == nil {
		return err
	}
	if len(w.chunk) > lengthSize {
		w.emit()
	}
	w.emit() // an empty chunk ends the stream
	return w.err
}

// firstSum ties the chunks to their header.
func firstSum(header []byte) uint32 {
	return binary.LittleEndian.Uint32(header[len(header)-format.SumSize:])
}

type chunker struct {
	out   io.Writer
	chunk []byte
	sum   uint32
	err   error
}

func (w *chunker) Write(data []byte) (written int, _ error) {
	for written < len(data) && w.err == nil {
		size := min(len(data)-written, lengthSize+chunkSize-len(w.chunk))
		w.chunk = append(w.chunk, data[written:written+size]...)
		if written += size; len(w.chunk) == lengthSize+chunkSize {
			w.emit()
		}
	}
	return written, w.err
}

func (w *chunker) emit() {
	if w.err == nil {
		binary.LittleEndian.PutUint32(w.chunk, uint32(len(w.chunk)-lengthSize))
		w.sum = format.Sum(w.sum, w.chunk)
		w.chunk = binary.LittleEndian.AppendUint32(w.chunk, w.sum)
		_, w.err = w.out.Write(w.chunk)
	}
	w.chunk = w.chunk[:lengthSize]
}

// Open reads the head, and returns the state that follows it. The state yields
// only bytes that passed their checksum, and io.EOF only at the stream's true end.
func Open(in io.Reader) (head Head, state io.Reader, err error) {
	header := make([]byte, format.HeaderSize(2))
	size, err := io.ReadFull(in, header)
	if err != nil && !ended(err) {
		return Head{}, nil, err
	}
	var length uint64
	if err := format.ReadHeader(header[:size], magic, &head.Instance, &length); err != nil {
		return Head{}, nil, err
	}
	r := &unchunker{in: in, buffer: make([]byte, firstBuffer), sum: firstSum(header)}
	var checkpoint bytes.Buffer // grows with what arrives, not with what is claimed
	if _, err := checkpoint.ReadFrom(io.LimitReader(r, int64(length))); err != nil {
		return Head{}, nil, err
	}
	if uint64(checkpoint.Len()) != length {
		return Head{}, nil, format.Damaged("it ends inside its checkpoint")
	}
	head.Checkpoint = checkpoint.Bytes()
	return head, r, nil
}

// Verify reads a whole snapshot, and nothing past its end.
func Verify(in io.Reader) (Head, error) {
	head, state, err := Open(in)
	if err == nil {
		_, err = io.Copy(io.Discard, state)
	}
	return head, err
}

type unchunker struct {
	in           io.Reader
	buffer, rest []byte
	sum          uint32
	err          error
}

func (r *unchunker) Read(into []byte) (int, error) {
	if len(r.rest) == 0 && r.err == nil {
		r.err = r.next()
	}
	if len(r.rest) == 0 {
		return 0, r.err
	}
	size := copy(into, r.rest)
	r.rest = r.rest[size:]
	return size, nil
}

func (r *unchunker) next() error {
	if err := r.fill(r.buffer[:lengthSize]); err != nil {
		return err
	}
	length := binary.LittleEndian.Uint32(r.buffer)
	if length > chunkSize {
		return format.Damaged("a chunk claims %d bytes", length)
	}
	end := lengthSize + int(length)
	r.buffer = slices.Grow(r.buffer[:lengthSize], int(length)+format.SumSize)[:end+format.SumSize]
	if err := r.fill(r.buffer[lengthSize : end+format.SumSize]); err != nil {
		return err
	}
	if r.sum = format.Sum(r.sum, r.buffer[:end]); r.sum != binary.LittleEndian.Uint32(r.buffer[end:]) {
		return format.Damaged("a chunk fails its checksum")
	}
	if r.rest = r.buffer[lengthSize:end]; length == 0 {
		return io.EOF
	}
	return nil
}

func (r *unchunker) fill(into []byte) error {
	_, err := io.ReadFull(r.in, into)
	if ended(err) {
		return format.Damaged("it is cut short")
	}
	return err
}

func ended(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

package tracecheck

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"os"

	"github.com/scarhw/scarhw/trace"
)

// blockSize is how much of a life is in memory at a time.
const blockSize = 256 << 10

// spool is a scratch file that holds the lives of a long trace, so that they
// can be merged by instance however the input interleaves them.
type spool struct {
	file *os.File
	size int64
}

type block struct {
	offset int64
	length int
}

func (s *spool) put(data []byte) (block, error) {
	if s.file == nil {
		file, err := os.CreateTemp("", "scarhw-trace-")
		if err != nil {
			return block{}, fmt.Errorf("making a scratch file: %w", err)
		}
		s.file = file
		_ = os.Remove(file.Name()) // where an open file can be unlinked, not even a kill leaves it behind
	}
	if _, err := s.file.Write(data); err != nil {
		return block{}, fmt.Errorf("writing a scratch file: %w", err)
	}
	s.size += int64(len(data))
	return block{s.size - int64(len(data)), len(data)}, nil
}

// close can only leave litter if it fails.
func (s *spool) close() {
	if s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
}

// tape is a queue of entries: written whole, and then read once.
type tape struct {
	blocks     []block
	head, tail []byte
	length     int
}

func (t *tape) write(s *spool, e entry) error {
	text, err := json.Marshal(e.Event)
	if err != nil {
		return err
	}
	for _, n := range [...]uint64{uint64(e.file), uint64(e.line), e.place} {
		t.tail = binary.AppendUvarint(t.tail, n)
	}
	t.tail = append(append(t.tail, text...), '\n')
	if t.length++; len(t.tail) < blockSize {
		return nil
	}
	return t.flush(s)
}

// end frees the memory of a finished life, unless the whole trace is small.
func (t *tape) end(s *spool) error {
	if s.file == nil || len(t.tail) == 0 {
		return nil
	}
	return t.flush(s)
}

func (t *tape) flush(s *spool) error {
	b, err := s.put(t.tail)
	t.blocks, t.tail = append(t.blocks, b), nil
	return err
}

// read needs a length above 0.
func (t *tape) read(s *spool) (entry, error) {
	if len(t.head) == 0 && len(t.blocks) == 0 {
		t.head, t.tail = t.tail, nil
	} else if len(t.head) == 0 {
		t.head = make([]byte, t.blocks[0].length)
		if _, err := s.file.ReadAt(t.head, t.blocks[0].offset); err != nil {
			return entry{}, fmt.Errorf("reading a scratch file: %w", err)
		}
		t.blocks = t.blocks[1:]
	}
	var numbers [3]uint64
	for i := range numbers {
		n, size := binary.Uvarint(t.head)
		numbers[i], t.head = n, t.head[size:]
	}
	text, rest, _ := bytes.Cut(t.head, []byte("\n"))
	if t.head, t.length = rest, t.length-1; len(rest) == 0 {
		t.head = nil
	}
	e := entry{Event: new(trace.Event), file: int(numbers[0]), line: int(numbers[1]), place: numbers[2]}
	return e, json.Unmarshal(text, e.Event)
}

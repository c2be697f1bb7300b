package resp

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"slices"
)

// Reply is one whole reply of a server, as it was sent. A nil Reply is empty in every way.
type Reply []byte

// measure reads a reply's first line: how many bytes of text and how many replies follow it.
func measure(line []byte) (text, items int, ok bool) {
	if len(line) < len("_\r\n") {
		return 0, 0, false
	}
	switch line[0] {
	case '+', '-', ':', '_', ',', '#', '(':
		return 0, 0, true
	}
	n, ok := ParseInt(line[1 : len(line)-2])
	switch kind := line[0]; {
	case !ok || n < 0:
		return 0, 0, ok
	case kind == '$' || kind == '=':
		return int(n) + 2, 0, true
	case kind == '%':
		return 0, 2 * int(n), true
	default:
		return 0, int(n), kind == '*' || kind == '~' || kind == '>'
	}
}

// AppendReply reads one reply, and appends it to buf.
func AppendReply(buf []byte, in *bufio.Reader) ([]byte, error) {
	for left := 1; left > 0; left-- {
		start := len(buf)
		for err := bufio.ErrBufferFull; err != nil; {
			var piece []byte
			if piece, err = in.ReadSlice('\n'); err != nil && err != bufio.ErrBufferFull {
				return buf, err
			}
			buf = append(buf, piece...)
		}
		text, items, ok := measure(buf[start:])
		if !ok {
			return buf, fmt.Errorf("%.40q is not a Redis reply", buf[start:])
		}
		if left += items; text > 0 {
			buf = slices.Grow(buf, text)[:len(buf)+text]
			if _, err := io.ReadFull(in, buf[len(buf)-text:]); err != nil {
				return buf, err
			}
		}
	}
	return buf, nil
}

// Cut splits the first reply off a run of whole replies.
func Cut(replies []byte) (first Reply, rest []byte) {
	end := 0
	for left := 1; left > 0 && end < len(replies); left-- {
		size := bytes.IndexByte(replies[end:], '\n') + 1
		text, items, _ := measure(replies[end : end+size])
		end, left = end+size+text, left+items
	}
	return replies[:end:end], replies[end:]
}

// Body is what follows the first line: of an aggregate, its items.
func (r Reply) Body() []byte { return r[bytes.IndexByte(r, '\n')+1:] }

// Is reports whether the reply has a type, given by its first byte.
func (r Reply) Is(kind byte) bool { return len(r) > 0 && r[0] == kind }

// IsNull holds for a missing value and for a missing array.
func (r Reply) IsNull() bool { return r.Is('_') || (r.Is('$') || r.Is('*')) && r[1] == '-' }

// Err is nil unless the reply is an error.
func (r Reply) Err() error {
	if r.Is('-') {
		return Error(r.Text())
	}
	return nil
}

// Text is the content of a string, an error or a number.
func (r Reply) Text() []byte {
	switch {
	case len(r) == 0 || r.IsNull():
		return nil
	case r.Is('$'):
		return bytes.TrimSuffix(r.Body(), []byte("\r\n"))
	case r.Is('='):
		return bytes.TrimSuffix(r.Body()[len("txt:"):], []byte("\r\n"))
	}
	return r[1:bytes.IndexByte(r, '\r')]
}

// Int is 0 unless the reply's text is an integer.
func (r Reply) Int() int64 {
	n, _ := ParseInt(r.Text())
	return n
}

// Items are those of an array or a set, or a map's names and values in turn.
func (r Reply) Items() (items []Reply) {
	if !r.Is('*') && !r.Is('~') && !r.Is('%') {
		return nil
	}
	for rest := r.Body(); len(rest) > 0; {
		var item Reply
		item, rest = Cut(rest)
		items = append(items, item)
	}
	return items
}

// Field finds a value in a map, which RESP2 sends as an array.
func (r Reply) Field(name string) Reply {
	for pair := range slices.Chunk(r.Items(), 2) {
		if len(pair) == 2 && string(pair[0].Text()) == name {
			return pair[1]
		}
	}
	return nil
}

// AppendRequest encodes a command.
func AppendRequest[T string | []byte](buf []byte, args ...T) []byte {
	w := Writer{Buf: buf}
	w.Array(len(args))
	for _, arg := range args {
		bulk(&w, arg)
	}
	return w.Buf
}

// Push starts a message of n parts that no request asked for.
func (w *Writer) Push(n int) {
	if w.RESP3 {
		w.number('>', int64(n))
	} else {
		w.Array(n)
	}
}

package resp

import (
	"fmt"
	"strconv"
)

// Error is an error reply. Its first word is the code that clients act on.
type Error string

func (e Error) Error() string { return string(e) }

// Errorf formats an error reply.
func Errorf(format string, args ...any) Error { return Error(fmt.Sprintf(format, args...)) }

// Errors that commands of many kinds share.
const (
	ErrSyntax     = Error("ERR syntax error")
	ErrNotInteger = Error("ERR value is not an integer or out of range")
)

// WrongArity is the error for a command with too few or too many arguments.
func WrongArity(command string) Error {
	return Errorf("ERR wrong number of arguments for '%s' command", command)
}

// Writer appends replies to Buf. Its zero value writes RESP2 without a limit.
type Writer struct {
	Buf   []byte
	RESP3 bool
	// MayGrow, if set, is asked before a bulk string takes Buf to a new size. A refusal is an overflow.
	MayGrow func(size int) bool

	limited    bool
	limit      int
	overflowed bool
}

// Limit drops every bulk string that would take Buf past size bytes. Other
// replies are no larger than the request that asked for them.
func (w *Writer) Limit(size int) { w.limited, w.limit, w.overflowed = true, size, false }

// Unlimit lifts the limit.
func (w *Writer) Unlimit() { w.limited, w.overflowed = false, false }

// Overflowed reports whether anything was dropped since Limit, which leaves a
// broken reply in Buf for the caller to cut off.
func (w *Writer) Overflowed() bool { return w.overflowed }

// OK writes the usual reply to a command that has nothing to say.
func (w *Writer) OK() { w.Buf = append(w.Buf, "+OK\r\n"...) }

// Status writes a simple string.
func (w *Writer) Status(text string) { w.line('+', text) }

// Error writes an error reply.
func (w *Writer) Error(err error) { w.line('-', err.Error()) }

// line keeps text that came from a client from ending the reply early.
func (w *Writer) line(kind byte, text string) {
	w.Buf = append(w.Buf, kind)
	for _, b := range []byte(text) {
		if b == '\r' || b == '\n' {
			b = ' '
		}
		w.Buf = append(w.Buf, b)
	}
	w.Buf = append(w.Buf, '\r', '\n')
}

func (w *Writer) number(kind byte, n int64) {
	w.Buf = append(strconv.AppendInt(append(w.Buf, kind), n, 10), '\r', '\n')
}

// Int writes an integer.
func (w *Writer) Int(n int) { w.number(':', int64(n)) }

// Int64 writes an integer.
func (w *Writer) Int64(n int64) { w.number(':', n) }

// Flag writes 1 or 0, as Redis does in both protocols.
func (w *Writer) Flag(set bool) {
	if set {
		w.Int(1)
	} else {
		w.Int(0)
	}
}

// Bulk writes a bulk string.
func (w *Writer) Bulk(data []byte) { bulk(w, data) }

// BulkString writes a bulk string.
func (w *Writer) BulkString(data string) { bulk(w, data) }

func bulk[T string | []byte](w *Writer, data T) {
	if w.limited && len(w.Buf)+len(data) > w.limit || !w.makeRoom(len(data)) {
		w.overflowed = true
		return
	}
	w.number('$', int64(len(data)))
	w.Buf = append(append(w.Buf, data...), '\r', '\n')
}

// makeRoom doubles the buffer, which leaves less garbage than append's smaller steps.
func (w *Writer) makeRoom(n int) bool {
	const framing = 32
	needed := len(w.Buf) + n + framing
	if needed <= cap(w.Buf) {
		return true
	}
	size := max(needed, 2*cap(w.Buf))
	if w.limited {
		size = max(needed, min(size, w.limit+framing))
	}
	if w.MayGrow != nil && (w.overflowed || !w.MayGrow(size)) {
		return false
	}
	w.Buf = append(make([]byte, 0, size), w.Buf...)
	return true
}

// Text writes a report that is meant to be shown as it is.
func (w *Writer) Text(text string) {
	if !w.RESP3 {
		w.BulkString(text)
		return
	}
	w.number('=', int64(len("txt:")+len(text)))
	w.Buf = append(append(append(w.Buf, "txt:"...), text...), '\r', '\n')
}

// Null writes a missing value.
func (w *Writer) Null() { w.null('$') }

// NullArray writes a missing array.
func (w *Writer) NullArray() { w.null('*') }

func (w *Writer) null(kind byte) {
	if w.RESP3 {
		w.Buf = append(w.Buf, "_\r\n"...)
	} else {
		w.number(kind, -1)
	}
}

// Array starts an array of n replies.
func (w *Writer) Array(n int) { w.number('*', int64(n)) }

// Map starts n pairs of replies.
func (w *Writer) Map(n int) {
	if w.RESP3 {
		w.number('%', int64(n))
	} else {
		w.Array(2 * n)
	}
}

// Set starts a set of n replies.
func (w *Writer) Set(n int) {
	if w.RESP3 {
		w.number('~', int64(n))
	} else {
		w.Array(n)
	}
}

// Lines writes an array of simple strings, the shape of a HELP reply.
func (w *Writer) Lines(lines ...string) {
	w.Array(len(lines))
	for _, line := range lines {
		w.Status(line)
	}
}

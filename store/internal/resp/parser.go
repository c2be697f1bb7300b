// Package resp parses Redis requests and writes RESP2 and RESP3 replies.
package resp

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
)

const (
	maxLineBytes = 64 << 10
	// A longer bulk string is taken for garbage, as in Redis, and is not skipped.
	maxBulkBytes = 512 << 20
)

var (
	// ErrIncomplete means that the request goes on past the end of the buffer.
	ErrIncomplete = errors.New("incomplete request")
	// ErrTooLarge is returned once, as soon as a request is known to pass a
	// limit. The parser then skips what remains of it and stays usable.
	ErrTooLarge = errors.New("request too large")
	// ErrNoRoom is like ErrTooLarge, for a request that Parser.MayHold refused.
	ErrNoRoom = errors.New("no room for the request")
)

// ProtocolError is input after which the next request cannot be found.
type ProtocolError string

func (e ProtocolError) Error() string { return "Protocol error: " + string(e) }

// Parser splits a byte stream into requests without copying it. It remembers
// its place, so a request that arrives in pieces is scanned once.
type Parser struct {
	MaxArgs  int
	MaxBytes int
	// MayHold, if set, is asked before a request's arguments are listed. A refusal is ErrNoRoom.
	MayHold func(args int) bool

	scanned  int // bytes of the current request
	argsLeft int
	spans    []span
	skipping bool
	skipLeft int // bytes of the argument that is being skipped
}

type span struct{ start, end int }

// Next appends the arguments of the request at the start of buf to args; a
// blank request has none. Whatever the error, the caller must drop the first
// used bytes and pass the rest again.
func (p *Parser) Next(buf []byte, args [][]byte) (_ [][]byte, used int, err error) {
	switch {
	case p.skipping:
		used, err = p.skip(buf)
		return args, used, err
	case len(buf) == 0:
		return args, 0, ErrIncomplete
	case buf[0] != '*':
		return p.inline(buf, args)
	}
	if err := p.scan(buf); err == ErrTooLarge || err == ErrNoRoom {
		p.skipping = true
		return args, p.finish(), err
	} else if err != nil {
		return args, 0, err
	}
	args = slices.Grow(args, len(p.spans))
	for _, s := range p.spans {
		args = append(args, buf[s.start:s.end:s.end])
	}
	return args, p.finish(), nil
}

// Expected is how many arguments an incomplete request has, unless it is being skipped.
func (p *Parser) Expected() int {
	if p.skipping {
		return 0
	}
	return len(p.spans) + p.argsLeft
}

// Abandon gives up on an incomplete request, as if it were too large. It is false for one that cannot be skipped.
func (p *Parser) Abandon() (used int, ok bool) {
	p.skipping = p.scanned > 0
	return p.finish(), p.skipping
}

func (p *Parser) finish() (used int) {
	used, p.scanned, p.spans = p.scanned, 0, p.spans[:0]
	if cap(p.spans) > 1024 {
		p.spans = nil
	}
	return used
}

func (p *Parser) scan(buf []byte) error {
	if p.scanned == 0 {
		count, size, err := header(buf, "multibulk")
		if err != nil {
			return err
		}
		if count > math.MaxInt32 {
			return ProtocolError("invalid multibulk length")
		}
		p.scanned, p.argsLeft = size, int(max(count, 0))
		if p.argsLeft > p.MaxArgs {
			return ErrTooLarge
		}
		if p.MayHold != nil && !p.MayHold(p.argsLeft) {
			return ErrNoRoom
		}
	}
	for ; p.argsLeft > 0; p.argsLeft-- {
		length, size, err := bulkHeader(buf[p.scanned:])
		if err != nil {
			return err
		}
		start := p.scanned + size
		end := start + length
		switch {
		case end+2 > p.MaxBytes:
			return ErrTooLarge
		case end+2 > len(buf):
			return ErrIncomplete
		case buf[end] != '\r' || buf[end+1] != '\n':
			return ProtocolError("bulk string does not end where its length says")
		}
		p.spans = append(p.spans, span{start, end})
		p.scanned = end + 2
	}
	return nil
}

func (p *Parser) skip(buf []byte) (used int, err error) {
	for p.skipLeft > 0 || p.argsLeft > 0 {
		if p.skipLeft == 0 {
			length, size, err := bulkHeader(buf[used:])
			if err != nil {
				return used, err
			}
			p.skipLeft = size + length + 2
			p.argsLeft--
		}
		n := min(p.skipLeft, len(buf)-used)
		used += n
		if p.skipLeft -= n; p.skipLeft > 0 {
			return used, ErrIncomplete
		}
	}
	p.skipping = false
	return used, nil
}

func bulkHeader(buf []byte) (length, size int, err error) {
	if len(buf) == 0 {
		return 0, 0, ErrIncomplete
	}
	if buf[0] != '$' {
		return 0, 0, ProtocolError(fmt.Sprintf("expected '$', got '%c'", buf[0]))
	}
	n, size, err := header(buf, "bulk")
	if err == nil && (n < 0 || n > maxBulkBytes) {
		err = ProtocolError("invalid bulk length")
	}
	return int(n), size, err
}

// header reads a type byte, a number and CRLF.
func header(buf []byte, kind string) (number int64, size int, err error) {
	const longest = len("*-9223372036854775808\r")
	end := bytes.IndexByte(buf[:min(len(buf), longest)], '\r')
	if end < 0 && len(buf) < longest || end == len(buf)-1 {
		return 0, 0, ErrIncomplete
	}
	if end > 0 && buf[end+1] == '\n' {
		if number, ok := ParseInt(buf[1:end]); ok {
			return number, end + 2, nil
		}
	}
	return 0, 0, ProtocolError("invalid " + kind + " length")
}

// ParseInt accepts only the form in which Redis would print the number: no
// plus sign, space or leading zero.
func ParseInt(text []byte) (int64, bool) {
	negative := len(text) > 0 && text[0] == '-'
	if negative {
		text = text[1:]
	}
	if len(text) == 0 || len(text) > 19 || text[0] == '0' && (negative || len(text) > 1) {
		return 0, false
	}
	var n uint64
	for _, digit := range text {
		if digit < '0' || digit > '9' {
			return 0, false
		}
		n = n*10 + uint64(digit-'0')
	}
	if negative {
		return -int64(n), n <= 1<<63
	}
	return int64(n), n < 1<<63
}

// Is reports whether arg is word, which must be in lower case, ignoring ASCII case.
func Is(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, b := range arg {
		if Lower(b) != word[i] {
			return false
		}
	}
	return true
}

// Lower maps an ASCII capital to lower case and leaves other bytes alone.
func Lower(b byte) byte {
	if 'A' <= b && b <= 'Z' {
		return b + 'a' - 'A'
	}
	return b
}

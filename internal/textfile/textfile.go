// Package textfile reads line-based text as people save it: UTF-8 or UTF-16,
// with or without a byte-order mark, with any line ends and with blank lines.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// MaxLine is the longest line, in bytes.
const MaxLine = 16 << 20

// Error is a fault in a file. Line is 0 if the fault is of the file as a whole.
type Error struct {
	File  string
	Line  int
	Cause error
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return fmt.Sprintf("%s: %v", e.File, e.Cause)
	}
	return fmt.Sprintf("%s:%d: %v", e.File, e.Line, e.Cause)
}

func (e *Error) Unwrap() error { return e.Cause }

// Lines yields the lines of a file that are not blank, in UTF-8.
type Lines struct {
	name    string
	scanner *bufio.Scanner
	number  int
	ended   bool
}

// NewLines reads from r, which messages call name.
func NewLines(name string, r io.Reader) *Lines {
	l := &Lines{name: name, scanner: bufio.NewScanner(decode(r))}
	l.scanner.Buffer(nil, MaxLine)
	l.scanner.Split(l.split)
	return l
}

// Next returns a line without the space around it, or io.EOF, or an *Error.
// The line is valid until the next call.
func (l *Lines) Next() ([]byte, error) {
	for l.scanner.Scan() {
		l.number++
		// Files that were joined have byte-order marks inside, and DOS ends one with ^Z.
		line := bytes.Trim(l.scanner.Bytes(), " \t\f\u00a0\ufeff\x1a")
		if len(line) == 0 {
			continue
		}
		if !utf8.Valid(line) && (l.ended || !cutInsideRune(line)) {
			return nil, l.Errorf("the text is neither UTF-8 nor UTF-16; save it as UTF-8")
		}
		return line, nil
	}
	switch err := l.scanner.Err(); {
	case err == nil:
		return nil, io.EOF
	case errors.Is(err, bufio.ErrTooLong):
		return nil, &Error{l.name, l.number + 1, fmt.Errorf("the line is longer than %d MiB", MaxLine>>20)}
	default:
		return nil, &Error{l.name, 0, err}
	}
}

// Number is the number of the last line returned, counting blank ones too.
func (l *Lines) Number() int { return l.number }

// Ended reports whether the last line returned had a line end. Only the last
// line of a file can lack one.
func (l *Lines) Ended() bool { return l.ended }

// Errorf returns an *Error at the last line returned.
func (l *Lines) Errorf(format string, args ...any) error {
	return &Error{l.name, l.number, fmt.Errorf(format, args...)}
}

func (l *Lines) split(data []byte, atEOF bool) (int, []byte, error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end < 0 && atEOF && len(data) > 0:
		l.ended = false
		return len(data), data, nil
	case end < 0, data[end] == '\r' && end+1 == len(data) && !atEOF:
		return 0, nil, nil
	}
	l.ended = true
	if bytes.HasPrefix(data[end:], []byte("\r\n")) {
		return end + 2, data[:end], nil
	}
	return end + 1, data[:end], nil
}

func cutInsideRune(line []byte) bool {
	for cut := 1; cut < utf8.UTFMax && cut <= len(line); cut++ {
		if at := len(line) - cut; !utf8.FullRune(line[at:]) && utf8.Valid(line[:at]) {
			return true
		}
	}
	return false
}

// decode tells UTF-16 without a mark by its zero bytes, since every format that
// we read begins with an ASCII character.
func decode(r io.Reader) io.Reader {
	buffered := bufio.NewReaderSize(r, 64<<10)
	peeked, err := buffered.Peek(4)
	if err != nil && err != io.EOF {
		return failing{err}
	}
	var decoder transform.Transformer
	switch head := string(peeked); {
	case len(head) < 2:
		return buffered
	case head == "\xff\xfe\x00\x00", head == "\x00\x00\xfe\xff":
		decoder = utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM).NewDecoder()
	case head[:2] == "\xfe\xff", head[0] == 0 && head[1] != 0:
		decoder = unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder()
	case head[:2] == "\xff\xfe", head[0] != 0 && head[1] == 0:
		decoder = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder()
	case head[:2] == "\x1f\x8b":
		return failing{errors.New("the file is compressed with gzip; unpack it first")}
	default:
		return buffered
	}
	return transform.NewReader(buffered, decoder)
}

type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }

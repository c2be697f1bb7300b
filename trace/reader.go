package trace

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/scarhw/scarhw/internal/textfile"
)

// Reader reads the events of one file, in UTF-8 or UTF-16 and with any line ends.
type Reader struct {
	name   string
	lines  *textfile.Lines
	events int
	cut    []int
}

// NewReader reads from r, which messages call name.
func NewReader(name string, r io.Reader) *Reader {
	return &Reader{name: name, lines: textfile.NewLines(name, r)}
}

// Read returns the next event, which has passed [Event.Validate], or io.EOF.
// Any other error names the file, the line and the cause. A file with no event
// is an error.
func (r *Reader) Read() (*Event, error) {
	e, err := r.next()
	if errors.Is(err, textfile.ErrCut) {
		e, err = r.afterCut(err)
	}
	if err == io.EOF && r.events == 0 {
		cause := "the trace is empty"
		if len(r.cut) > 0 {
			cause = "the trace is cut off inside its first event"
		}
		return nil, &textfile.Error{File: r.name, Cause: errors.New(cause)}
	}
	if err != nil {
		return nil, err
	}
	r.events++
	return e, nil
}

// Line is the number of the line that the last event came from.
func (r *Reader) Line() int { return r.lines.Number() }

// Cut lists the lines so far that a crash cut off, and that Read left out. Such
// a line is the file's last, or comes right before the start of another life.
func (r *Reader) Cut() []int { return r.cut }

func (r *Reader) afterCut(cause error) (*Event, error) {
	line, ended := r.lines.Number(), r.lines.Ended()
	e, err := r.next()
	if err == io.EOF && !ended || err == nil && e.Kind == Start {
		r.cut = append(r.cut, line)
		return e, err
	}
	return nil, cause
}

var startOfLife = []byte(`{"event":"start"`)

func (r *Reader) next() (*Event, error) {
	line, err := r.lines.Next()
	if err != nil {
		return nil, err
	}
	e, err := decode(line)
	if err == nil {
		return e, nil
	}
	// A life that appends to a cut file begins on the cut line.
	if at := bytes.LastIndex(line, startOfLife); at > 0 {
		if _, before := decode(line[:at]); errors.Is(before, textfile.ErrCut) {
			r.cut = append(r.cut, r.lines.Number())
			if e, err = decode(line[at:]); err == nil {
				return e, nil
			}
		}
	}
	return nil, r.lines.Errorf("%w", err)
}

func decode(line []byte) (*Event, error) {
	e := new(Event)
	err := textfile.DecodeObject(line, e)
	// The version explains whatever else is strange about a later format.
	switch {
	case e.Format > Format2:
		return nil, formatError(e.Format)
	case err != nil && e.Format > Format:
		return nil, fmt.Errorf("the trace is of format %d: %w", e.Format, err)
	case err != nil:
		return nil, err
	}
	return e, e.Validate()
}

func formatError(format int) error {
	return fmt.Errorf("the trace is of format %d, and this release reads formats %d and %d", format, Format, Format2)
}

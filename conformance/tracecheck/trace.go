package tracecheck

import (
	"cmp"
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/scarhw/scarhw/internal/textfile"
	"github.com/scarhw/scarhw/trace"
)

// Trace is the record of one run of one cluster.
type Trace struct {
	paths  []string
	name   string
	events []trace.Event
}

// Files is a trace in one file per replica, or in one for all. If a replica's
// events are in several files, give those oldest first.
func Files(paths ...string) Trace { return Trace{paths: paths} }

// Events is a trace in memory. Reports call it name, and count events from 1 as lines.
func Events(name string, events []trace.Event) Trace { return Trace{name: name, events: events} }

// Name is the one that Events was given, or those of the files.
func (t Trace) Name() string {
	var names []string
	for _, path := range t.paths {
		names = append(names, filepath.Base(path))
	}
	return cmp.Or(t.name, strings.Join(names, ", "))
}

// Each visits the events as they were recorded, up to one that is malformed.
// It gives each one's file and line as a [Rejection] does.
func (t Trace) Each(ctx context.Context, visit func(e *trace.Event, file string, line int)) error {
	for i := range t.events {
		if err := t.events[i].Validate(); err != nil {
			return &textfile.Error{File: t.name, Line: i + 1, Cause: err}
		}
		visit(&t.events[i], t.name, i+1)
	}
	for _, path := range t.paths {
		_, err := readFile(ctx, path, func(e *trace.Event, line int) error {
			visit(e, path, line)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// readFile returns the lines that a crash cut off.
func readFile(ctx context.Context, path string, take func(e *trace.Event, line int) error) (cut []int, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // it was only read
	for reader := trace.NewReader(path, file); ctx.Err() == nil; {
		e, err := reader.Read()
		if err == io.EOF {
			return reader.Cut(), nil
		} else if err != nil {
			return nil, err
		}
		if err := take(e, reader.Line()); err != nil {
			return nil, &textfile.Error{File: path, Line: reader.Line(), Cause: err}
		}
	}
	return nil, context.Cause(ctx)
}

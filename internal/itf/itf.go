// Package itf reads a behaviour of a TLA+ spec, from Apalache's ITF JSON or from
// the states that TLC or Apalache print. All give the same values.
package itf

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/scarhw/scarhw/internal/textfile"
)

const (
	// MaxBytes is the size of the largest input.
	MaxBytes = 64 << 20
	// maxDepth is how far values may nest.
	maxDepth = 32
)

// ErrNoStates is the cause for input that holds no state, such as the output of a check that passed.
var ErrNoStates = errors.New("there is no state in it, as ITF JSON or as TLC or Apalache print one")

// Trace is a behaviour, or the states of a TLC dump.
type Trace struct {
	// Constants is a record of those that the input gives. Apalache gives some, and TLC none.
	Constants Func
	States    []State
	// Loop is the index of the state that follows the last one, or -1.
	Loop int
}

// State is one state.
type State struct {
	// Vars is a record of the variables.
	Vars Func
	// Action is TLC's name for the step to this state, or empty.
	Action string
}

// Read reads a trace from r, which messages call name. It passes over a
// checker's other output, so r may hold an apalache.Result's Output.
func Read(name string, r io.Reader) (*Trace, error) {
	text, err := readText(name, r)
	if err != nil {
		return nil, err
	}
	read := readPrinted
	if strings.HasPrefix(strings.TrimLeft(text, "\n"), "{") {
		read = readJSON
	}
	trace, line, err := read(text)
	if err == nil && len(trace.States) == 0 {
		err = ErrNoStates
	}
	if err != nil {
		return nil, &textfile.Error{File: name, Line: line, Cause: err}
	}
	return trace, nil
}

// readText returns trimmed lines of UTF-8, each under its own number.
func readText(name string, r io.Reader) (string, error) {
	limited := &io.LimitedReader{R: r, N: MaxBytes + 1}
	lines := textfile.NewLines(name, limited)
	var text strings.Builder
	for number := 1; ; {
		line, err := lines.Next()
		switch {
		case limited.N == 0:
			return "", fmt.Errorf("%s: it is larger than %d MiB", name, MaxBytes>>20)
		case err == io.EOF:
			return text.String(), nil
		case err != nil:
			return "", err
		}
		for ; number < lines.Number(); number++ {
			text.WriteByte('\n')
		}
		text.Write(line)
	}
}

func lineAt(text string, offset int) int {
	return 1 + strings.Count(text[:min(offset, len(text))], "\n")
}

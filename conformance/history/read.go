package history

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"time"

	"github.com/scarhw/scarhw/internal/textfile"
)

// record is one line of a history, in any form. Its values are nil, Value,
// keyword, []any or, from EDN, map[keyword]any.
type record struct {
	line           int
	process, id    string
	kind, f        string
	key            *string
	value          any
	hasValue       bool
	result         Value
	refused, timed bool
	at             time.Duration
}

const nemesis = "nemesis"

// ReadFile is [Parse] on a file.
func ReadFile(path string) (History, error) {
	file, err := os.Open(path)
	if err != nil {
		return History{}, err
	}
	defer file.Close() //nolint:errcheck // it was only read
	return Parse(path, file)
}

var (
	startsAsJSON = regexp.MustCompile(`^\[?\s*\{\s*"`)
	startsAsEDN  = regexp.MustCompile(`^[\[({#;]`)
)

// Parse reads a history as JSON lines, or as Jepsen's EDN or log, whichever it
// is. An error names the file, the line and the cause.
func Parse(name string, r io.Reader) (History, error) {
	lines := textfile.NewLines(name, r)
	first, err := lines.Next()
	if err == io.EOF {
		err = &textfile.Error{File: name, Cause: errors.New("the history is empty")}
	}
	if err != nil {
		return History{}, err
	}
	var records []record
	switch {
	case startsAsJSON.Match(first):
		records, err = recordsByLine(first, lines, parseJSON)
		if err == nil {
			err = sortByTime(name, records)
		}
	case startsAsEDN.Match(first):
		records, err = parseEDN(first, lines)
	default:
		records, err = recordsByLine(first, lines, parseLog)
	}
	if err != nil {
		return History{}, err
	}
	b := builder{clients: map[string]int{}, open: map[[2]string]opened{}}
	for i, r := range records {
		if err := b.add(r, i+1); err != nil {
			return History{}, &textfile.Error{File: name, Line: r.line, Cause: err}
		}
	}
	return b.history, nil
}

// recordsByLine skips the lines for which parse returns nil.
func recordsByLine(line []byte, lines *textfile.Lines, parse func([]byte) (*record, error)) ([]record, error) {
	var records []record
	for {
		r, err := parse(line)
		if err != nil {
			return nil, lines.Errorf("%w", err)
		}
		if r != nil {
			r.line = lines.Number()
			records = append(records, *r)
		}
		if line, err = lines.Next(); err == io.EOF {
			return records, nil
		} else if err != nil {
			return nil, err
		}
	}
}

// sortByTime lets the files of several clients be joined end to end.
func sortByTime(name string, records []record) error {
	for _, r := range records {
		if r.timed != records[0].timed {
			return &textfile.Error{File: name, Line: r.line, Cause: errors.New(`give "time" on every line or on none`)}
		}
	}
	slices.SortStableFunc(records, func(a, b record) int { return cmp.Compare(a.at, b.at) })
	return nil
}

// builder pairs each invocation with its end.
type builder struct {
	history History
	clients map[string]int
	open    map[[2]string]opened
}

type opened struct {
	index int
	// tupled is Jepsen's form for many registers: every value is [key value].
	tupled bool
}

func (b *builder) add(r record, place int) error {
	if r.process == nemesis {
		b.history.Faults = append(b.history.Faults, Fault{r.f, place, r.at})
		return nil
	}
	who := [2]string{r.process, r.id}
	call, isOpen := b.open[who]
	outcome, ends := map[string]Outcome{"ok": OK, "fail": Fail, "info": Info}[r.kind]
	switch {
	case r.kind != "invoke" && !ends:
		return fmt.Errorf("unknown type %q: expected invoke, ok, fail or info", r.kind)
	case r.kind != "ok" && (r.refused || r.result != Nil):
		return errors.New(`only an ok has "result" or "refused"`)
	case ends && !isOpen:
		return fmt.Errorf("process %s has no operation under way for this %s to end", r.process, r.kind)
	case ends:
		delete(b.open, who)
		op := &b.history.Operations[call.index]
		op.Outcome, op.Ended, op.EndedAt = outcome, place, r.at
		return r.finish(op, call.tupled)
	case isOpen:
		return fmt.Errorf("process %s is still in its operation of line %d", r.process, b.history.Operations[call.index].Line)
	}
	tupled := r.isTupled()
	request, err := r.request(tupled)
	b.open[who] = opened{len(b.history.Operations), tupled}
	b.history.Operations = append(b.history.Operations,
		Operation{Client: b.client(r.process), Request: request, Began: place, BeganAt: r.at, Line: r.line})
	return err
}

// client keeps a process's number. Named processes count down from -1.
func (b *builder) client(process string) int {
	if n, isNumber := Text(process).integer(); isNumber && n >= 0 {
		return int(n)
	}
	if b.clients[process] == 0 {
		b.clients[process] = -len(b.clients) - 1
	}
	return b.clients[process]
}

var functions = map[string]function{
	"read": fRead, "get": fRead, "write": fWrite, "put": fWrite, "cas": fCAS,
	"append": fAppend, "delete": fDelete, "incr": fIncr,
}

func (r record) isTupled() bool {
	pair, _ := r.value.([]any)
	if r.key != nil || len(pair) != 2 {
		return false
	}
	_, nested := pair[1].([]any)
	return nested || functions[r.f] != fCAS
}

// operand splits off the key.
func (r record) operand(tupled bool) (string, any, error) {
	if r.key != nil {
		return *r.key, r.value, nil
	}
	if !tupled {
		return "", r.value, nil
	}
	pair, _ := r.value.([]any)
	if len(pair) != 2 {
		return "", nil, errors.New("the value must be [key value], as in its invocation")
	}
	key, err := scalar(pair[0])
	return key.text, pair[1], err
}

func (r record) request(tupled bool) (Request, error) {
	key, operand, err := r.operand(tupled)
	if err != nil {
		return Request{}, err
	}
	request := Request{f: functions[r.f], key: key}
	switch request.f {
	case "":
		err = fmt.Errorf("unknown function %q: expected read, write, cas, append, delete or incr", r.f)
	case fCAS:
		pair, _ := operand.([]any)
		if len(pair) != 2 {
			return request, errors.New("the value of a cas must be [expected new]")
		}
		if request.expect, err = scalar(pair[0]); err == nil {
			request.value, err = scalar(pair[1])
		}
	case fWrite, fAppend:
		if request.value, err = scalar(operand); err == nil && (!r.hasValue || request.f == fAppend && operand == nil) {
			err = fmt.Errorf("the %s has no value", r.f)
		}
	case fIncr:
		request.value, err = scalar(cmp.Or[any](operand, Int(1)))
		if _, isInteger := request.value.integer(); err == nil && !isInteger {
			err = fmt.Errorf("the value of an incr must be an integer of 64 bits, not %v", request.value)
		}
	}
	return request, err
}

// finish takes the result from r, which must be about the same request as op.
func (r record) finish(op *Operation, tupled bool) error {
	invoked, f := op.Line, op.Request.f
	mismatch := func() error {
		return fmt.Errorf("this %s does not match its invocation at line %d, %v", r.kind, invoked, op.Request)
	}
	op.Line, op.Result = r.line, r.result
	if r.key == nil && !tupled {
		r.key = &op.Request.key
	}
	switch {
	case functions[r.f] != f || r.key != nil && *r.key != op.Request.key:
		return mismatch()
	case op.Outcome != OK:
		return nil // Jepsen may put the error where the value was
	case r.refused && f != fCAS && f != fIncr:
		return errors.New("only a cas or an incr can be refused")
	case r.result != Nil && (r.refused || f == fRead || f == fWrite || f == fCAS):
		return errors.New(`only an append, delete or incr that took effect has a "result"`)
	case r.refused:
		op.Outcome = Refused
	}
	if f == fRead && !r.hasValue {
		return errors.New("the read has no value; a key that is not set reads as null")
	}
	if f != fRead && r.value == nil {
		return nil
	}
	repeated, err := r.request(tupled)
	if err == nil && (repeated != op.Request || f == fDelete && !tupled) {
		err = mismatch()
	}
	if err == nil && f == fRead {
		_, read, _ := r.operand(tupled) // request has checked it
		op.Result, err = scalar(read)
	}
	return err
}

func scalar(v any) (Value, error) {
	switch v := v.(type) {
	case nil:
		return Nil, nil
	case Value:
		return v, nil
	case keyword:
		return Text(":" + string(v)), nil
	}
	return Nil, errors.New("a key or value must be a string, a number or null, not a collection")
}

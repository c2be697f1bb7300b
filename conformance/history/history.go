// Package history records what the clients of a key-value store saw, and has
// porcupine decide whether that is linearizable.
//
//	var recorder history.Recorder
//	call := recorder.Invoke(client, history.Read("x"))
//	call.OK(history.Text("1"))
//	result, err := history.Check(recorder.History(), time.Minute)
package history

import (
	"fmt"
	"strconv"
	"time"
)

// Value is a string of bytes, or Nil. A number is its decimal text, as in Redis.
type Value struct {
	text    string
	present bool
}

// Nil is the value of a key that is not set, and the result that says nothing.
var Nil Value

// Text returns s as a Value.
func Text(s string) Value { return Value{s, true} }

// Int returns n as a Value.
func Int(n int64) Value { return Text(strconv.FormatInt(n, 10)) }

// integer reads v as Redis does, which takes no "+1", "01" or " 1". Nil is 0.
func (v Value) integer() (int64, bool) {
	n, err := strconv.ParseInt(v.text, 10, 64)
	return n, !v.present || err == nil && v == Int(n)
}

func (v Value) String() string {
	if !v.present {
		return "nil"
	}
	if _, isInteger := v.integer(); isInteger {
		return v.text
	}
	const shown = 60
	if len(v.text) > shown {
		return fmt.Sprintf("%q...%q", v.text[:shown/2], v.text[len(v.text)-shown/2:])
	}
	return strconv.Quote(v.text)
}

type function string

const (
	fRead   function = "read"
	fWrite  function = "write"
	fCAS    function = "cas"
	fAppend function = "append"
	fDelete function = "delete"
	fIncr   function = "incr"
)

// Request is what a client asks of one key.
type Request struct {
	f             function
	key           string
	expect, value Value
}

// Read asks for the value of key, which is its result.
func Read(key string) Request { return Request{f: fRead, key: key} }

// Write sets key. Its result is Nil.
func Write(key, value string) Request { return Request{f: fWrite, key: key, value: Text(value)} }

// CAS sets key to value if it holds expect, and is otherwise refused. Its result is Nil.
func CAS(key string, expect, value Value) Request {
	return Request{f: fCAS, key: key, expect: expect, value: value}
}

// Append adds to the end of key. Its result is the new length in bytes, or Nil if not known.
func Append(key, suffix string) Request { return Request{f: fAppend, key: key, value: Text(suffix)} }

// Delete unsets key. Its result is 1 if key was set and 0 if not, or Nil if not known.
func Delete(key string) Request { return Request{f: fDelete, key: key} }

// Incr adds to the integer at key. Its result is the sum, or Nil if not known.
// It is refused if key holds other text, or the sum overflows 64 bits.
func Incr(key string, by int64) Request { return Request{f: fIncr, key: key, value: Int(by)} }

func (r Request) String() string {
	switch r.f {
	case fRead, fDelete:
		return fmt.Sprintf("%s(%q)", r.f, r.key)
	case fCAS:
		return fmt.Sprintf("%s(%q, %v, %v)", r.f, r.key, r.expect, r.value)
	}
	return fmt.Sprintf("%s(%q, %v)", r.f, r.key, r.value)
}

// Outcome is how an operation ended.
type Outcome uint8

const (
	// Info is no answer: the operation may take effect at any later time, or never.
	Info Outcome = iota
	// OK took effect before it returned.
	OK
	// Refused saw the key and left it as it was: a CAS or Incr whose condition was false.
	Refused
	// Fail surely had no effect, and says nothing about the key.
	Fail
)

// Operation is one request and its end.
type Operation struct {
	Client  int
	Request Request
	Outcome Outcome
	Result  Value
	// Began and Ended place the two ends among all of the history's, from 1.
	// They alone order operations. Ended is 0 if the operation never ended.
	Began, Ended int
	// BeganAt and EndedAt are for people to read.
	BeganAt, EndedAt time.Duration
	// Line is where a file has the operation's last record, or 0.
	Line int
}

func (o Operation) String() string {
	switch {
	case o.Outcome == Info:
		return fmt.Sprintf("%v -> no answer", o.Request)
	case o.Outcome == Fail:
		return fmt.Sprintf("%v -> failed", o.Request)
	case o.Outcome == Refused:
		return fmt.Sprintf("%v -> refused", o.Request)
	case o.Result == Nil && o.Request.f != fRead:
		return fmt.Sprintf("%v -> ok", o.Request)
	}
	return fmt.Sprintf("%v -> %v", o.Request, o.Result)
}

// Fault is a note on what was done to the system. It has no part in the verdict.
type Fault struct {
	Text string
	// Place counts as [Operation.Began] does.
	Place int
	At    time.Duration
}

// History is a run as its clients saw it.
type History struct {
	// Initial is what every key holds at first. Files do not record it.
	Initial    Value
	Operations []Operation
	Faults     []Fault
}

package store

import (
	"io"
	"time"

	"github.com/scarhw/scarhw/internal/seam"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/internal/engine"
	"github.com/scarhw/scarhw/store/internal/front"
)

// Engine holds strings and hashes in memory, as a [replica.StateMachine] and
// [replica.Digester].
type Engine struct{ engine *engine.Engine }

var (
	_ replica.StateMachine = (*Engine)(nil)
	_ replica.Digester     = (*Engine)(nil)
)

// NewEngine returns an empty engine.
func NewEngine() *Engine { return &Engine{engine.New()} }

// Encode turns one Redis command on database 0 into data for [Engine.Apply]
// or [Engine.Query], for use without a [Server].
func Encode(command string, args ...string) []byte {
	words := [][]byte{[]byte(command)}
	for _, arg := range args {
		words = append(words, []byte(arg))
	}
	return engine.AppendRequest(engine.AppendHeader(nil, engine.Header{Limits: front.DefaultLimits}), 0, words)
}

// Apply runs a command. If it is local, the result is a [fmt.Stringer] that
// gives the reply in RESP, such as "+OK\r\n"; otherwise it is nil.
func (e *Engine) Apply(cmd replica.Command) any { return e.engine.Apply(cmd) }

// Query answers an encoded command inside a linearizable read, at the agreed
// time. It returns false for one that must be applied instead: a write, or a
// read that depends on how much time has passed.
func (e *Engine) Query(agreed time.Time, data []byte) (reply string, ok bool) {
	return e.queryByClock(agreed, agreed, data)
}

func init() {
	seam.QueryByClock = func(e any, agreed, clock time.Time, data []byte) (string, bool) {
		return e.(*Engine).queryByClock(agreed, clock, data)
	}
}

func (e *Engine) queryByClock(agreed, clock time.Time, data []byte) (reply string, ok bool) {
	var reader engine.Reader
	reader.Begin(e.engine, agreed, clock)
	result := reader.QueryBatch(data)
	if result == nil {
		return "", false
	}
	defer result.Release()
	return result.String(), true
}

// Snapshot captures the state in constant time.
func (e *Engine) Snapshot() (io.WriterTo, error) { return e.engine.Snapshot(), nil }

// Restore replaces the state, or on an error leaves it as it was.
func (e *Engine) Restore(snapshot io.Reader) error { return e.engine.Restore(snapshot) }

// Digest sums up all keys, values and deadlines in constant time.
func (e *Engine) Digest() uint64 { return e.engine.Digest() }

// Used is the bytes that the data counts for against [replica.Command.Quota].
// It is equal for equal data, and may be called at any time.
func (e *Engine) Used() int64 { return e.engine.Used() }

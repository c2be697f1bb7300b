package front

import (
	"time"

	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

// timed accounts for requests that were served together. It is given the first of them.
func (c *conn) timed(took time.Duration, first []byte, requests int) {
	o, op := &c.server.options, jute.OpOf(first)
	if op == jute.Ping || op == jute.Auth {
		return
	}
	kind := "read"
	if op.Writes() {
		kind = "write"
	}
	if o.Observer != nil {
		o.Observer.Observe(kind, requests, took)
	}
	if o.SlowLog.IsSlow(took) {
		o.SlowLog.Add(took, describe(first), requests, c.socket.RemoteAddr().String(), "")
	}
}

// describe gives a request's name and paths, and never its data.
func describe(record []byte) [][]byte {
	var q jute.Request
	_ = q.Parse(record) // a malformed one is described as far as it goes
	words := [][]byte{[]byte("zookeeper"), []byte(q.Op.Name())}
	if q.Path != "" {
		words = append(words, []byte(q.Path))
	}
	for _, part := range q.Parts {
		words = append(words, []byte(part.Op.Name()), []byte(part.Path))
	}
	return words
}

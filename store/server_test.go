package store_test

import (
	"testing"

	"github.com/scarhw/scarhw/store"
)

func TestEveryReplicaTakesReadsAndWrites(t *testing.T) {
	s := startStore(t, 3, store.Options{})
	a, b, c := s.dial(0), s.dial(1), s.dial(2)
	a.Check("PING", "+PONG")
	a.Check("SET n 1", "+OK")
	b.Check("INCR n", ":2")
	c.Check("GET n", "$2")
	c.Check("DEL n", ":1")
	a.Check("GET n", "$nil")
}

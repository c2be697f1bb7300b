package store_test

import (
	"strings"
	"testing"

	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

func TestValuesOf8MiBFit(t *testing.T) {
	c := startStore(t, 2, store.Options{}).dial(0)
	value := strings.Repeat("01234567", 1<<20)
	c.Send(storetest.Request("SET", "k", value) + storetest.Request("SET", "k", value+"x") + "GET k\n")
	c.Expect("+OK", "-ERR argument exceeds the limit of 8388608 bytes", "$"+value)
	c.Send(storetest.Request("RESTORE", "copy", "0", c.Do("DUMP", "k").Text))
	c.Expect("+OK")
	for _, grow := range []string{"APPEND copy x", "SETRANGE k 8388608 x", "BITFIELD k SET u8 67108860 1"} {
		c.Check(grow, "-ERR string exceeds maximum allowed size...")
	}
	c.Check("KEYS "+strings.Repeat("*", 5000), "-ERR pattern exceeds...")
	c.Check("LCS k copy", "-ERR the product of the lengths exceeds...")
}

var smallLimits = store.Options{MaxValueBytes: 1024, MaxRequestBytes: 4096, MaxReplyBytes: 2500, MaxTransactionCommands: 5}

func TestLargeRequestIsRefusedAtItsHeader(t *testing.T) {
	s := startStore(t, 1, smallLimits)
	c := s.dial(0)
	c.Send("SET k v\n*4\r\n$3\r\nSET\r\n$1\r\nk\r\n$100000\r\n")
	c.Expect("+OK", "-ERR request exceeds the limit of 4096 bytes...")
	c.Send(strings.Repeat("FLUSHALL\r\n", 10_000) + "\r\n$2\r\nXX\r\nGET k\n")
	c.Expect("$v")
	c.Send("*2000000\r\n")
	c.Expect("-ERR request exceeds...")
	if got := s.servers[0].Stats().TooLarge; got != 2 {
		t.Errorf("counted %d refusals, want 2", got)
	}
}

func TestTransactionPastALimitRunsNothing(t *testing.T) {
	c := startStore(t, 1, smallLimits).dial(0)
	large := strings.Repeat("x", 1000)
	for _, test := range []struct {
		body   string
		queued int
		want   string
	}{
		{strings.Repeat("INCR n\n", 6), 5, "-ERR transaction exceeds the limit of 5 commands"},
		{strings.Repeat("SET n "+large+"\n", 4), 3, "-ERR transaction exceeds the limit of 4096 bytes"},
		{"INCR n\nSET n " + large + large + "\n", 1, "-ERR argument exceeds..."},
		{"INCR n\nHELLO 3\n", 1, "-ERR Command not allowed inside a transaction"},
	} {
		c.Send("MULTI\n" + test.body + "INCR n\nEXEC\nEXISTS n\n")
		c.Expect("+OK")
		for range test.queued {
			c.Expect("+QUEUED")
		}
		c.Expect(test.want, "+QUEUED", "-EXECABORT...", ":0")
	}
	c.Send(strings.ReplaceAll("WATCH a. b. c.\nWATCH d. e.\nMULTI\nEXEC\n", ".", large))
	c.Expect("+OK", "-ERR transaction exceeds...", "+OK", "-EXECABORT...")
}

func TestLargeReplyIsRefusedAndItsWriteKept(t *testing.T) {
	c := startStore(t, 2, smallLimits).dial(0)
	value := strings.Repeat("x", 1000)
	const refused = "-ERR the command ran, but its reply exceeds the limit of 2500 bytes"
	c.Check("SET k "+value, "+OK")
	c.Check("HSET h f "+value, ":1")
	c.Check("MGET k k k", refused)
	c.Check("HRANDFIELD h -1000000 WITHVALUES", refused)
	c.Send(strings.Repeat("GETEX k\n", 40))
	for range 40 {
		c.Expect("$" + value) // the limit is for each reply, not for a pipeline
	}
	c.Send("MULTI\nGET k\nGET k\nGETDEL k\nEXISTS k\nEXEC\n")
	c.Expect("+OK", "+QUEUED", "+QUEUED", "+QUEUED", "+QUEUED", "*[$"+value+" $"+value+" "+refused+" :0]")
}

func TestConnectionsPastTheLimitAreToldSo(t *testing.T) {
	s := startStore(t, 1, store.Options{MaxConnections: 1})
	first := s.dial(0)
	first.Check("PING", "+PONG")
	second := s.dial(0)
	second.Expect("-ERR max number of clients reached")
	second.ExpectClosed()
	must(t, first.Socket.Close())
	storetest.Eventually(t, "the first is gone", func() bool { return s.servers[0].Stats().Connections == 0 })
	s.dial(0).Check("PING", "+PONG")
	if got := s.servers[0].Stats(); got.ConnectionsAccepted != 2 || got.ConnectionsRefused != 1 {
		t.Errorf("stats: %+v", got)
	}
}

// sendBeforeReading sends more than the sockets can buffer in either direction.
func sendBeforeReading(c *storetest.Client) {
	const count = 400
	value := strings.Repeat("v", 100_000)
	c.Send(strings.Repeat(storetest.Request("ECHO", value), count))
	for range count {
		c.Expect("$" + value)
	}
	c.Check("PING", "+PONG")
}

func TestClientMaySendAWholePipelineBeforeReading(t *testing.T) {
	sendBeforeReading(startStore(t, 1, store.Options{}).dial(0))
}

func TestBadOptionsAreNamed(t *testing.T) {
	for want, options := range map[string]store.Options{
		"MaxConnections is -1":    {MaxConnections: -1},
		"MaxRequestBytes is 4096": {MaxRequestBytes: 4096},
		"MaxValueBytes is":        {MaxValueBytes: 1<<29 + 1},
		"Password":                {Password: strings.Repeat("x", 5000)},
	} {
		if _, err := store.NewServer(nil, store.NewEngine(), options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

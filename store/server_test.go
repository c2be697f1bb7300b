package store_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

var (
	errRefused = fmt.Errorf("%w: %w", replica.ErrNotApplied, replica.ErrNoQuorum)
	errLost    = fmt.Errorf("%w: %w", replica.ErrOutcomeUnknown, replica.ErrNoQuorum)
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

func TestPipelinesShareCallsToTheCluster(t *testing.T) {
	for _, test := range []struct {
		pipeline              string
		depth, submits, reads int
	}{
		{strings.Repeat("INCR n\n", 100), 0, 1, 0},
		{strings.Repeat("INCR n\n", 100), 10, 10, 0},
		{strings.Repeat("GET n\n", 100), 0, 0, 1},
		{strings.Repeat("SET n 1\nGET n\n", 16), 0, 1, 0},
		{"GET n\nGET n\nSET n 1\nKEYS *\nKEYS *\nKEYS *\n", 0, 1, 2},
		{"MULTI\nGET n\nHGETALL h\nEXEC\n", 0, 0, 1},
	} {
		s := startStore(t, 1, store.Options{MaxPipelineDepth: test.depth})
		c := s.dial(0)
		c.Send(test.pipeline)
		for range strings.Count(test.pipeline, "\n") {
			c.Receive()
		}
		if got := s.servers[0].Stats(); got.Submits != uint64(test.submits) || got.Reads != uint64(test.reads) {
			t.Errorf("%.30q took %d submits and %d reads, want %d and %d", test.pipeline, got.Submits, got.Reads, test.submits, test.reads)
		}
	}
}

func TestConcurrentPipelinesKeepTheirOrder(t *testing.T) {
	s := startStore(t, 3, store.Options{})
	var clients sync.WaitGroup
	for i := range 6 {
		c := s.dial(i % 3)
		clients.Go(func() {
			c.Send(strings.Repeat(fmt.Sprintf("GET %d\nINCR %[1]d\nINCR shared\nMGET %[1]d\n", i), 300))
			before := "$nil"
			for n := 1; n <= 300; n++ {
				c.Expect(before, fmt.Sprint(":", n), ":...", fmt.Sprintf("*[$%d]", n))
				before = fmt.Sprint("$", n)
			}
		})
	}
	clients.Wait()
	s.dial(0).Check("GET shared", "$1800")
}

func TestFailuresSayWhatBecameOfTheCommand(t *testing.T) {
	s := startStore(t, 1, store.Options{})
	c := s.dial(0)
	for _, test := range []struct {
		faults storetest.Faults
		want   string
	}{
		{storetest.Faults{Refuse: errRefused}, "-NOTAPPLIED not applied: no quorum is in reach"},
		{storetest.Faults{Lose: errLost}, "-OUTCOMEUNKNOWN outcome unknown: no quorum is in reach"},
		{storetest.Faults{Lose: errors.New("two\r\nlines")}, "-OUTCOMEUNKNOWN two  lines"},
		{storetest.Faults{Refuse: context.Canceled}, "-OUTCOMEUNKNOWN..."},
	} {
		s.SetFaults(test.faults)
		c.Check("INCR n", test.want)
		c.Send("MULTI\nINCR n\nEXEC\n")
		c.Expect("+OK", "+QUEUED", test.want)
	}
	c.Check("GET n", "-NOTAPPLIED...")
	c.Check("PING", "+PONG")
	s.SetFaults(storetest.Faults{})
	c.Check("GET n", "$4")
	if got := s.servers[0].Stats(); got.NotApplied != 3 || got.OutcomeUnknown != 6 {
		t.Errorf("stats: %+v", got)
	}
}

func TestPipelineWaitsOnceForAMissingQuorum(t *testing.T) {
	s := startStore(t, 1, store.Options{})
	c := s.dial(0)
	s.SetFaults(storetest.Faults{Lose: errLost})
	c.Send("INCR n\nPING\nINCR n\nPING\nGET n\n")
	c.Expect("-OUTCOMEUNKNOWN...", "+PONG", "-NOTAPPLIED not sent...", "+PONG", "-NOTAPPLIED not sent...")
	c.Check("GET n", "$1")
}

func TestShutdownAnswersWhatWasRead(t *testing.T) {
	for _, patient := range []bool{true, false} {
		t.Run(strconv.FormatBool(patient), func(t *testing.T) {
			s := startStore(t, 1, store.Options{})
			busy, idle, hold := s.dial(0), s.dial(0), make(chan struct{})
			idle.Check("PING", "+PONG")
			s.SetFaults(storetest.Faults{Hold: hold})
			busy.Send("SET k v\n")
			storetest.Eventually(t, "the write is applied", func() bool { return s.servers[0].Stats().Keys == 1 })

			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			done := make(chan error, 1)
			go func() { done <- s.servers[0].Shutdown(ctx) }()
			idle.ExpectClosed()
			var want error
			if patient {
				close(hold)
				busy.Expect("+OK")
			} else {
				cancel()
				want = context.Canceled
				busy.Expect("-OUTCOMEUNKNOWN...")
			}
			busy.ExpectClosed()
			if err := <-done; err != want || s.servers[0].Stats().Connections != 0 {
				t.Errorf("Shutdown returned %v, leaving %+v", err, s.servers[0].Stats())
			}
		})
	}
}

func TestShutdownDropsAClientThatDoesNotRead(t *testing.T) {
	s := startStore(t, 1, store.Options{})
	c := s.dial(0)
	c.Check("SETRANGE k 8000000 x", ":8000001")
	c.Send(strings.Repeat("GET k\n", 100))
	storetest.Eventually(t, "the reads start", func() bool { return s.servers[0].Stats().Reads > 0 })
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := s.servers[0].Shutdown(ctx); err != context.Canceled {
		t.Errorf("Shutdown returned %v", err)
	}
	if reads := s.servers[0].Stats().Reads; reads > 10 {
		t.Errorf("%d replies of 8 MB were made for a client that read none", reads)
	}
}

func TestServerCommands(t *testing.T) {
	c := startStore(t, 1, store.Options{Version: "1.2.3"}).dial(0)
	for _, step := range [][2]string{
		{"SET k v EX 100000", "+OK"},
		{"INFO keyspace", "$# Keyspace\r\ndb0:keys=1,expires=1,avg_ttl=0\r\n"},
		{"INFO", "$# Server\r\nredis_version:7.0.15\r\nscarhw_version:1.2.3\r\n..."},
		{"LPUSH l x", "-ERR unsupported command 'LPUSH': the embedded engine has no lists"},
		{"migrate", "-ERR unsupported command 'migrate'..."},
		{"OBJECT IDLETIME k", "-ERR unsupported command 'OBJECT IDLETIME'..."},
		{"OBJECT ENCODING k", "$embstr"},
		{"CONFIG SET save x", "-ERR unknown subcommand 'SET'. Try CONFIG HELP."},
		{"CONFIG HELP", "*[+config <subcommand> [<arg> ...]. Subcommands are: +GET +HELP]"},
		{"COMMAND INFO get nosuch", "*[*[$get :2 *[+readonly] :1 :1 :1 *[] *[] *[] *[]] $nil]"},
		{"HELLO 3 SETNAME me", "%[$server $redis $version $7.0.15 $proto :3 $id :1 $mode $standalone $role $master $modules *[]]"},
		{"CLIENT SETINFO LIB-NAME lib", "+OK"},
		{"CLIENT LIST ID 1", "=txt:id=1 addr=..."},
		{"CLIENT LIST ID 2", "=txt:"},
		{"CLIENT GETNAME", "$me"},
		{"SELECT 3", "+OK"},
		{"RESET", "+RESET"},
		{"CLIENT GETNAME", "$nil"},
		{"GET k", "$v"},
		{"QUIT", "+OK"},
	} {
		c.Check(step[0], step[1])
	}
	c.ExpectClosed()
}

// Redis 7.0 lacks these, so the replies are those that Redis 8.4 documents.
func TestCompareAndSet(t *testing.T) {
	c := startStore(t, 2, store.Options{}).dial(0)
	const helloDigest = "9555e8555c62dcfd"
	for _, step := range [][2]string{
		{"SET k a IFEQ a", "$nil"}, {"SET k a IFDEQ " + helloDigest, "$nil"}, {"DIGEST k", "$nil"}, {"DELEX k IFNE a", ":0"},
		{"SET k a IFNE b", "+OK"}, {"SET k b IFNE a", "$nil"}, {"SET k b IFEQ x GET", "$a"}, {"SET k hello IFEQ a GET", "$a"},
		{"DIGEST k", "$" + helloDigest}, {"SET k x IFDNE " + helloDigest, "$nil"},
		{"SET k hello IFDEQ " + strings.ToUpper(helloDigest) + " EXAT 4000000000", "+OK"}, {"EXPIRETIME k", ":4000000000"},
		{"SET k x IFDEQ abc", "-ERR must be exactly 16 hexadecimal characters"},
		{"SET k x IFEQ a NX", "-ERR syntax error"}, {"SET k x IFEQ a IFNE b", "-ERR syntax error"}, {"SET k x IFEQ", "-ERR syntax error"},
		{"DELEX k IFEQ x", ":0"}, {"DELEX k IFNE hello", ":0"}, {"DELEX k IFEQ", "-ERR wrong number..."},
		{"DELEX k NX x", "-ERR Invalid condition..."}, {"DELEX k IFDEQ " + helloDigest, ":1"}, {"EXISTS k", ":0"},
		{"HSET h f v", ":1"}, {"SET h x IFNE y", "-WRONGTYPE..."}, {"DIGEST h", "-WRONGTYPE..."},
		{"HSCAN h 0 NOVALUES", "*[$0 *[$f]]"}, {"DELEX h IFEQ v", "-ERR Key should be of string type..."}, {"DELEX h", ":1"},
		{"MSETEX 2 a 1 b 2 XX", ":0"}, {"MSETEX 2 a 1 b 2 NX EXAT 4000000000", ":1"}, {"MSETEX 2 a 3 c 4 KEEPTTL", ":1"},
		{"EXPIRETIME a", ":4000000000"}, {"EXPIRETIME c", ":-1"}, {"MGET a b c", "*[$3 $2 $4]"},
		{"MSETEX 2 a 1 b", "-ERR wrong number of key-value pairs"}, {"MSETEX 0 a 1", "-ERR invalid numkeys value"},
	} {
		c.Check(step[0], step[1])
	}
}

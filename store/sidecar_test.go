package store_test

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

func awaitBlocked(t *testing.T, s *sidecar, count int) {
	t.Helper()
	c := s.dial()
	storetest.Eventually(t, "the clients are blocked", func() bool {
		return strings.Contains(c.Do("INFO", "clients").Text, fmt.Sprintf("blocked_clients:%d\r", count))
	})
}

func TestSidecarsActAsOneRedis(t *testing.T) {
	all := startSidecars(t, 3)
	for name, test := range map[string]func(*testing.T, []*sidecar){
		"lock": testLock, "watch": testWatch, "blocking": testBlocking, "queue": testQueue, "pubsub": testPubSub,
		"scan": testScan, "spop": testSpop, "expiry": testExpiry, "refusals": testRefusals,
	} {
		all[0].dial().Check("FLUSHALL", "+OK")
		t.Run(name, func(t *testing.T) {
			for _, s := range all {
				defer func(parent *testing.T) { s.t = parent }(s.t)
				s.t = t
			}
			test(t, all)
		})
	}
}

func testLock(t *testing.T, all []*sidecar) {
	const release = "if redis.call('get', KEYS[1]) == ARGV[1] then return redis.call('del', KEYS[1]) else return 0 end"
	a, b := all[0].dial(), all[1].dial()
	sha := a.Do("SCRIPT", "LOAD", release).Text
	a.Check("SET lock a NX PX 600000", "+OK")
	b.Check("SET lock b NX PX 600000", "$nil")
	b.Check("EVALSHA "+sha+" 1 lock b", ":0")
	all[2].dial().Check("EVALSHA "+sha+" 1 lock a", ":1")
	b.Check("SET lock b NX PX 20", "+OK")
	storetest.Eventually(t, "the lock lapses", func() bool { return a.Do("SET", "lock", "a", "NX").Type == '+' })
}

func testWatch(t *testing.T, all []*sidecar) {
	const each = 15
	var clients sync.WaitGroup
	for _, s := range all {
		c := s.dial()
		clients.Go(func() {
			for done := 0; done < each; {
				c.Do("WATCH", "list")
				next := c.Do("LLEN", "list").Text
				c.Send("MULTI\nRPUSH list " + next + "\n")
				if c.Expect("+OK", "+QUEUED"); len(c.Do("EXEC").Items) == 1 {
					done++
				}
			}
		})
	}
	clients.Wait()
	items := all[0].dial().Do("LRANGE", "list", "0", "-1").Items
	for i := range each * len(all) {
		if items[i].Text != strconv.Itoa(i) {
			t.Fatalf("two transactions saw the same length: %v", items)
		}
	}
}

func testBlocking(t *testing.T, all []*sidecar) {
	gone, waiting, reader, member, writer := all[0].dial(), all[1].dial(), all[0].dial(), all[1].dial(), all[2].dial()
	gone.Send("BLPOP q 0\n")
	awaitBlocked(t, all[0], 1)
	must(t, gone.Socket.Close())
	awaitBlocked(t, all[0], 0)

	writer.Check("XGROUP CREATE x g $ MKSTREAM", "+OK")
	writer.Check("XADD y 1-1 old entry", "$1-1")
	waiting.Send("PING\nBLPOP q 0\nPING\n")
	waiting.Expect("+PONG")
	reader.Send("XREAD BLOCK 0 STREAMS y $\n")
	member.Send("XREADGROUP GROUP g c BLOCK 0 STREAMS x >\n")
	awaitBlocked(t, all[0], 1)
	awaitBlocked(t, all[1], 2)
	writer.Do("EVAL", "redis.call('rpush', 'q', 'job') redis.call('xadd', 'x', '2-1', 'f', 'v')", "0")
	waiting.Expect("*[$q $job]", "+PONG")
	member.Expect("*[*[$x *[*[$2-1 *[$f $v]]]]]")
	writer.Check("XADD y 2-2 new entry", "$2-2")
	reader.Expect("*[*[$y *[*[$2-2 *[$new $entry]]]]]")
}

func testQueue(t *testing.T, all []*sidecar) {
	const workers, jobs = 9, 300
	var running sync.WaitGroup
	for i := range workers {
		c := all[i%len(all)].dial()
		running.Go(func() {
			for c.Do("BLMOVE", "todo", "done", "LEFT", "RIGHT", "0").Text != "stop" {
			}
		})
	}
	c, want := all[0].dial(), []string{}
	for i := range jobs + workers {
		if want = append(want, strconv.Itoa(i)); i >= jobs {
			want[i] = "stop"
		}
		c.Do("RPUSH", "todo", want[i])
	}
	running.Wait()
	c.Check("LRANGE done 0 -1", "*[$"+strings.Join(want, " $")+"]")
}

func testPubSub(_ *testing.T, all []*sidecar) {
	old, modern, publisher := all[0].dial(), all[1].dial(), all[2].dial()
	publisher.Check("PUBLISH news early", ":0")
	old.Check("SUBSCRIBE news", "*[$subscribe $news :1]")
	modern.Do("HELLO", "3")
	modern.Check("PSUBSCRIBE n*", ">[$psubscribe $n* :1]")
	publisher.Check("PUBLISH news 1", ":0")
	publisher.Do("EVAL", "redis.call('publish', 'other', 0) redis.call('publish', 'news', 2)", "0")
	all[0].dial().Check("PUBLISH news 3", ":1")
	for _, text := range []string{"1", "2", "3"} {
		old.Expect("*[$message $news $" + text + "]")
		modern.Expect(">[$pmessage $n* $news $" + text + "]")
	}
	modern.Send("BLPOP q 0\n")
	publisher.Check("PUBLISH news 4", ":0")
	modern.Expect(">[$pmessage $n* $news $4]")
	publisher.Check("RPUSH q x", ":1")
	modern.Expect("*[$q $x]")
}

func testScan(t *testing.T, all []*sidecar) {
	clients := []*storetest.Client{all[0].dial(), all[1].dial()}
	clients[0].Do("EVAL", "for i = 1, 500 do redis.call('set', i, i) end", "0")
	for _, replicas := range []int{1, 2} {
		seen, pages := map[string]bool{}, 0
		for cursor := "0"; cursor != "0" || pages == 0; pages++ {
			page := clients[pages%replicas].Do("SCAN", cursor)
			for _, key := range page.Items[1].Items {
				seen[key.Text] = true
			}
			cursor = page.Items[0].Text
		}
		if len(seen) != 500 || replicas == 1 && pages < 10 {
			t.Errorf("a scan through %d replicas saw %d keys in %d pages", replicas, len(seen), pages)
		}
	}
}

func testSpop(t *testing.T, all []*sidecar) {
	c, popped := all[0].dial(), map[string]bool{}
	c.Do("EVAL", "for i = 1, 3000 do redis.call('sadd', 's', 'm' .. i) end", "0")
	c.Send(strings.Repeat("SPOP s\n", 50) + "SPOP s 1500\n")
	for range 50 {
		popped[c.Receive().Text] = true
	}
	for _, member := range slices.Concat(c.Receive().Items, all[1].dial().Do("SMEMBERS", "s").Items) {
		popped[member.Text] = true
	}
	if all[2].dial().Check("SCARD s", ":1450"); len(popped) != 3000 {
		t.Errorf("%d members were popped or are left, not 3000", len(popped))
	}
}

func testExpiry(t *testing.T, all []*sidecar) {
	all[0].dial().Check("SET read v PX 1", "+OK")
	time.Sleep(3 * time.Millisecond)
	all[1].dial().Check("GET read", "$nil")
	all[0].dial().Check("SET unread v PX 1", "+OK")
	behind := all[0].behind()
	storetest.Eventually(t, "the key is deleted with no client's help", func() bool { return behind.Do("DBSIZE").Text == "0" })
}

func testRefusals(_ *testing.T, all []*sidecar) {
	c := all[0].dial()
	for line := range strings.SplitSeq("REPLICAOF no one,SLAVEOF no one,DEBUG SLEEP 0,MODULE LIST,SHUTDOWN,SAVE,BGSAVE,MONITOR,SYNC,FAILOVER,ACL LIST,"+
		"MIGRATE x x k 0 0,FCALL scarhw_forget 0,FUNCTION FLUSH,SCRIPT DEBUG NO,PFDEBUG ENCODING k,WAIT 0 0,MEMORY PURGE,OBJECT FREQ k,XINFO STREAM x FULL", ",") {
		c.Check(line, "-ERR unsupported command '"+strings.Fields(line)[0]+"...")
	}
	c.Check("CONFIG SET maxmemory 1", "-ERR unknown subcommand...")
	c.Check("CLIENT KILL TYPE normal", "-ERR unknown subcommand...")
	c.Send("MULTI\nSET k v\nSHUTDOWN\nEXEC\nGET k\n")
	c.Expect("+OK", "+QUEUED", "-ERR unsupported...", "-EXECABORT...", "$nil")
}

func TestASpoiledBackEndIsRebuiltFromSnapshotAndLog(t *testing.T) {
	s := layOutSidecars(t, 1)[0]
	s.config.SnapshotAfter = 4 << 10
	startAll(s)
	c, subscriber := s.dial(), s.dial()
	sha, pushed := c.Do("SCRIPT", "LOAD", "return redis.call('rpush', 'l', ARGV[1])").Text, 0
	storetest.Eventually(t, "there is a snapshot", func() bool {
		pushed++
		c.Check("EVALSHA "+sha+" 0 "+strings.Repeat("x", 200), fmt.Sprint(":", pushed))
		return s.replica.Status().Counters.SnapshotsTaken > 0
	})
	subscriber.Check("SUBSCRIBE news", "*[$subscribe $news :1]")
	for i, line := range []string{"FLUSHALL", "RPUSH l theirs", "CONFIG SET timeout 900", "CLIENT KILL TYPE normal"} {
		s.behind().Do(strings.Fields(line)...)
		if got := c.Do("LLEN", "l").String(); got != fmt.Sprint(":", pushed) && !strings.HasPrefix(got, "-NOTAPPLIED") {
			t.Fatalf("after %s, LLEN gave %s", line, got)
		}
		s.awaitRebuilds(uint64(2 + i))
		pushed++
		c.Check("EVALSHA "+sha+" 0 x", fmt.Sprint(":", pushed))
	}
	subscriber.ExpectClosed()

	blocked := s.dial()
	blocked.Send("BLPOP q 0\n")
	awaitBlocked(t, s, 1)
	s.stop()
	blocked.Expect("-NOTAPPLIED this replica is shutting down")
}

func TestAReplicaWithoutItsBackEndStillVotes(t *testing.T) {
	all := startSidecars(t, 2)
	behind := all[1].behind()
	behind.Check("CONFIG SET maxmemory 1gb", "+OK")
	storetest.Eventually(t, "the reason is known", func() bool {
		problem := all[1].replica.Status().Problem
		return errors.Is(problem, replica.ErrBackend) && strings.Contains(problem.Error(), "maxmemory must be 0")
	})
	all[1].dial().Check("SADD s refused", "-NOTAPPLIED ...")
	all[0].dial().Check("SADD s taken", ":1")
	behind.Check("CONFIG SET maxmemory 0", "+OK")
	all[1].awaitRebuilds(2)
	all[1].dial().Check("SMEMBERS s", "*[$taken]")
}

func (s *sidecar) expectRefusal(want string) {
	s.t.Helper()
	if machine, err := store.OpenSidecar(s.t.Context(), s.options); err == nil {
		machine.Close()
		s.t.Errorf("the back end was taken, despite %q", want)
	} else if !strings.Contains(err.Error(), want) {
		s.t.Errorf("got %q, want %q", err, want)
	}
}

func TestABackEndWithDataIsKeptOrSeedsOrIsErased(t *testing.T) {
	all := layOutSidecars(t, 2)
	source := all[0].behind()
	source.Send("SET k v EX 5000\nXADD x 1-1 f v\nXGROUP CREATE x g 0\nXREADGROUP GROUP g c STREAMS x >\nSELECT 3\nZADD z 1 m\n")
	source.Expect("+OK", "$1-1", "+OK", "*...", "+OK", ":1")
	deadline := all[0].behind().Do("PEXPIRETIME", "k").String()
	all[1].behind().Check("SET unwanted v", "+OK")
	all[0].expectRefusal("holds 3 keys, and was left as it is")
	source.Check("DBSIZE", ":1")

	all[0].options.Seed, all[1].options.Erase = true, true
	startAll(all...)
	c := all[1].dial()
	c.Check("PEXPIRETIME k", deadline)
	c.Check("EXISTS unwanted", ":0")
	c.Check("XPENDING x g IDLE 1800000 - + 9", "*[]")
	c.Check("XAUTOCLAIM x g d 0 0 JUSTID", "*[$0-0 *[$1-1] *[]]")
	c.Send("SELECT 3\nZINCRBY z 1 m\n")
	c.Expect("+OK", "$2")
	copied, err := os.Open(filepath.Join(all[0].config.Dir, "seed.backup"))
	must(t, err)
	must(t, errors.Join(replica.VerifyBackup(copied), copied.Close()))

	all[0].stop()
	startAll(all[0])
	c = all[0].dial()
	c.Send("SELECT 3\nZSCORE z m\n")
	c.Expect("+OK", "$2")

	// A new cluster has no right to what another one left.
	all[0].stop()
	stranger := layOutSidecars(t, 1)[0]
	stranger.options.URL = all[0].options.URL
	stranger.start()
	storetest.Eventually(t, "the back end is refused", func() bool {
		return strings.Contains(fmt.Sprint(stranger.replica.Status().Problem), "holds 3 keys of cluster")
	})
	all[0].behind().Check("DBSIZE", ":2")
}

func TestUnfitBackEndsAreRefusedWithTheReason(t *testing.T) {
	s := startSidecars(t, 1)[0]
	s.options.Name = "another"
	s.expectRefusal("in use by replica 1")
	s.options.URL = &url.URL{Scheme: "redis", Host: s.address.String()}
	s.expectRefusal("it is a scarHW replica")
	s.options.URL.Path = "/3"
	s.expectRefusal("cannot name a database")
	for flags, want := range map[string]string{
		"--maxmemory 1gb": "maxmemory must be 0", "--databases 4": "16 databases", "--maxclients 50": "maxclients", "--requirepass secret": "NOAUTH",
	} {
		s.options.URL = &url.URL{Scheme: "redis+unix", Path: storetest.StartRedis(t, strings.Fields(flags)...).String()}
		if s.expectRefusal(want); want == "NOAUTH" {
			s.options.URL.User = url.UserPassword("", "secret")
			machine, err := store.OpenSidecar(t.Context(), s.options)
			must(t, err)
			machine.Close()
		}
	}
}

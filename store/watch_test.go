package store_test

import (
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

const committed, aborted = "*[:1]", "*nil"

func tryTransaction(c *storetest.Client, want string) {
	c.Send("MULTI\nINCR result\nEXEC\n")
	c.Expect("+OK", "+QUEUED", want)
}

func TestWatchSeesChangesThroughOtherReplicas(t *testing.T) {
	for _, test := range []struct{ before, between, want string }{
		{"SET k 1", "GET k;SET other 1;DEL other;SET k 2 NX;PERSIST k;RENAME k k", committed},
		{"SET k 1;DEL k", "SET other 1;DEL other k;SELECT 1;SET k 1;DEL k;FLUSHDB", committed},
		{"HSET k f 1", "HDEL k g;HSETNX k f 2;INCR k", committed},
		{"SET k 1", "SET k 1", aborted},
		{"SET k 1", "DEL k", aborted},
		{"SET k 1", "DEL k;SET k 1", aborted},
		{"PING", "SET k 1;DEL k", aborted},
		{"PING", "SET k 1;FLUSHALL", aborted},
		{"SET k 1", "EXPIRE k 100000", aborted},
		{"SET k 1", "RENAME k other;RENAME other k", aborted},
		{"SET k 1", "MOVE k 1", aborted},
		{"SELECT 1;SET k 1", "SWAPDB 0 1", aborted},
		{"HSET k f 1 g 2", "HDEL k f", aborted},
	} {
		t.Run(test.before+"/"+test.between, func(t *testing.T) {
			s := startStore(t, 2, store.Options{})
			watcher, other := s.dial(0), s.dial(1)
			for command := range strings.SplitSeq(test.before+";WATCH;"+test.between, ";") {
				if command == "WATCH" {
					watcher.Check("WATCH k", "+OK")
				} else {
					other.Do(strings.Fields(command)...)
				}
			}
			s.Transfer(1, 0)
			watcher.Check("WATCH k", "+OK") // does not start afresh
			tryTransaction(watcher, test.want)
		})
	}
}

func TestWatchSeesExpiry(t *testing.T) {
	s := startStore(t, 2, store.Options{})
	s.SetFaults(storetest.Faults{Skew: -time.Hour})
	early, late := s.dial(0), s.dial(1)
	early.Check("SET k v EX 1800", "+OK")
	early.Check("WATCH k", "+OK")
	s.SetFaults(storetest.Faults{})
	tryTransaction(early, aborted)

	// A key that had expired before WATCH does not change by being reclaimed.
	late.Send("SET k v PXAT 1\nWATCH k\nDEL k\n")
	late.Expect("+OK", "+OK", ":0")
	tryTransaction(late, committed)
}

func TestFailedWatchAbortsTheTransaction(t *testing.T) {
	s := startStore(t, 1, store.Options{})
	c := s.dial(0)
	s.SetFaults(storetest.Faults{Refuse: errRefused})
	c.Check("WATCH k", "-NOTAPPLIED...")
	s.SetFaults(storetest.Faults{})
	tryTransaction(c, "-EXECABORT...")
	tryTransaction(c, committed)
}

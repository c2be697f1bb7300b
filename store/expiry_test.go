package store_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

// With the agreed time an hour behind, a key is due by the replica's own clock
// and alive for the cluster. Only the cluster's answer may be shown.
func TestLocalClockNeverExpiresAKey(t *testing.T) {
	s := startStore(t, 2, store.Options{})
	s.SetFaults(storetest.Faults{Skew: -time.Hour})
	c := s.dial(0)
	c.Check("SET k v EX 1800", "+OK")
	reads := [][3]string{
		{"GET k", "$v", "$nil"}, {"DBSIZE", ":1", ":0"}, {"KEYS *", "*[$k]", "*[]"},
		{"SCAN 0", "*[$0 *[$k]]", "*[$0 *[]]"}, {"RANDOMKEY", "$k", "$nil"}, {"TTL k", ":1...", ":-2"},
	}
	for _, read := range reads {
		c.Check(read[0], read[1])
	}
	s.SetFaults(storetest.Faults{})
	for _, read := range reads {
		c.Check(read[0], read[2])
	}
}

func TestOnlyReadsThatDependOnTimeAreSubmitted(t *testing.T) {
	s := startStore(t, 1, store.Options{})
	c := s.dial(0)
	c.Check("SET lasting v", "+OK")
	c.Check("SET k v EX 100000", "+OK")
	for read, want := range map[string]uint64{
		"GET k": 0, "EXPIRETIME k": 0, "TTL lasting": 0, "TTL missing": 0, "DBSIZE": 0, "WATCH k": 0, "TTL k": 1, "TIME": 1,
	} {
		before := s.servers[0].Stats().Submits
		c.Do(strings.Fields(read)...)
		if got := s.servers[0].Stats().Submits - before; got != want {
			t.Errorf("%s took %d submits, want %d", read, got, want)
		}
	}
}

func TestIdleStoreReclaimsAndThenFallsSilent(t *testing.T) {
	const keys = 3000
	s := startStore(t, 1, store.Options{})
	s.SetFaults(storetest.Faults{Skew: -time.Hour})
	c := s.dial(0)
	for i := range keys {
		c.Send(fmt.Sprintf("SET %d v EX 1800\n", i))
	}
	for range keys {
		c.Expect("+OK")
	}
	c.Check("SET later v EX 100000", "+OK")
	s.SetFaults(storetest.Faults{})
	stats := s.servers[0].Stats
	storetest.Eventually(t, "the keys are reclaimed", func() bool { return stats().Keys == 1 })
	before := stats().Submits
	time.Sleep(350 * time.Millisecond) // three sweep intervals
	if got := stats().Submits; got != before {
		t.Errorf("an idle store submitted %d commands", got-before)
	}
}

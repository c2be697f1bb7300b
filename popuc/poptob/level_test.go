package poptob

import (
	"slices"
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

func (c *cluster) restartWith(id popuc.ID, adjust func(*Config)) {
	adjust(&c.nodes[id].config)
	c.restart(id)
	c.pass(300 * time.Millisecond)
}

func (c *cluster) wantLevel(level, pledged Level) {
	c.t.Helper()
	for _, n := range c.nodes[1:] {
		if s := n.Status(); !n.down && (s.Level != level || s.Pledged != pledged) {
			c.t.Fatalf("replica %d is at level %d and pledged to %d, want %d and %d", n.config.ID, s.Level, s.Pledged, level, pledged)
		}
	}
}

func TestTheLevelRisesOnlyOnceEveryMemberHasPledged(t *testing.T) {
	release := func(c *Config) { c.MaxLevel = TopLevel }
	c := foundedCluster(t, 3, func(c *Config) { c.MaxLevel = firstLevel })
	c.submit(1, "before")
	c.pass(10 * time.Millisecond)
	c.restartWith(3, release)
	c.restartWith(2, release)
	c.wantLevel(1, 1)
	c.nodes[3].down = true
	c.pass(2 * time.Second)
	c.restartWith(1, release)
	c.wantLevel(1, 1)

	c.nodes[3].down = false
	c.pass(500 * time.Millisecond)
	c.wantLevel(2, 2)
	for _, n := range c.nodes[1:] {
		pledge := slices.IndexFunc(n.effects, func(e Effect) bool { return e.Kind == Sync && e.Level == TopLevel })
		lastStore := len(n.effects) - 1
		for n.effects[lastStore].Kind != Store {
			lastStore--
		}
		if pledge < 0 || pledge > lastStore {
			t.Errorf("replica %d pledged at effect %d, and logged the rise at %d", n.config.ID, pledge, lastStore)
		}
	}
	c.submit(2, "after")
	c.restartWith(3, func(c *Config) { c.MaxLevel = firstLevel })
	c.wantLevel(2, 2)
	if applied := c.nodes[3].effectsOf(Apply); len(applied) != 2 || applied[0].Level != 1 || applied[1].Level != 2 {
		t.Errorf("replayed and applied %+v", applied)
	}
}

func TestARiseDoesNothingOnceTheSeatsHaveChanged(t *testing.T) {
	l := foundedCluster(t, 2, func(c *Config) { c.MaxLevel = firstLevel }).nodes[1].ledger
	seats := l.seatsDigest()
	l.seat(3, seat{address: "new"})
	if err := l.raise(TopLevel, seats); err == nil || l.level != firstLevel {
		t.Errorf("got %v, and level %d", err, l.level)
	}
}

func TestCommandsCarryTheLeastQuotaOfTheMembers(t *testing.T) {
	c := foundedCluster(t, 3, func(c *Config) { c.Quota = int64(c.ID-1) * 100 })
	c.write(1, 1)
	c.restartWith(2, func(c *Config) { c.Quota = 500 })
	c.write(1, 1)
	_, _ = c.nodes[1].RemoveMember(3)
	c.pass(10 * time.Millisecond)
	c.write(1, 1)
	c.restart(1)
	var quotas []int64
	for _, e := range c.nodes[1].effectsOf(Apply) {
		quotas = append(quotas, e.Quota)
	}
	if !slices.Equal(quotas, []int64{100, 200, 500}) {
		t.Errorf("replayed under the quotas %v", quotas)
	}
}

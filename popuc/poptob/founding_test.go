package poptob

import (
	"fmt"
	"maps"
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

func listening(c *Config) { c.FoundingWait = 150 * time.Millisecond }

// grow adds the next id by the given call, and starts it.
func (c *cluster) grow(add func(*Node, popuc.ID, string) (uint64, error)) popuc.ID {
	id := popuc.ID(len(c.nodes))
	config := c.nodes[id-1].config
	config.Peers = maps.Clone(config.Peers)
	config.ID, config.Incarnation, config.Peers[id] = id, uint64(id), fmt.Sprint("host-", id)
	_, err := add(c.nodes[id-1].Node, id, config.Peers[id])
	c.must(err)
	c.nodes = append(c.nodes, nil)
	c.boot(config)
	c.pass(500 * time.Millisecond)
	return id
}

func TestFoundersWithNewDisksJoinTheClusterThatOutgrewThem(t *testing.T) {
	for founders := 1; founders <= 3; founders++ {
		c := foundedCluster(t, founders, listening)
		c.write(1, 1)
		for range founders + 1 {
			c.grow((*Node).AddMember)
		}
		for id := range popuc.FirstN(founders).All() {
			c.wipe(id)
		}
		c.pass(time.Second)
		c.wantApplied("x")
	}
}

func TestARemovedFounderWithANewDiskFoundsNothing(t *testing.T) {
	c := foundedCluster(t, 1, listening)
	c.grow((*Node).AddMember)
	_, _ = c.nodes[2].RemoveMember(1)
	c.pass(100 * time.Millisecond)
	c.restart(2)
	c.wipe(1)
	c.pass(200 * time.Millisecond)
	c.nodes[2].down = true
	c.pass(2 * time.Second)
	if s := c.nodes[1].Status(); s.Cluster != 0 || s.Holders != popuc.SetOf(2) {
		t.Errorf("%+v", s)
	}
	c.nodes[2].down, c.nodes[1].config.Founding = false, FoundNow
	c.wipe(1)
	c.pass(10 * time.Millisecond)
	if c.nodes[1].Status().Cluster == 0 {
		t.Error("told to, it still founds nothing")
	}
}

func TestAReplicaThatMayNotFoundWaits(t *testing.T) {
	c := newCluster(t, 2, func(c *Config) { c.Founding = Founding(c.ID - 1) })
	c.pass(time.Second)
	if c.nodes[1].Status().Cluster != 0 {
		t.Error("a cluster was founded")
	}
}

func TestALoneVoterListensBeforeItTrustsItsDisk(t *testing.T) {
	c := foundedCluster(t, 1, listening, vetting300)
	copied := len(c.nodes[1].records)
	c.grow((*Node).AddMember)
	c.grow((*Node).AddMember)
	c.rollBack(1, copied)
	c.submit(1, "would fork")
	c.pass(time.Second)
	c.wantHalted(ErrRolledBack, nil, nil)
	c.wantApplied()
}

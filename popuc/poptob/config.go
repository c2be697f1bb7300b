package poptob

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

// Limits that no Config can raise.
const (
	// MaxCommand is the size of the largest command.
	MaxCommand = 64 << 20
	// MaxAddress is the length of the longest address.
	MaxAddress = 512

	// A decision of 140 proposals, of two batches each, must fit in a frame.
	largestBatch  = 96 << 10
	smallestBatch = 16
)

// Config sets up a Node. A zero duration or size takes its default.
type Config struct {
	ID popuc.ID
	// Peers are the addresses of the founders, or of the cluster to join, and
	// include ID. Once a node has state, its own list of members replaces them.
	Peers map[popuc.ID]string
	// Incarnation is drawn at random when the disk is empty, and stored before
	// it is used. A replica that has lost any record must take a new one.
	Incarnation uint64
	// Life is drawn at random for each Node.
	Life uint64
	// Seeded says that the state machine holds a backup. If this node has no
	// state of its own, it then founds the cluster and the others copy it.
	Seeded bool
	// Founding says whether it may found a cluster, and FoundingWait how long it
	// first listens for one that exists. That should be as long as a member in
	// reach can take to call. A lone voter listens as long when it starts from disk.
	Founding     Founding
	FoundingWait time.Duration
	// ResumeWait is how long a node that starts from disk waits for the remaining
	// voters, once one peer has answered. Any of them may know that its disk was
	// rolled back. With 0 it waits for nobody.
	ResumeWait time.Duration
	// Forked and Disputed say that an earlier life was told so, by an effect.
	Forked, Disputed bool

	// MaxLevel ([TopLevel]) is the highest feature level that this node agrees to
	// rise to. It follows a cluster that is higher already.
	MaxLevel Level
	// Quota is the most bytes of state that this replica can hold, or 0 for no limit.
	// Each Apply effect carries the least of the members'.
	Quota int64

	Rule popuc.Rule
	// Paced makes every round last MinTimeout, as in the paper. Otherwise a
	// round ends once everyone expected has been heard.
	Paced bool
	// Heartbeats runs instances back to back, as in the paper. Otherwise one
	// starts when someone has something to propose.
	Heartbeats bool

	// MinTimeout (5 ms) and MaxTimeout (500 ms) bound the wait for a straggler,
	// which follows the measured delay.
	MinTimeout, MaxTimeout time.Duration
	// StatusInterval (100 ms) is how often members tell each other where they are.
	StatusInterval time.Duration
	// MaxBatch (64 KiB) bounds the commands that a replica adds to one instance.
	// A longer command is spread over several.
	MaxBatch int
	// MaxHistory (256 MiB) bounds the decisions kept for members that lag.
	MaxHistory int
	// Recalls says that the driver answers Recall effects, for decisions older than those.
	Recalls bool

	// Trace turns Record effects on.
	Trace bool
}

func (c Config) withDefaults() Config {
	c.MinTimeout = cmp.Or(c.MinTimeout, 5*time.Millisecond)
	c.MaxTimeout = cmp.Or(c.MaxTimeout, max(c.MinTimeout, 500*time.Millisecond))
	c.StatusInterval = cmp.Or(c.StatusInterval, 100*time.Millisecond)
	c.MaxBatch = cmp.Or(c.MaxBatch, 64<<10)
	c.MaxHistory = cmp.Or(c.MaxHistory, 256<<20)
	c.MaxLevel = cmp.Or(c.MaxLevel, TopLevel)
	return c
}

func (c *Config) foundingWait() time.Duration {
	if c.Founding == FoundNow {
		return 0
	}
	return c.FoundingWait
}

func (c Config) validate() error {
	for id, address := range c.Peers {
		if err := checkMember(id, address); err != nil {
			return err
		}
	}
	switch _, listed := c.Peers[c.ID]; {
	case !listed:
		return fmt.Errorf("replica %d is not among its own peers", c.ID)
	case c.Incarnation == vacant:
		return errors.New("the incarnation must not be 0")
	case c.Rule > popuc.Paper:
		return fmt.Errorf("there is no decision rule %d", c.Rule)
	case c.MinTimeout < 0 || c.MaxTimeout < c.MinTimeout:
		return fmt.Errorf("timeouts from %v to %v are not a range", c.MinTimeout, c.MaxTimeout)
	case c.StatusInterval < 0 || c.MaxHistory < 0:
		return errors.New("the status interval and the history's size must not be negative")
	case c.FoundingWait < 0 || c.ResumeWait < 0 || c.Quota < 0:
		return errors.New("waits and the quota must not be negative")
	case c.Founding > FoundNow:
		return fmt.Errorf("there is no way of founding %d", c.Founding)
	case c.MaxLevel < firstLevel || c.MaxLevel > TopLevel:
		return fmt.Errorf("feature level %d is outside %d to %d", c.MaxLevel, firstLevel, TopLevel)
	case c.MaxBatch < smallestBatch || c.MaxBatch > largestBatch:
		return fmt.Errorf("a batch of %d bytes is outside %d to %d", c.MaxBatch, smallestBatch, largestBatch)
	}
	return nil
}

func checkMember(id popuc.ID, address string) error {
	if !id.Valid() {
		return fmt.Errorf("replica id %d is outside 1 to %d", id, popuc.MaxReplicas)
	}
	if len(address) > MaxAddress {
		return fmt.Errorf("the address of replica %d is longer than %d bytes", id, MaxAddress)
	}
	return nil
}

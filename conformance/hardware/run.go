package hardware

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/hwtrace/fabric"
	"github.com/scarhw/scarhw/popuc"
)

const (
	// MaxDuration is the longest run.
	MaxDuration    = time.Second
	maxOutstanding = 64
	// settleRounds is how long the cluster has, after the load, to deliver all of it.
	settleRounds = 2000
)

// Load is what each replica submits to each application.
type Load struct {
	Duration time.Duration
	// Outstanding is how many of its values are kept under way for each unit.
	Outstanding int
	// Warmup is the part of Duration that LinkUse and Goodput leave out.
	Warmup time.Duration
}

// Result is what a run showed.
type Result struct {
	// Violation is set if replicas delivered different decisions, if a value was
	// delivered twice or changed, or if one was not delivered although it had to be.
	Violation error
	// Decisions and Values count what the furthest replica delivered.
	Decisions, Values int
	// Undelivered counts values that their own living replica never delivered.
	Undelivered int
	// Delivered is how many decisions each replica delivered.
	Delivered map[popuc.ID]int
	Counters  map[popuc.ID]fpga.Counters
	// LinkUse is the share of time in which the link to replica 1 carried frames.
	LinkUse float64
	// Goodput is the bits of values that replica 1 delivered in a second.
	Goodput float64
}

// Run puts a load on a simulated cluster, lets it deliver what is left, and
// stops it. An error means that the run could not be completed.
func Run(ctx context.Context, setup Setup, load Load) (result Result, err error) {
	if load.Duration <= load.Warmup || load.Duration > MaxDuration || load.Outstanding < 0 || load.Outstanding > maxOutstanding {
		return result, fmt.Errorf("a run lasts from 1ns to %v, with 0 to %d values under way for each unit", MaxDuration, maxOutstanding)
	}
	j := &judge{Result: Result{Delivered: map[popuc.ID]int{}}, logs: map[int][]uint64{}, clients: map[seat]*client{}, open: map[string]int{}}
	c, err := startCluster(ctx, setup, j.deliver)
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, c.release()) }()
	j.cluster, j.random = c, rand.NewChaCha8([32]byte{byte(setup.Seed)})

	if err := j.load(load.Warmup, load.Outstanding); err != nil {
		return j.Result, err
	}
	began, busy, values := c.now, c.fabric.Load(fabric.Port{Replica: 1}).Busy, j.firstValues
	if err := j.load(load.Duration, load.Outstanding); err != nil {
		return j.Result, err
	}
	j.LinkUse = float64(c.fabric.Load(fabric.Port{Replica: 1}).Busy-busy) / float64(max(c.now-began, 1))
	j.Goodput = float64(8*setup.Shape.ValueBytes*(j.firstValues-values)) / max((c.now-began).Duration(), 1).Seconds()

	if err = j.settle(); err == nil {
		err = c.halt()
	}
	if err == nil {
		j.Counters, err = c.counters()
	}
	return j.Result, err
}

type seat struct {
	replica popuc.ID
	app     int
}

type client struct{ position, outstanding int }

// judge plays the clients, and compares what the replicas deliver.
type judge struct {
	Result
	*cluster
	random      *rand.ChaCha8
	logs        map[int][]uint64 // by application, a digest of each decision
	clients     map[seat]*client
	open        map[string]int // the application of each value that is in no decision yet
	firstValues int
}

func (j *judge) client(s seat) *client {
	if j.clients[s] == nil {
		j.clients[s] = &client{}
	}
	return j.clients[s]
}

func (j *judge) load(until time.Duration, outstanding int) error {
	groups := j.setup.cardConfig(1).Groups
	for j.elapsed() < until {
		for _, n := range j.nodes[1:] {
			for app, units := range groups {
				if err := j.submit(n, app, units*outstanding); err != nil {
					return err
				}
			}
		}
		if err := j.step(); err != nil {
			return err
		}
	}
	return nil
}

func (j *judge) submit(n *node, app, outstanding int) error {
	for c := j.client(seat{n.id, app}); c.outstanding < outstanding; c.outstanding++ {
		value := make([]byte, j.setup.Shape.ValueBytes)
		_, _ = j.random.Read(value) // it cannot fail
		j.open[string(value)] = app
		if n.software != nil {
			n.software.queued = append(n.software.queued, value)
		} else if err := n.host.Submit(app, value); err != nil {
			return err
		}
	}
	return nil
}

// settle waits for the values of every replica that is not cut off.
func (j *judge) settle() error {
	limit, patience := j.now+fabric.At(settleRounds*j.setup.Round), j.now+fabric.At(50*j.setup.Round)
	for {
		living := popuc.FirstN(j.setup.Replicas)
		j.Undelivered = 0
		for s, c := range j.clients {
			if j.setup.down(s.replica, j.now) {
				living = living.Without(s.replica)
			} else {
				j.Undelivered += c.outstanding
			}
		}
		// The paper's rule may stall for good, and so may a minority.
		owed := j.setup.Rule == popuc.Recoverable && living.Len() > j.setup.Replicas/2
		if j.Undelivered == 0 || !owed && j.now > patience {
			return nil
		}
		if j.now > limit {
			j.violate("%d values were still not delivered %d rounds after the load ended", j.Undelivered, settleRounds)
			return nil
		}
		if err := j.step(); err != nil {
			return err
		}
	}
}

func (j *judge) deliver(replica popuc.ID, d fpga.Decision) {
	c := j.client(seat{replica, d.App})
	digest := digestOf(d)
	if c.position == len(j.logs[d.App]) {
		j.logs[d.App] = append(j.logs[d.App], digest)
		j.admit(d)
	} else if j.logs[d.App][c.position] != digest {
		j.violate("replica %d delivered another decision than its peers for instance %d of unit %d", replica, d.Instance, d.Unit)
	}
	c.position++
	j.Delivered[replica]++
	for _, value := range d.Values {
		if len(value.Data) > 0 && value.Proposer == replica {
			c.outstanding--
		}
		if len(value.Data) > 0 && replica == 1 {
			j.firstValues++
		}
	}
}

// admit checks a decision when it is first delivered.
func (j *judge) admit(d fpga.Decision) {
	j.Decisions++
	for _, value := range d.Values {
		if len(value.Data) == 0 {
			continue
		}
		if app, open := j.open[string(value.Data)]; !open || app != d.App {
			j.violate("instance %d of unit %d has a value that was not submitted, or was delivered before", d.Instance, d.Unit)
		}
		delete(j.open, string(value.Data))
		j.Values++
	}
}

func digestOf(d fpga.Decision) uint64 {
	text := binary.LittleEndian.AppendUint64([]byte{byte(d.Unit)}, d.Instance)
	for _, value := range d.Values {
		text = binary.LittleEndian.AppendUint16(append(text, byte(value.Proposer)), uint16(len(value.Data)))
		text = append(text, value.Data...)
	}
	return xxhash.Sum64(text)
}

func (j *judge) violate(format string, args ...any) {
	if j.Violation == nil {
		j.Violation = fmt.Errorf(format, args...)
	}
}

// Package explore drives popuc.Instance through every round-by-round schedule
// of omissions and crashes, under the faults of tla/PopucRounds.tla.
package explore

import (
	"slices"

	"github.com/scarhw/scarhw/popuc"
)

// Status is how a replica stands between rounds.
type Status uint8

// The statuses of PopucRounds. The code never takes its "stalled".
const (
	Running Status = iota
	Decided
	Crashed
	Quit
)

func (s Status) String() string { return [...]string{"running", "decided", "crashed", "quit"}[s] }

// Replica is an instance with what the schedule knows of it.
type Replica struct {
	popuc.Instance
	Status           Status
	Faulty, Proposed bool
	// Sent is its message of this round, if any, and To is whom it went to.
	Sent popuc.Message
	To   popuc.Set
}

// Cluster is the replicas, in order, with the messages of Round in flight.
type Cluster struct {
	Round    int
	Replicas []Replica
}

// Start has the proposers among n replicas propose. The others have crashed.
func Start(rule popuc.Rule, n int, faulty, proposers popuc.Set) Cluster {
	c, members := Cluster{Round: 1}, popuc.FirstN(n)
	for id := range members.All() {
		r := Replica{Instance: popuc.Instance{Self: id, Members: members, Rule: rule}, Status: Crashed, Faulty: faulty.Has(id)}
		if r.Proposed = proposers.Has(id); r.Proposed {
			r.took(r.Propose())
		}
		c.Replicas = append(c.Replicas, r)
	}
	return c
}

func (r *Replica) took(step popuc.Step) {
	r.Status, r.Sent, r.To = Running, step.Message, step.To
	if r.Decided() {
		r.Status = Decided
	} else if r.Phase == popuc.Stopped {
		r.Status = Quit
	}
}

// Ending is one way for a replica to come out of a round.
type Ending struct {
	Replica
	// Heard is what reached it, in order, and Closed whether its timer then fired.
	Heard  []popuc.Message
	Closed bool
}

// Endings lists the ways for replica i+1: its messages in any order, less any
// from or to a faulty replica, and a crash at any point if it is faulty itself.
// No replica's ending limits another's.
func (c Cluster) Endings(i int) (endings []Ending) {
	start := Ending{Replica: c.Replicas[i]}
	if start.Sent, start.To = (popuc.Message{}), (popuc.Set{}); start.Status != Running {
		return []Ending{start}
	}
	mail, reliable := c.mail(&start.Replica)
	visited := make([]popuc.State, 1<<len(mail)) // by which messages have come
	var visit func(e Ending, come uint)
	visit = func(e Ending, come uint) {
		visited[come] = e.State
		if e.Faulty {
			endings = append(endings, e.with(Crashed))
		}
		if e.Decided() {
			endings = append(endings, e.with(Decided))
			return
		}
		if reliable&^come == 0 {
			endings = append(endings, e.closed())
		}
		for j, m := range mail {
			if more := come | 1<<j; more != come {
				next := e
				if next.Receive(m); visited[more] != next.State {
					next.Heard = append(slices.Clip(e.Heard), m)
					visit(next, more)
				}
			}
		}
	}
	visit(start, 0)
	return endings
}

// mail is what was sent to r, with a bit for each message that cannot be lost.
func (c Cluster) mail(r *Replica) (mail []popuc.Message, reliable uint) {
	for i := range c.Replicas {
		if sender := &c.Replicas[i]; sender.To.Has(r.Self) {
			if !sender.Faulty && !r.Faulty {
				reliable |= 1 << len(mail)
			}
			mail = append(mail, sender.Sent)
		}
	}
	return mail, reliable
}

func (e Ending) with(status Status) Ending {
	e.Status = status
	return e
}

func (e Ending) closed() Ending {
	e.Closed = true
	e.took(e.Timeout())
	return e
}

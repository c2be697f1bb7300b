package tracecheck

import (
	"fmt"
	"slices"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/trace"
)

// script2 is a script that records format 2, but for the replicas in `old`.
type script2 struct {
	*script
	cluster string
	level   int
	time    int64
	old     []int
}

// epoch is a moment just before the low part of a time wraps around.
const epoch int64 = 1_800_000_999_900_000

func hexDisk(id, generation int) string { return fmt.Sprintf("%08x%08x", generation, id) }

// unfounded starts replicas 1 to n on empty disks.
func unfounded(n, level int, old ...int) *script2 {
	s := &script2{script: &script{rule: popuc.Recoverable, layer: trace.LayerPOPTOB}, level: level, old: old}
	s.wipeAll(n, 1)
	return s
}

func (s *script2) wipeAll(n, generation int) {
	s.instance, s.time, s.seats, s.marks = 0, 0, nil, map[int]trace.Mark{}
	s.cluster = fmt.Sprintf("cluster-%08x", generation)
	for id := 1; id <= n; id++ {
		s.seats = append(s.seats, trace.Seat{ID: id, Incarnation: hexDisk(id, generation)})
	}
	for _, seat := range s.seats {
		s.boot(seat.ID, seat.Incarnation)
	}
}

func (s *script2) last() *trace.Event { return &s.events[len(s.events)-1] }

func (s *script2) isNew(id int) bool { return !slices.Contains(s.old, id) }

func (s *script2) ids() (ids []int) {
	for _, seat := range s.seats {
		ids = append(ids, seat.ID)
	}
	return ids
}

func (s *script2) boot(id int, disk string) {
	e := trace.Event{Kind: trace.Start, Replica: id, Format: trace.Format, Rule: s.rule.String(), Layer: s.layer, Incarnation: disk}
	if s.isNew(id) {
		e.Format, e.Founders = trace.Format2, s.ids()
	}
	s.events = append(s.events, e)
}

func (s *script2) empty(kind trace.Kind, id int, e trace.Event) {
	if s.isNew(id) {
		s.add(kind, id, e)
		s.last().Instance = 0
	}
}

func (s *script2) name(ids ...int) {
	for _, id := range ids {
		s.empty(trace.Name, id, trace.Event{Cluster: s.cluster, Seats: s.seats})
	}
}

func (s *script2) found(id int) {
	s.empty(trace.Found, id, trace.Event{Cluster: s.cluster, Seats: s.seats, Level: s.level})
}

func (s *script2) take(ids ...int) {
	for _, id := range ids {
		s.install(id)
		s.last().Cluster = s.cluster
		if s.isNew(id) {
			s.last().Level, s.last().Time = s.level, s.time
		}
	}
}

// open founds the cluster.
func (s *script2) open() *script2 {
	s.name(s.ids()...)
	s.found(1)
	s.next()
	s.take(s.ids()...)
	return s
}

func (s *script2) reboot(id int) {
	s.boot(id, s.seats[id-1].Incarnation)
	s.take(id)
}

// outcome is what an instance is recorded to come to. Its times count from the epoch.
type outcome struct {
	// stamps are those of replicas 1, 2 and so on. The other replicas learn the decision.
	stamps   []int64
	time     int64
	deferred []int
	// change, if any, is proposed by replica 1, and broadcast by it or else by `origin`.
	change *trace.Change
	origin int
	// These are the ledger's afterwards, if the change alters them.
	seats   []trace.Seat
	level   int
	rewound int64
}

func (s *script2) settle(o outcome) {
	var batches []trace.Batch
	if o.change != nil {
		origin := max(o.origin, 1)
		last := s.marks[origin]
		if last.Seq == 0 {
			last.Session = s.instance
		}
		batches = append(batches, s.broadcast(origin, last.Session, last.Seq+1, o.change))
	}
	proposers, everyone := s.ids()[:len(o.stamps)], s.ids()
	for i, id := range proposers {
		s.propose(id, batches...)
		if s.isNew(id) {
			s.last().Stamp = epoch + o.stamps[i]
		}
	}
	from := len(s.events)
	if len(proposers) == 1 {
		s.recoverBy2(nil, 1)
		s.learn(1, 1)
		s.learn(3, 1)
	} else {
		s.rounds(proposers...)
		for _, id := range everyone[len(proposers):] {
			s.learn(id, proposers...)
		}
	}
	s.time = epoch + o.time
	agreed := s.time
	if o.rewound != 0 {
		s.time = epoch + o.rewound
	}
	s.level = max(s.level, o.level)
	if o.change != nil && o.seats == nil {
		o.seats = s.seats
	}
	s.deliver(everyone, o.seats, batches...)
	for i := from; i < len(s.events); i++ {
		e := &s.events[i]
		isDecision := e.Kind == trace.Decide || e.Kind == trace.Learn || e.Kind == trace.Choose
		if isDecision {
			e.Deferred = o.deferred
		}
		if isDecision && s.isNew(e.Replica) {
			e.Time = agreed
		} else if len(e.Seats) > 0 {
			e.Level, e.Time = s.level, s.time
		}
	}
}

// tick settles an instance in which all three clocks agree.
func (s *script2) tick(time int64) { s.settle(outcome{stamps: []int64{time, time, time}, time: time}) }

func (s *script2) ask(id, number int) { s.add(trace.Ask, id, trace.Event{Query: query(id, number)}) }

func (s *script2) answer(id, asker, number int) {
	s.add(trace.Answer, id, trace.Event{Query: query(asker, number), UpTo: s.instance - 1})
}

func (s *script2) finishRead(id, number int) {
	s.add(trace.Read, id, trace.Event{Query: query(id, number)})
}

func (s *script2) raise() *trace.Change {
	digest, _ := digestOf(s.seats)
	return &trace.Change{Op: "raise", ID: 1, Level: 2, Previous: digest}
}

// withRole returns the seats with one made an observer or a voter.
func (s *script2) withRole(id int, observer bool) []trace.Seat {
	seats := slices.Clone(s.seats)
	seats[id-1].Observer = observer
	return seats
}

// demote3 leaves two voters, and has the script's rounds run among them.
func (s *script2) demote3() {
	s.settle(outcome{stamps: []int64{1, 1, 1}, time: 1, change: &trace.Change{Op: "demote", ID: 3}, seats: s.withRole(3, true)})
	for _, r := range s.replicas {
		r.Members = popuc.SetOf(1, 2)
	}
}

// rollBack1 has replica 1 vote in two instances, and start again from before both.
func (s *script2) rollBack1() (returnToPresent func()) {
	s.tick(1)
	s.tick(2)
	instance, time := s.instance, s.time
	s.instance, s.time = 1, 0
	s.reboot(1)
	s.add(trace.Restart, 1, trace.Event{})
	return func() { s.instance, s.time = instance, time }
}

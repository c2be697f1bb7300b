package tracecheck

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/scarhw/scarhw/apalache"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/trace"
)

var findTLC = sync.OnceValues(func() (*apalache.TLC, error) { return apalache.FindTLC(context.Background(), os.Stderr) })

func checker(t testing.TB) Checker {
	t.Helper()
	tlc, err := findTLC()
	if err != nil {
		t.Fatal(err)
	}
	return Checker{TLC: tlc}
}

// script drives popuc.Instance step by step, and records what a replica would.
type script struct {
	events   []trace.Event
	rule     popuc.Rule
	layer    string
	instance uint64
	seats    []trace.Seat
	marks    map[int]trace.Mark

	replicas map[int]*popuc.Instance
	values   popuc.Values
	messages map[[2]int]popuc.Message
}

func incarnation(id int) string { return fmt.Sprintf("disk-%d", id) }

// newScript starts replicas 1 to n at an instance.
func newScript(n int, rule popuc.Rule, layer string, instance uint64) *script {
	s := &script{rule: rule, layer: layer, instance: instance - 1, marks: map[int]trace.Mark{}}
	for id := 1; id <= n; id++ {
		s.seats = append(s.seats, trace.Seat{ID: id, Incarnation: incarnation(id)})
	}
	s.next()
	for id := 1; id <= n; id++ {
		s.start(id, incarnation(id))
	}
	return s
}

func founded() *script { return newScript(3, popuc.Recoverable, trace.LayerPOPTOB, 1) }

func (s *script) next() {
	s.instance++
	s.replicas, s.messages = map[int]*popuc.Instance{}, map[[2]int]popuc.Message{}
	s.values.Reset()
	var voters popuc.Set
	for _, seat := range s.seats {
		if seat.Incarnation != "" {
			voters = voters.With(popuc.ID(seat.ID))
		}
	}
	for id := range voters.All() {
		s.replicas[int(id)] = &popuc.Instance{Self: id, Members: voters, Rule: s.rule}
	}
}

func (s *script) add(kind trace.Kind, id int, e trace.Event) {
	e.Kind, e.Replica, e.Instance = kind, id, s.instance
	s.events = append(s.events, e)
}

func (s *script) start(id int, disk string) {
	s.events = append(s.events, trace.Event{
		Kind: trace.Start, Replica: id, Format: trace.Format, Rule: s.rule.String(), Layer: s.layer, Incarnation: disk})
	s.install(id)
}

func (s *script) install(id int) {
	s.add(trace.Install, id, trace.Event{Cluster: "c", Seats: s.seats, Marks: slices.SortedFunc(maps.Values(s.marks), compareMarks)})
}

func batchOf(origin int, session, seq uint64, change *trace.Change) trace.Batch {
	return trace.Batch{Mark: trace.Mark{Origin: origin, Session: session, Seq: seq}, Digest: fmt.Sprintf("%d-%016x", origin, seq), Change: change}
}

func (s *script) broadcast(id int, session, seq uint64, change *trace.Change) trace.Batch {
	b := batchOf(id, session, seq, change)
	s.add(trace.Broadcast, id, trace.Event{Batches: []trace.Batch{b}})
	return b
}

func (s *script) step(kind trace.Kind, id int, step popuc.Step, e trace.Event) {
	s.messages[[2]int{id, step.Message.Round}] = step.Message
	e.State, e.To = s.values.TraceState(s.replicas[id].State), step.To.Ints()
	s.add(kind, id, e)
}

func (s *script) propose(id int, batches ...trace.Batch) {
	s.values.Put(popuc.ID(id), fmt.Append(nil, s.instance, id))
	s.step(trace.Propose, id, s.replicas[id].Propose(), trace.Event{Value: s.names(id)[0], Batches: batches})
}

func (s *script) receive(id int, senders ...int) {
	for _, from := range senders {
		round := s.replicas[id].Round
		s.replicas[id].Receive(s.messages[[2]int{from, round}])
		s.step(trace.Receive, id, popuc.Step{}, trace.Event{From: from, Round: round})
	}
}

func (s *script) timeout(id int) { s.step(trace.Timeout, id, s.replicas[id].Timeout(), trace.Event{}) }

func (s *script) catchUp(id, from int) {
	round := s.replicas[id].Round + 1
	s.step(trace.CatchUp, id, s.replicas[id].CatchUp(s.messages[[2]int{from, round}]), trace.Event{From: from, Round: round})
}

func (s *script) names(proposers ...int) []string {
	var set popuc.Set
	for _, id := range proposers {
		set = set.With(popuc.ID(id))
	}
	return s.values.Names(set)
}

func (s *script) decide(id int) {
	s.add(trace.Decide, id, trace.Event{Values: s.values.Names(s.replicas[id].Values)})
}

func (s *script) learn(id int, proposers ...int) {
	s.add(trace.Learn, id, trace.Event{Values: s.names(proposers...)})
}

func (s *script) lock(id int) *trace.Vote { return s.values.TraceVote(s.replicas[id].Lock()) }

// deliver ends the instance at the given replicas. Seats are nil unless they change.
func (s *script) deliver(ids []int, seats []trace.Seat, batches ...trace.Batch) {
	for _, id := range ids {
		s.add(trace.Deliver, id, trace.Event{Batches: batches, Seats: seats})
	}
	for _, b := range batches {
		s.marks[b.Origin] = b.Mark
	}
	if seats != nil {
		s.seats = seats
	}
	s.next()
}

func query(id, number int) string { return fmt.Sprintf("%d.life.%d", id, number) }

// read has a bare majority of three answer.
func (s *script) read(id, other int, number int) {
	query := query(id, number)
	s.add(trace.Answer, id, trace.Event{Query: query, UpTo: s.instance - 1})
	s.add(trace.Answer, other, trace.Event{Query: query, UpTo: s.instance - 1})
	s.add(trace.Read, id, trace.Event{Query: query})
}

// rounds runs an instance among ids, who hear each other and have all proposed.
func (s *script) rounds(ids ...int) {
	for !s.replicas[ids[0]].Decided() {
		for _, id := range ids {
			for _, from := range ids {
				if from != id && !s.replicas[id].Decided() {
					s.receive(id, from)
				}
			}
		}
		for _, id := range ids {
			if !s.replicas[id].Decided() {
				s.timeout(id)
			}
		}
	}
	for _, id := range ids {
		s.decide(id)
	}
}

// calm runs instances with no fault, in each of which every replica writes.
func (s *script) calm(instances int) *script {
	ids := slices.Sorted(maps.Keys(s.replicas))
	for range instances {
		var batches []trace.Batch
		for _, id := range ids {
			if s.layer == trace.LayerPOPUC {
				s.propose(id)
				continue
			}
			last := s.marks[id]
			if last.Seq == 0 {
				last.Session = s.instance
			}
			batches = append(batches, s.broadcast(id, last.Session, last.Seq+1, nil))
			s.propose(id, batches[len(batches)-1])
		}
		if s.rounds(ids...); s.layer == trace.LayerPOPUC {
			s.next()
		} else {
			s.deliver(ids, nil, batches...)
		}
	}
	return s
}

const ballotOf2 = 1<<8 | 2

// recoverBy2 settles the instance in a ballot of replica 2, which 1 joins.
func (s *script) recoverBy2(voteOf1 *trace.Vote, proposers ...int) {
	values := s.names(proposers...)
	s.add(trace.Prepare, 2, trace.Event{Ballot: ballotOf2})
	s.add(trace.Promise, 2, trace.Event{Ballot: ballotOf2, Vote: s.lock(2)})
	s.add(trace.Promise, 1, trace.Event{Ballot: ballotOf2, Vote: voteOf1})
	s.add(trace.Accept, 2, trace.Event{Ballot: ballotOf2, Quorum: []int{1, 2}, Values: values})
	s.add(trace.Acknowledge, 2, trace.Event{Ballot: ballotOf2, Values: values})
	s.add(trace.Acknowledge, 1, trace.Event{Ballot: ballotOf2, Values: values})
	s.add(trace.Choose, 2, trace.Event{Ballot: ballotOf2, Quorum: []int{1, 2}, Values: values})
}

// tour has every kind of event and every field, and no event to spare.
func tour() []trace.Event {
	s := founded()
	first, second := s.broadcast(1, 1, 1, nil), s.broadcast(2, 1, 1, &trace.Change{Op: "add", ID: 4})
	s.propose(1, first)
	s.propose(2, second)
	s.propose(3)
	s.receive(1, 2, 3)
	s.timeout(1)
	s.receive(2, 1, 3)
	s.catchUp(2, 1)
	s.decide(2)
	s.learn(1, 1, 2, 3)
	s.learn(3, 1, 2, 3)
	for i := range 3 {
		s.events[len(s.events)-1-i].Deferred = []int{3}
	}
	s.deliver([]int{1, 2, 3}, append(slices.Clone(s.seats), trace.Seat{ID: 4}), first, second)

	s.start(4, incarnation(4))
	admit := s.broadcast(2, 1, 2, &trace.Change{Op: "admit", ID: 4, Incarnation: incarnation(4)})
	s.propose(2, admit)
	s.propose(1)
	s.receive(1, 2)
	s.receive(2, 1)
	s.timeout(1)
	s.timeout(2)
	s.receive(1, 2)
	s.timeout(1)
	s.read(3, 2, 1) // which 1 could not vouch for, as it has locked
	s.timeout(2)
	s.start(1, incarnation(1))
	s.add(trace.Restart, 1, trace.Event{Vote: s.lock(1)})
	s.recoverBy2(s.lock(1), 1, 2)
	seats := append(slices.Clone(s.seats[:3]), trace.Seat{ID: 4, Incarnation: incarnation(4)})
	s.add(trace.Deliver, 2, trace.Event{Batches: []trace.Batch{admit}, Seats: seats})
	s.start(1, incarnation(1))
	s.add(trace.Restart, 1, trace.Event{Ballot: ballotOf2, Vote: &trace.Vote{Ballot: ballotOf2, Values: s.names(1, 2)}})
	s.learn(4, 1, 2)
	s.deliver([]int{4}, seats, admit)

	s.propose(4)
	return s.events
}

func writeEvents(t testing.TB, path string, events []trace.Event) string {
	t.Helper()
	file, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	w := trace.NewWriter(file)
	for i := range events {
		if err := w.Write(&events[i]); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	if err := file.Close(); err != nil {
		t.Fatal(err)
	}
	return path
}

// perReplica writes one file for each replica, in ascending order.
func perReplica(t testing.TB, events []trace.Event) (paths []string) {
	dir, byReplica := t.TempDir(), map[int][]trace.Event{}
	for _, e := range events {
		byReplica[e.Replica] = append(byReplica[e.Replica], e)
	}
	for _, id := range slices.Sorted(maps.Keys(byReplica)) {
		paths = append(paths, writeEvents(t, filepath.Join(dir, fmt.Sprintf("%d.jsonl", id)), byReplica[id]))
	}
	return paths
}

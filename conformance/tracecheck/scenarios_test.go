package tracecheck

import (
	"slices"
	"testing"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/trace"
)

// scenario is a run with the texts that its rejection must have, or none if it is good.
type scenario struct {
	name   string
	events func() []trace.Event
	want   []string
}

func scripted(name string, play func(s *script), want ...string) scenario {
	return scenario{name, func() []trace.Event {
		s := founded()
		play(s)
		return s.events
	}, want}
}

func calm(name string, n int, rule popuc.Rule, layer string) scenario {
	return scenario{name: name, events: func() []trace.Event { return newScript(n, rule, layer, 1).calm(3).events }}
}

// lock1 has everyone propose, and replica 1 lock.
func lock1(s *script) {
	s.propose(1)
	s.propose(2)
	s.propose(3)
	s.receive(1, 2, 3)
	s.timeout(1)
}

func restart1(s *script, ballot int, vote *trace.Vote) {
	s.start(1, incarnation(1))
	s.add(trace.Restart, 1, trace.Event{Ballot: ballot, Vote: vote})
}

// among23 settles an instance without replica 1, which learns it.
func among23(s *script, batches ...trace.Batch) {
	s.propose(2, batches...)
	s.propose(3)
	s.rounds(2, 3)
	s.learn(1, 2, 3)
	s.deliver([]int{1, 2, 3}, nil, batches...)
}

// back1 restarts replica 1 at an instance that it had left, and returns to the present.
func back1(s *script, instance uint64, marks map[int]trace.Mark, play func()) {
	now, marksNow := s.instance, s.marks
	s.instance, s.marks = instance, marks
	s.start(1, incarnation(1))
	play()
	s.instance, s.marks = now, marksNow
}

// answerBehindALock has replica 1 lock in instance 2, restart in instance 1, and answer a query there.
func answerBehindALock(s *script, upTo uint64) {
	among23(s)
	lock1(s)
	s.add(trace.Answer, 1, trace.Event{Query: query(2, 1), UpTo: 2})
	back1(s, 1, nil, func() { s.add(trace.Answer, 1, trace.Event{Query: query(2, 2), UpTo: upTo}) })
}

func defer2(s *script, delivered bool) {
	among23(s, s.broadcast(2, 1, 1, nil))
	for i, e := range s.events {
		if e.Kind == trace.Decide || e.Kind == trace.Learn {
			s.events[i].Deferred = []int{2}
		} else if e.Kind == trace.Deliver && !delivered {
			s.events[i].Batches = nil
		}
	}
}

func refound(s *script, wiped ...int) {
	s.calm(1)
	s.instance, s.marks, s.seats = 0, nil, slices.Clone(s.seats)
	for _, id := range wiped {
		s.seats[id-1].Incarnation = "new disk"
	}
	s.next()
	for _, id := range wiped {
		s.start(id, "new disk")
		s.events[len(s.events)-1].Cluster = "another"
		s.propose(id)
	}
}

var scenarios = []scenario{
	calm("one replica", 1, popuc.Recoverable, trace.LayerPOPTOB),
	calm("five replicas", 5, popuc.Recoverable, trace.LayerPOPTOB),
	calm("the paper's rule", 4, popuc.Paper, trace.LayerPOPTOB),
	calm("network cards", 3, popuc.Paper, trace.LayerPOPUC),

	scripted("text that looks like TLA+ stays data", func(s *script) {
		b := batchOf(2, 1, 1, nil)
		b.Digest = "\"]>> \\* (* é\n====\n%22"
		s.add(trace.Broadcast, 2, trace.Event{Batches: []trace.Batch{b}})
		among23(s, b)
	}),
	scripted("text is escaped one to one", func(s *script) {
		b := batchOf(2, 1, 1, nil)
		b.Digest = `"`
		s.add(trace.Broadcast, 2, trace.Event{Batches: []trace.Batch{b}})
		b.Digest = "%22"
		among23(s, b)
	}, "not a step of Propose", "each batch was broadcast"),

	scripted("a lock is lost in a crash", func(s *script) {
		lock1(s)
		restart1(s, 0, nil)
		s.recoverBy2(nil, 2)
	}),
	scripted("a lost lock was heard", func(s *script) {
		lock1(s)
		s.receive(2, 1, 3)
		s.catchUp(2, 1)
		restart1(s, 0, nil)
	}, "not a step of CatchUp", "missing:  replica 1's message of round 2"),
	scripted("a lock is lost that was not the last event", func(s *script) {
		lock1(s)
		s.timeout(1)
		restart1(s, 0, nil)
	}, "not a step of Restart", "differs:  vote", `round |-> 1`),
	scripted("a lost lock was not a step", func(s *script) {
		lock1(s)
		s.events[len(s.events)-1].To = []int{2}
		restart1(s, 0, nil)
	}, ":12: replica 1, instance 1: not a step of Timeout", "differs:  to"),
	scripted("a promise is lost and made again", func(s *script) {
		s.propose(2)
		s.add(trace.Promise, 1, trace.Event{Ballot: ballotOf2})
		restart1(s, 0, nil)
		s.recoverBy2(nil, 2)
	}),
	scripted("a lost acknowledgement was counted", func(s *script) {
		s.propose(2)
		s.recoverBy2(nil, 2)
		restart1(s, ballotOf2, nil)
	}, "not a step of Choose", "each of the quorum has acknowledged"),
	scripted("a lost promise left nothing to restart from", func(s *script) {
		s.add(trace.Prepare, 2, trace.Event{Ballot: ballotOf2})
		s.add(trace.Promise, 1, trace.Event{Ballot: ballotOf2})
		s.start(1, incarnation(1))
		s.propose(1)
	}),
	scripted("a restarted replica rejoins the rounds", func(s *script) {
		s.propose(1)
		s.start(1, incarnation(1))
		s.propose(1)
	}, "not a step of Propose", "the replica is idle"),
	scripted("a wiped replica votes", func(s *script) {
		s.start(1, "new disk")
		s.propose(1)
	}, "not a step of Propose", "Votes(p)"),

	scripted("a deferred offer is not delivered", func(s *script) { defer2(s, false) }),
	scripted("a deferred offer is delivered", func(s *script) { defer2(s, true) }, "not a step of Deliver", "expected: {}"),

	scripted("wiped replicas found a cluster anew", func(s *script) { refound(s, 1, 2, 3) }),
	scripted("two clusters live side by side", func(s *script) { refound(s, 1, 2) }, "not a step of Install", "differs:  cluster"),

	scripted("a life joins an instance that the one before only learned", func(s *script) {
		among23(s)
		back1(s, 1, nil, func() { s.propose(1) })
	}),
	scripted("a life broadcasts in an earlier instance than the one before", func(s *script) {
		first := s.broadcast(1, 1, 1, nil)
		among23(s, first)
		among23(s)
		s.broadcast(1, 1, 2, nil)
		back1(s, 2, s.marks, func() { s.broadcast(1, 2, 1, nil) })
	}),
	scripted("a later life takes an earlier session", func(s *script) {
		among23(s)
		s.broadcast(1, 2, 1, nil)
		back1(s, 1, nil, func() { s.broadcast(1, 1, 1, nil) })
	}, "not a step of Broadcast", "the sessions of later lives are later"),

	scripted("a replica that lags answers", func(s *script) {
		for number := range 40 {
			s.add(trace.Answer, 1, trace.Event{Query: query(2, number)})
		}
		among23(s)
		for number := range 40 {
			s.add(trace.Answer, 2, trace.Event{Query: query(2, number), UpTo: 1})
			s.add(trace.Read, 2, trace.Event{Query: query(2, number)})
		}
	}),
	scripted("a query is read twice", func(s *script) {
		s.read(1, 2, 7)
		s.read(1, 2, 7)
	}, ":12: replica 1, instance 1: not a step of MayRead"),
	scripted("an answer hides a lock", func(s *script) {
		lock1(s)
		s.read(2, 1, 1)
	}, "not a step of Answer", "expected: 1", "recorded: 0"),
	scripted("an answer tells of a lock from before a restart", func(s *script) { answerBehindALock(s, 2) }),
	scripted("an answer hides a lock from before a restart", func(s *script) { answerBehindALock(s, 1) },
		"not a step of Answer", "expected: 2", "recorded: 1"),

	scripted("the blame falls on the cause, not on those who wait", func(s *script) {
		s.calm(1)
		i := slices.IndexFunc(s.events, func(e trace.Event) bool { return e.Kind == trace.Receive && e.Replica == 3 })
		s.events[i].Round = 5
	}, "replica 3, instance 1: not a step of Receive", "message of round 5"),
	scripted("causes form a circle", func(s *script) {
		s.propose(1)
		s.propose(2)
		s.receive(1, 2)
		s.receive(2, 1)
		slices.Reverse(s.events[6:])
	}, "not a step of Receive", "missing:"),
	scripted("a state is wrong", func(s *script) {
		lock1(s)
		s.events[len(s.events)-1].State.Locked = nil
	}, "differs:  state", "locked |-> {1}", "locked |-> {}", `"`+popuc.ValueName(2, []byte("1 2"))+`"`),
	scripted("batches are delivered out of order", func(s *script) {
		s.calm(1)
		last := &s.events[len(s.events)-1]
		last.Batches = []trace.Batch{last.Batches[1], last.Batches[0], last.Batches[2]}
	}, "ascending order of origin"),
	scripted("a state is installed that nobody reached", func(s *script) {
		s.instance = 5
		s.start(1, incarnation(1))
	}, "not a step of Install", "the instance before is decided"),
	scripted("a batch was never broadcast", func(s *script) {
		s.propose(1, batchOf(2, 1, 1, nil))
	}, "not a step of Propose", "missing:  replica 2's broadcast of batch 1 of session 1"),
}

func TestScenarios(t *testing.T) {
	var traces []Trace
	for _, s := range scenarios {
		traces = append(traces, Events("t", s.events()))
	}
	for i, report := range checker(t).ValidateAll(t.Context(), traces) {
		t.Run(scenarios[i].name, func(t *testing.T) {
			switch want := scenarios[i].want; {
			case want == nil && (report.Verdict != Accepted || report.Events != len(traces[i].events)):
				t.Errorf("%d of %d events are accepted: %v", report.Events, len(traces[i].events), report.Err())
			case want != nil && report.Verdict != Rejected:
				t.Errorf("%v: %v", report.Verdict, report.Err())
			default:
				wantText(t, report.Err(), want...)
			}
		})
	}
}

func TestATraceThatStartsMidLife(t *testing.T) {
	// Replica 3 begins to record at instance 10, and the others at 12. Nobody records 11.
	s := founded().calm(9)
	s.events = nil
	s.start(3, incarnation(3))
	s.calm(1)
	s.events = slices.DeleteFunc(s.events, func(e trace.Event) bool { return e.Replica != 3 })
	before := len(s.events)
	among23(s)
	s.events = s.events[:before]
	s.install(3)
	s.start(1, incarnation(1))
	s.start(2, incarnation(2))
	// Neither the answers to this read nor the broadcast of this batch are recorded.
	s.add(trace.Read, 2, trace.Event{Query: query(2, 90)})
	among23(s, batchOf(1, 1, 11, nil))
	good := s.calm(2).events
	s.add(trace.Read, 2, trace.Event{Query: query(2, 91)})

	reports := checker(t).ValidateAll(t.Context(), []Trace{
		Events("good", good), Events("bad", s.events), Events("short", good[:before]),
	})
	must(t, reports[0].Err())
	if r := reports[0]; r.Unjudged != before+1 || r.Events != len(good)-r.Unjudged || len(r.Notices) != 1 {
		t.Errorf("got %+v", r)
	}
	wantText(t, reports[1].Err(), "not a step of MayRead")
	wantText(t, reports[2].Problem, "no file that was given has its events")
}

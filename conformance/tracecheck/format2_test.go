package tracecheck

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/scarhw/scarhw/trace"
)

func played(name string, s *script2, play func(s *script2), want ...string) scenario {
	return scenario{name, func() []trace.Event {
		play(s)
		return s.events
	}, want}
}

func atLevel(level int, old ...int) *script2 { return unfounded(3, level, old...).open() }

// edit changes the last event of a kind that a replica recorded.
func (s *script2) edit(kind trace.Kind, id int, change func(e *trace.Event)) {
	for i := len(s.events) - 1; ; i-- {
		if s.events[i].Kind == kind && s.events[i].Replica == id {
			change(&s.events[i])
			return
		}
	}
}

func (s *script2) hear(id, from int, cluster string) {
	s.empty(trace.Hear, id, trace.Event{From: from, Cluster: tailOf(cluster)})
}

func foundingScenarios() []scenario {
	// wipe1 leaves replicas 2 and 3 with the first cluster, and replica 1 as the only founder of another.
	wipe1 := func(s *script2) (first string) {
		s.tick(1)
		first = s.cluster
		s.wipeAll(1, 2)
		return first
	}
	refound := func(s *script2) (first string) {
		s.tick(1)
		first = s.cluster
		s.wipeAll(3, 2)
		return first
	}
	spoilName := func(name string, change func(e *trace.Event), want ...string) scenario {
		return played(name, atLevel(2), func(s *script2) { s.edit(trace.Name, 2, change) }, want...)
	}
	return []scenario{
		played("a second cluster beside the first", atLevel(2), func(s *script2) { wipe1(s); s.open() }, "founds a second one", "holders"),
		played("a second cluster beside one of format 1", atLevel(1, 1, 2, 3), func(s *script2) { s.old = nil; s.wipeAll(1, 2); s.open() },
			"founds a second one"),
		played("a second cluster that is wiped while the first lives on", atLevel(2), func(s *script2) {
			wipe1(s)
			s.open()
			s.boot(1, hexDisk(1, 3))
		}, "cluster: this founds a second one"),
		played("three clusters, one after the other", atLevel(2), func(s *script2) {
			refound(s)
			s.open().tick(1)
			s.wipeAll(3, 3)
			s.open().tick(1)
		}),
		played("an old disk comes back after a founding", atLevel(2), func(s *script2) {
			seats := s.seats
			first := refound(s)
			s.open()
			s.seats, s.cluster = seats, first
			s.reboot(3)
		}, "outlived the founding of another"),
		played("one disk holds two clusters", unfounded(1, 1, 1).open(), func(s *script2) {
			s.cluster = "another"
			s.reboot(1)
		}, "the disk holds another"),
		played("a disk founds twice", unfounded(1, 2).open(), func(s *script2) {
			s.boot(1, hexDisk(1, 1))
			s.name(1)
			s.found(1)
		}, "the disk has never held a cluster"),
		played("a second cluster that nobody founded", atLevel(2), func(s *script2) {
			refound(s)
			s.next()
			s.take(1)
		}, "the cluster was founded"),
		played("a second cluster that begins in mid-life", atLevel(1, 1, 2, 3), func(s *script2) {
			refound(s)
			s.instance = 7
			s.take(1)
		}, "nobody founded this one"),
		played("a holder is heard, and then heard empty", atLevel(2), func(s *script2) {
			s.hear(1, 2, refound(s))
			s.hear(1, 2, "")
			s.open()
		}),
		played("a roll is named after a holder was heard", atLevel(2), func(s *script2) {
			s.hear(1, 2, refound(s))
			s.hear(1, 3, "")
			s.open()
		}, "not a step of Name", "recorded: {2}"),
		played("a roll is founded that was taken back", atLevel(2), func(s *script2) {
			first := refound(s)
			s.name(1, 2, 3)
			s.hear(1, 2, first)
			s.found(1)
		}, "not a step of Found", "has not taken back"),
		played("a holder outside the founders is forgotten", atLevel(2), func(s *script2) {
			s.hear(1, 2, wipe1(s))
			s.hear(1, 2, "")
		}, "only one of its founders"),
		played("a cluster is heard of that nobody held", atLevel(2), func(s *script2) { refound(s); s.hear(1, 2, "deadbeef") }, "has held that cluster"),
		played("a replica hears itself", atLevel(2), func(s *script2) { s.hear(1, 1, refound(s)) }, "another replica"),
		played("a replica with state names a roll", atLevel(2), func(s *script2) { s.name(1) }, "has installed no state"),
		played("a founder has not named the roll", unfounded(3, 2), func(s *script2) {
			s.name(1, 2)
			s.found(1)
			s.next()
			s.take(1)
		}, "every founder has named this very roll", "missing:  replica 3's naming"),
		spoilName("a founder named another roll", func(e *trace.Event) { e.Cluster += "0" }, "every founder has named this very roll"),
		spoilName("a roll leaves out a founder", func(e *trace.Event) { e.Cluster, e.Seats = "other", e.Seats[:2] }, "MayName"),
		spoilName("a roll seats a disk that never was", func(e *trace.Event) {
			e.Seats = append(slices.Clone(e.Seats[:2]), trace.Seat{ID: 3, Incarnation: "other"})
		}, "each seat is a disk that has started"),
		played("one name stands for two rolls", unfounded(3, 2), func(s *script2) {
			s.name(1)
			s.seats = append(slices.Clone(s.seats[:2]), trace.Seat{ID: 3, Incarnation: "other"})
			s.boot(3, "other")
			s.name(1)
			s.next()
			s.take(1)
			s.last().Cluster = "older"
		}, "not a step of Name", "differs:  seats"),
		played("a roll has two founders", unfounded(3, 2), func(s *script2) { s.name(2); s.found(2); s.open() }, "one founder"),
		played("a crash comes between a founding and its sync", unfounded(3, 2), func(s *script2) {
			s.name(1, 2, 3)
			s.found(1)
			s.boot(1, hexDisk(1, 1))
			s.open()
		}),
		played("a founder of format 1 goes to level 2", atLevel(2, 3), func(*script2) {}, "every founder speaks the level"),
		played("a level is installed that was not founded", atLevel(2), func(s *script2) {
			s.edit(trace.Found, 1, func(e *trace.Event) { e.Level = 1 })
		}, "the one that was founded"),
		played("a new cluster has a time", unfounded(3, 2), func(s *script2) { s.time = 5; s.open() }, "differs:  time", "recorded: 5"),
	}
}

const (
	day   = 86_400_000_000
	stale = 250_001
)

func timeScenarios() []scenario {
	second := func(name string, s *script2, o outcome, want ...string) scenario {
		return played(name, s, func(s *script2) {
			s.tick(10)
			if o.change != nil && o.change.Op == "raise" && o.change.Previous == "" {
				o.change = s.raise()
			}
			s.settle(o)
			s.reboot(3)
		}, want...)
	}
	wrongTime := func(time int64) []string { return []string{"differs:  time", fmt.Sprint("expected: ", epoch+time)} }
	raise, rewind := &trace.Change{Op: "raise"}, &trace.Change{Op: "rewind", ID: 1}
	staleRaise := &trace.Change{Op: "raise", Level: 2, Previous: "0000000000000001"}
	same, behind := []int64{20, 20, 20}, []int64{-7, -8, -9}
	return []scenario{
		second("level 1 takes a lone stamp", atLevel(1), outcome{stamps: []int64{day}, time: day}),
		second("level 2 takes a lone stamp", atLevel(2), outcome{stamps: []int64{day}, time: day}, wrongTime(10)...),
		second("level 2 defers a lone stamp", atLevel(2), outcome{stamps: []int64{day}, time: 10, deferred: []int{1}}),
		second("level 1 takes the upper median", atLevel(1), outcome{stamps: []int64{20, 30}, time: 30}, wrongTime(20)...),
		second("the time goes back", atLevel(2), outcome{stamps: behind, time: -8}, wrongTime(10)...),
		second("a stamp is just fresh", atLevel(2), outcome{stamps: []int64{20, 20, 19 + stale}, time: 20}),
		second("a stamp is just stale", atLevel(2), outcome{stamps: []int64{20, 20, 20 + stale}, time: 20}, "differs:  deferred", "expected: {3}"),
		second("a fresh stamp is deferred", atLevel(1), outcome{stamps: same, time: 20, deferred: []int{2}}, "differs:  deferred"),
		second("a rewind", atLevel(2), outcome{stamps: behind, time: 10, change: rewind, rewound: -8}),
		second("a rewind does nothing", atLevel(2), outcome{stamps: behind, time: 10, change: rewind}, wrongTime(-8)...),
		second("a rewind by one clock", atLevel(2), outcome{stamps: behind[:1], time: 10, change: rewind, rewound: -7}, wrongTime(10)...),
		second("a rewind at level 1", atLevel(1), outcome{stamps: behind, time: 10, change: rewind, rewound: -8}, wrongTime(10)...),
		second("a raise", atLevel(1), outcome{stamps: same, time: 20, change: raise, level: 2}),
		second("a raise does nothing", atLevel(1), outcome{stamps: same, time: 20, change: raise}, "differs:  level"),
		second("a raise for other seats does nothing", atLevel(1), outcome{stamps: same, time: 20, change: staleRaise}),
		second("a raise for other seats", atLevel(1), outcome{stamps: same, time: 20, change: staleRaise, level: 2}, "differs:  level"),
		second("a stamp of format 1 is not known", atLevel(1, 2), outcome{stamps: []int64{20, 25, 30}, time: 25}),
		second("the time goes back beside format 1", atLevel(1, 2), outcome{stamps: same, time: 9}, "does not go back"),
		second("a stale stamp beside format 1", atLevel(1, 2), outcome{stamps: []int64{20, 20, day}, time: 20}, "differs:  deferred"),
		played("a rolling upgrade", atLevel(1, 1, 2, 3), func(s *script2) {
			for id := 1; id <= 3; id++ {
				s.tick(int64(id))
				s.old = s.old[1:]
				s.reboot(id)
			}
			s.settle(outcome{stamps: same, time: 20, change: s.raise(), level: 2})
			s.tick(30)
		}),
		played("format 1 comes back at level 2", atLevel(2), func(s *script2) { s.tick(1); s.old = []int{1}; s.reboot(1) }, "differs:  level"),
		played("two replicas differ on the time", atLevel(2), func(s *script2) {
			s.settle(outcome{stamps: same[:2], time: 20})
			s.edit(trace.Learn, 3, func(e *trace.Event) { e.Time++ })
		}, "not a step of Learn", "differs:  time"),
		played("another time is installed", atLevel(2), func(s *script2) { s.tick(1); s.time++; s.reboot(1) }, "not a step of Install", "differs:  time"),
	}
}

func readScenarios() []scenario {
	// answersAhead has replica 2 answer in instance 1 what replica 1 asks in instance 2.
	answersAhead := func(s *script2, queries int, stamps ...int64) {
		for number := 1; number <= queries; number++ {
			s.answer(2, 1, number)
		}
		s.settle(outcome{stamps: stamps, time: 1})
		for number := 1; number <= queries; number++ {
			s.ask(1, number)
			s.read(1, 1, number)
		}
	}
	return []scenario{
		played("a read", atLevel(2), func(s *script2) { s.ask(1, 5); s.read(1, 2, 5) }),
		played("a read with no query", atLevel(2), func(s *script2) { s.read(1, 2, 5) }, "has begun in this life"),
		played("a query begins twice", atLevel(2), func(s *script2) { s.ask(1, 5); s.ask(1, 5) }, "has not begun before"),
		played("a query's number falls", atLevel(2), func(s *script2) { s.ask(1, 5); s.ask(1, 4) }, "its number rises"),
		played("a query of another replica begins", atLevel(2), func(s *script2) { s.ask(1, 5); s.last().Replica = 2 }, "names this replica"),
		played("an answer comes before its query", atLevel(2), func(s *script2) { s.answer(1, 1, 5); s.ask(1, 5) }, "nobody has answered"),
		played("an answer to an earlier query is counted", atLevel(2), func(s *script2) {
			s.ask(1, 4)
			s.answer(2, 1, 4)
			s.ask(1, 5)
			s.read(1, 1, 5)
		}, "not a step of MayRead"),
		played("an answer to an earlier life is counted", atLevel(2), func(s *script2) {
			s.ask(1, 5)
			s.answer(2, 1, 5)
			s.reboot(1)
			s.ask(1, 5)
			s.read(1, 1, 5)
		}, "not a step of Ask", "this life"),
		played("a replica that lags answers many queries", atLevel(2), func(s *script2) { answersAhead(s, 30, 1, 1, 1) }),
		played("a replica that lags skips a query", atLevel(2), func(s *script2) {
			answersAhead(s, 3, 1, 1, 1)
			s.events = slices.DeleteFunc(s.events, func(e trace.Event) bool { return e.Replica == 2 && e.Query == query(1, 2) })
		}, "not a step of MayRead"),
		played("an answer is older than the instance of its query", atLevel(2), func(s *script2) { answersAhead(s, 1, 1, 1) },
			"not a step of Answer", "the query had begun"),
	}
}

func diskScenarios() []scenario {
	halt := func(s *script2) { s.empty(trace.Halt, 1, trace.Event{}) }
	return []scenario{
		played("a disk that was rolled back halts", atLevel(2), func(s *script2) { s.rollBack1(); halt(s) }),
		played("a disk that was rolled back votes again", atLevel(2), func(s *script2) {
			s.rollBack1()()
			s.take(1)
			s.tick(3)
		}, "was rolled back"),
		played("a disk that was rolled back votes in a later life", atLevel(2), func(s *script2) {
			s.rollBack1()()
			s.reboot(1)
			s.tick(3)
		}, "was rolled back"),
		played("a disk of format 1 that was rolled back votes again", atLevel(1, 1, 2, 3), func(s *script2) {
			s.rollBack1()()
			s.take(1)
			s.tick(3)
		}, "not a step of Restart", "differs:  vote"),
		played("a disk that was rolled back shows more than it had", atLevel(2), func(s *script2) {
			s.rollBack1()
			s.last().Ballot = ballotOf2
		}, "no more than it had"),
		played("two disks that were rolled back fork the log", atLevel(1, 1, 2, 3), func(s *script2) {
			s.tick(1)
			s.instance = 0
			s.next()
			s.reboot(1)
			s.reboot(2)
			s.settle(outcome{stamps: []int64{2, 2}, time: 2})
		}, "not a step of Propose", "the replica is idle"),
		played("a replica proposes after it halts", atLevel(2), func(s *script2) { halt(s); s.propose(1) }, "has not halted"),
		played("a replica installs after it halts", atLevel(2), func(s *script2) { s.tick(1); halt(s); s.take(1) }, "has not halted"),
		played("a vote is lost with the decision before it", atLevel(2), func(s *script2) {
			s.settle(outcome{stamps: []int64{1, 1}, time: 1})
			s.propose(1)
			s.propose(2)
			s.propose(3)
			s.receive(3, 1, 2)
			s.timeout(3)
			s.instance, s.time = 1, 0
			s.reboot(3)
			s.answer(3, 1, 1)
		}),
		played("an observer writes and reads, and is promoted", atLevel(2), func(s *script2) {
			s.demote3()
			s.ask(3, 1)
			s.answer(1, 3, 1)
			s.answer(2, 3, 1)
			s.finishRead(3, 1)
			s.settle(outcome{stamps: []int64{2, 2}, time: 2, change: &trace.Change{Op: "promote", ID: 3}, origin: 3, seats: s.withRole(3, false)})
			s.tick(3)
		}),
		played("an observer proposes", atLevel(2), func(s *script2) { s.demote3(); s.propose(3) }, "is no observer"),
		played("an observer answers", atLevel(2), func(s *script2) { s.demote3(); s.answer(3, 1, 1) }, "is no observer"),
		played("an observer is delivered as a voter", atLevel(2), func(s *script2) {
			s.demote3()
			s.last().Seats = s.withRole(3, false)
		}, "differs:  observers"),
		played("an observer is installed as a voter", atLevel(2), func(s *script2) {
			s.demote3()
			s.seats = s.withRole(3, false)
			s.reboot(3)
		}, "differs:  observers"),
	}
}

// Each run is judged as it was written, replica by replica from the highest id, and in small segments.
func TestScenariosOfFormat2(t *testing.T) {
	all := slices.Concat(foundingScenarios(), timeScenarios(), readScenarios(), diskScenarios())
	var written, sorted []Trace
	for _, s := range all {
		events := s.events()
		byReplica := slices.Clone(events)
		slices.SortStableFunc(byReplica, func(a, b trace.Event) int { return b.Replica - a.Replica })
		written, sorted = append(written, Events("t", events)), append(sorted, Events("t", byReplica))
	}
	c := checker(t)
	whole := c.ValidateAll(t.Context(), written)
	c.segmentSteps = 14
	inSegments := c.ValidateAll(t.Context(), sorted)
	for i, s := range all {
		t.Run(s.name, func(t *testing.T) {
			for _, report := range []Report{whole[i], inSegments[i]} {
				switch {
				case s.want == nil && (report.Verdict != Accepted || report.Events != len(written[i].events)):
					t.Errorf("%d of %d events are accepted: %v", report.Events, len(written[i].events), report.Err())
				case s.want != nil && report.Verdict != Rejected:
					t.Errorf("%v: %v", report.Verdict, report.Err())
				default:
					wantText(t, report.Err(), s.want...)
				}
			}
		})
	}
}

// A cluster grew from replica 1, whose new disk then founded another.
func TestASplitBrainIsRejectedInAnyFileOrder(t *testing.T) {
	var traces []Trace
	for _, order := range []string{"123", "132", "213", "231", "312", "321"} {
		var paths []string
		for _, id := range order {
			paths = append(paths, fmt.Sprintf("testdata/split-brain/%c.jsonl", id))
		}
		traces = append(traces, Files(paths...))
	}
	for _, report := range checker(t).ValidateAll(t.Context(), traces) {
		if report.Verdict != Rejected {
			t.Errorf("%s: %v", report.Trace.Name(), report.Verdict)
		}
		wantText(t, report.Err(), "1.jsonl:47: replica 1, instance 1: not a step of Install", "founds a second one", "id |-> 2", "id |-> 3")
	}
}

func TestALifeKeepsToItsFormat(t *testing.T) {
	for want, spoil := range map[string]func(s *script2){
		"this name event needs format 2":  func(s *script2) { s.events[0].Format, s.events[0].Founders = 1, nil },
		"this start event needs format 2": func(s *script2) { s.events[0].Format = 1 },
		`lacks its field "level"`:         func(s *script2) { s.last().Level = 0 },
		"over 68,000 years":               func(s *script2) { s.last().Time = 1 << 62 },
		`only beside "seats"`:             func(s *script2) { s.tick(1); s.last().Time = 1 },
		"cannot be an observer":           func(s *script2) { s.seats = s.withRole(1, true); s.name(1) },
	} {
		s := atLevel(2)
		spoil(s)
		wantText(t, Checker{}.Validate(t.Context(), Events("t", s.events)).Problem, want)
	}
}

func TestAWrongHintIsNoPass(t *testing.T) {
	s := atLevel(2)
	s.settle(outcome{stamps: []int64{1, 1, 1}, time: 1, change: &trace.Change{Op: "quota", ID: 1}})
	s.reboot(1)
	s.ask(1, 1)
	s.read(1, 2, 1)
	spoilers := map[string]func(lives []*life, segments []*segment){
		"the life's last vote":         func(lives []*life, _ []*segment) { lives[0].lastVote = 0 },
		"votedBefore and silent cover": func(lives []*life, _ []*segment) { lives[3].votedBefore = 0 },
		"a silent life takes no part":  func(lives []*life, _ []*segment) { lives[1].silent = true },
		"the life's session":           func(lives []*life, _ []*segment) { lives[0].session = 9 },
		"has not halted or lost a vote": func(_ []*life, segments []*segment) {
			steps := segments[1].steps
			steps[slices.IndexFunc(steps, func(s *step) bool { return isVote(s.Event) })].lost = true
			// Its own next event then comes before any that would have heard the vote.
			at := slices.IndexFunc(steps, func(s *step) bool { return s.lost })
			segments[1].steps = append(steps[:at+1:at+1], steps[at])
		},
		"TLC refused the cut": func(_ []*life, segments []*segment) {
			segments[1].steps = append(segments[1].steps, &step{kind: cut, queries: &queries{}})
		},
	}
	j, runs := &job{rule: "recoverable"}, map[string]*run{}
	for _, want := range slices.Sorted(maps.Keys(spoilers)) {
		rec, err := load(t.Context(), Events("t", s.events), false)
		must(t, err)
		segments := []*segment{rec.census()}
		must(t, newSequencer(rec, len(s.events), func(s *segment) error {
			segments = append(segments, s)
			return nil
		}).run())
		spoilers[want](rec.lives, segments)
		r := &run{}
		for _, seg := range segments {
			seg.verdict, seg.failed = &verdict{}, &r.failed
			r.verdicts = append(r.verdicts, seg.verdict)
			j.add(seg)
		}
		runs[want] = r
	}
	j.judge(t.Context(), checker(t).TLC)
	for want, r := range runs {
		wantText(t, r.conclude().Err(), want)
	}
}

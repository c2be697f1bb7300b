package tracecheck

import (
	"fmt"
	"slices"

	"github.com/scarhw/scarhw/trace"
)

// cause is something that one event does and another must wait for. Causes
// only choose the order in which TLC sees events: a wrong order can make it
// reject a good trace, but never accept a bad one.
type cause struct {
	kind trace.Kind
	// replica is 0 if the event does not say who is behind it.
	replica int
	number  uint64
	session uint64
	text    string
}

// sending stands for the three kinds that send a round's message.
const sending trace.Kind = "send"

func (c cause) String() string {
	switch c.kind {
	case sending:
		return fmt.Sprintf("replica %d's message of round %d", c.replica, c.number)
	case trace.Propose:
		return fmt.Sprintf("the proposal of %q", c.text)
	case trace.Decide:
		return "a decision"
	case trace.Broadcast:
		return fmt.Sprintf("replica %d's broadcast of batch %d of session %d", c.replica, c.number, c.session)
	case trace.Answer:
		return fmt.Sprintf("a majority's answers to %q", c.text)
	}
	return fmt.Sprintf("replica %d's %s of ballot %d", c.replica, c.kind, c.number)
}

func ballotCause(kind trace.Kind, replica, ballot int) cause {
	return cause{kind: kind, replica: replica, number: uint64(ballot)}
}

func batchCause(m trace.Mark) cause {
	return cause{kind: trace.Broadcast, replica: m.Origin, number: m.Seq, session: m.Session}
}

func valueCause(value string) cause {
	return cause{kind: trace.Propose, replica: proposerOf(value), text: value}
}

// effects marks what e does.
func effects(e *trace.Event, done map[cause]bool) {
	switch e.Kind {
	case trace.Propose, trace.Timeout, trace.CatchUp:
		done[cause{kind: sending, replica: e.Replica, number: uint64(e.State.Round)}] = true
		if e.Kind == trace.Propose {
			done[valueCause(e.Value)] = true
		}
	case trace.Prepare, trace.Promise, trace.Accept, trace.Acknowledge:
		done[ballotCause(e.Kind, e.Replica, e.Ballot)] = true
	case trace.Decide, trace.Choose:
		done[cause{kind: trace.Decide}] = true
	case trace.Broadcast:
		done[batchCause(e.Batches[0].Mark)] = true
	}
}

// needs lists what must come before e, beside the earlier events of its replica.
func needs(e *trace.Event) []cause {
	var causes []cause
	const ownerMask = 0xff
	switch e.Kind {
	case trace.Receive, trace.CatchUp:
		return []cause{{kind: sending, replica: e.From, number: uint64(e.Round)}}
	case trace.Learn, trace.Deliver:
		return []cause{{kind: trace.Decide}}
	case trace.Promise:
		return []cause{ballotCause(trace.Prepare, e.Ballot&ownerMask, e.Ballot)}
	case trace.Acknowledge:
		return []cause{ballotCause(trace.Accept, e.Ballot&ownerMask, e.Ballot)}
	case trace.Read:
		return []cause{{kind: trace.Answer, text: e.Query}}
	case trace.Propose:
		for _, b := range e.Batches {
			causes = append(causes, batchCause(b.Mark))
		}
	case trace.Accept:
		for _, id := range e.Quorum {
			causes = append(causes, ballotCause(trace.Promise, id, e.Ballot))
		}
		for _, value := range e.Values {
			causes = append(causes, valueCause(value))
		}
	case trace.Choose:
		for _, id := range e.Quorum {
			causes = append(causes, ballotCause(trace.Acknowledge, id, e.Ballot))
		}
	}
	return causes
}

// answer is one that TLC has been given, and that a read may yet count on.
type answer struct {
	seat trace.Seat
	upTo uint64
}

// inbox holds the answers to the queries of each reading life.
type inbox map[trace.Query]*queries

type queries struct {
	// next is the lowest number that has not been read, and so is not spent.
	next    uint64
	answers map[uint64][]answer
}

func (in inbox) of(text string) (*queries, uint64) {
	query, _ := trace.ParseQuery(text) // validated on reading
	asker := trace.Query{Replica: query.Replica, Life: query.Life}
	if in[asker] == nil {
		in[asker] = &queries{answers: map[uint64][]answer{}}
	}
	return in[asker], query.Number
}

func (in inbox) put(query string, a answer) {
	if q, number := in.of(query); number >= q.next && !slices.Contains(q.answers[number], a) {
		q.answers[number] = append(q.answers[number], a)
	}
}

// take spends a query, and with it all that its life asked before.
func (in inbox) take(query string) []answer {
	q, number := in.of(query)
	answers := q.answers[number]
	if number < q.next {
		return nil
	}
	if number-q.next < uint64(len(q.answers)) {
		for n := range number - q.next + 1 {
			delete(q.answers, q.next+n)
		}
	} else {
		for n := range q.answers {
			if n <= number {
				delete(q.answers, n)
			}
		}
	}
	q.next = number + 1
	return answers
}

// lead is how far a query is ahead of its life's reads.
func (in inbox) lead(query string) uint64 {
	q, number := in.of(query)
	return number - min(number, q.next)
}

// suffices is whether a read at an instance has nothing more to wait for.
func (in inbox) suffices(query string, instance uint64, seats []trace.Seat) bool {
	q, number := in.of(query)
	voters, heard := 0, 0
	for _, seat := range seats {
		if seat.Incarnation != "" {
			voters++
		}
		if slices.ContainsFunc(q.answers[number], func(a answer) bool { return a.seat == seat && a.upTo < instance }) {
			heard++
		}
	}
	return 2*heard > voters
}

package tracecheck

import (
	"fmt"
	"strings"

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
	disk    string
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
	case trace.Ask:
		return "the beginning of the query"
	case trace.Start:
		return strings.TrimSuffix(fmt.Sprintf("replica %d's start on the disk %q", c.replica, c.text), ` on the disk ""`)
	case trace.Name:
		return fmt.Sprintf("replica %d's naming of the roll %q", c.replica, c.text)
	case trace.Found:
		return fmt.Sprintf("the founding of %q", c.text)
	case trace.Install:
		return fmt.Sprintf("replica %d's install of a cluster that ends in %q", c.replica, c.text)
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
	case trace.Answer:
		return []cause{{kind: trace.Ask}}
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

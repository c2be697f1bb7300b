package poptob

import (
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// reads is the read barrier of Reads.tla. One query is out at a time, and it
// serves every read that came before it.
//
// A Query's body is the asker's life and the query's number. An Answer's is
// those, the answerer's incarnation and how far it has voted. Each is 8 bytes.
type reads struct {
	// Tickets up to done have run, up to covered wait on the query, and up to issued on the next.
	done, covered, issued uint64

	query    uint64
	answered popuc.Set
	answers  [popuc.MaxReplicas + 1]answer
	deadline time.Duration
	repeats  int
}

type answer struct{ incarnation, upTo uint64 }

// Read starts a linearizable read. It may run at the first Readable effect
// whose Ticket is no less than the one returned.
func (n *Node) Read() (ticket uint64) {
	n.reads.issued = n.reads.covered + 1
	return n.reads.issued
}

func (n *Node) serveReads() {
	r := &n.reads
	// Twice: one query ends, and the next starts and, in a cluster of one, ends.
	for i := 0; i < 2 && r.done < r.issued && (n.mayVote() || n.observing()); i++ {
		if r.done == r.covered {
			r.covered, r.query, r.repeats = r.issued, r.query+1, 0
			r.answered, r.deadline = popuc.Set{}, n.now.Elapsed
			n.traceAsk()
		}
		if n.voting && !r.answered.Has(n.config.ID) {
			r.answered = r.answered.With(n.config.ID)
			r.answers[n.config.ID] = n.answerQuery(n.config.ID, n.config.Life, r.query)
		}
		if vouching, _ := n.sortAnswers(); vouching.Len() < n.ledger.voters.Quorum() {
			n.askVoters()
			return
		}
		r.done = r.covered
		n.traceRead()
		n.emit(Effect{Kind: Readable, Ticket: r.done, Time: n.ledger.time})
	}
}

// sortAnswers splits the voters that answered into those with no vote in this
// instance, and those that vouch only once this node has come further.
func (n *Node) sortAnswers() (vouching, further popuc.Set) {
	for id := range n.reads.answered.All() {
		switch a := n.reads.answers[id]; {
		case !n.ledger.seated(id, a.incarnation):
		case a.upTo < n.ledger.instance:
			vouching = vouching.With(id)
		default:
			further = further.With(id)
		}
	}
	return vouching, further
}

// readsAwaitInstance is true when a read needs this instance to end. The voter
// that said so may have died since, so the reader sees to it.
func (n *Node) readsAwaitInstance() bool {
	if n.reads.done == n.reads.covered {
		return false
	}
	_, further := n.sortAnswers()
	return !further.Empty()
}

func (n *Node) askVoters() {
	r := &n.reads
	if !n.due(r.deadline) {
		return
	}
	r.deadline = n.now.Elapsed + min(n.grace()<<min(r.repeats, 10), max(n.grace(), n.config.StatusInterval))
	r.repeats++
	n.wakeAt(r.deadline)
	vouching, further := n.sortAnswers()
	f := n.frame(wire.Query)
	n.scratch = appendUint64s(n.scratch[:0], n.config.Life, r.query)
	f.Body = n.scratch
	n.send(n.ledger.voters.Minus(vouching).Minus(further), &f)
}

func (n *Node) answerQuery(asker popuc.ID, life, query uint64) answer {
	a := answer{incarnation: n.config.Incarnation, upTo: n.ledger.instance - 1}
	switch {
	case n.config.Rule == popuc.Paper && n.rounds.Phase != popuc.Idle:
		a.upTo = max(n.ledger.instance, n.disk.fence)
	case n.recovery.acceptor.Vote.Cast():
		a.upTo = n.ledger.instance
	}
	n.traceAnswer(asker, life, query, a.upTo)
	return a
}

func (n *Node) onQuery(f *wire.Frame) {
	r := reader{rest: f.Body}
	life, query := r.uint64(), r.uint64()
	if !r.whole() {
		n.counts.Malformed++
	} else if n.mayVote() {
		a := n.answerQuery(f.From, life, query)
		reply := n.frame(wire.Answer)
		n.scratch = appendUint64s(n.scratch[:0], life, query, a.incarnation, a.upTo)
		reply.Body = n.scratch
		n.send(popuc.SetOf(f.From), &reply)
	}
}

func (n *Node) onAnswer(f *wire.Frame) {
	r := reader{rest: f.Body}
	life, query := r.uint64(), r.uint64()
	a := answer{incarnation: r.uint64(), upTo: r.uint64()}
	if !r.whole() {
		n.counts.Malformed++
		return
	}
	// A repeated answer could only say more, and make the read wait longer.
	repeated := n.reads.answered.Has(f.From) && n.reads.answers[f.From].incarnation == a.incarnation
	if life == n.config.Life && query == n.reads.query && !repeated {
		n.reads.answered, n.reads.answers[f.From] = n.reads.answered.With(f.From), a
	}
}

package poptob

import (
	"errors"

	"github.com/scarhw/scarhw/popuc"
)

const (
	// Replicas take digests after the same instances, so that they can be compared.
	auditInterval = 256
	auditsKept    = 64
)

var errDigestsDiffer = errors.New("the digests differ")

// audit is the digest of a replica's state after an instance.
type audit struct{ instance, digest uint64 }

// comparison is one of this node's audits, and what its peers had after that instance.
type comparison struct {
	audit
	agreeing popuc.Set
	// others has the differing digests, and who had each. It is nil while there are none.
	others map[uint64]popuc.Set
}

func (c *comparison) record(id popuc.ID, digest uint64) {
	c.agreeing = c.agreeing.Without(id)
	for other, holders := range c.others {
		c.others[other] = holders.Without(id)
	}
	switch {
	case digest == c.digest:
		c.agreeing = c.agreeing.With(id)
	case c.others == nil:
		c.others = map[uint64]popuc.Set{digest: popuc.SetOf(id)}
	default:
		c.others[digest] = c.others[digest].With(id)
	}
}

// among gives the voters that differ, and those of them that make a quorum for one digest.
func (c *comparison) among(voters popuc.Set) (differing, rivals popuc.Set) {
	for _, holders := range c.others {
		holders = holders.Intersect(voters)
		differing = differing.Union(holders)
		if holders.Len() >= voters.Quorum() {
			rivals = holders
		}
	}
	return differing, rivals
}

type audits struct {
	own  [auditsKept]comparison
	next int
	// asked is the last instance audited, and seen the ledger's at the last status.
	asked, seen uint64
	// judged is the instance of the last comparison that had an outcome.
	judged uint64
	// A state is diverged once a quorum holds one other. It is disputed while
	// too many differ for it to have a quorum, though they do not agree either.
	diverged, disputed bool
}

func (a *audits) latest() audit { return a.own[(a.next+auditsKept-1)%auditsKept].audit }

func (a *audits) inDoubt() bool { return a.diverged || a.disputed }

// Digest answers an Audit effect. A driver whose state has no digest need not call it.
func (n *Node) Digest(instance, digest uint64) {
	n.reclaim()
	a := &n.audits
	c := &a.own[a.next]
	*c, a.next = comparison{audit: audit{instance, digest}}, (a.next+1)%auditsKept
	if n.voting {
		c.record(n.config.ID, digest)
	}
	for id := range n.ledger.voters.Without(n.config.ID).All() {
		n.compareDigest(id)
	}
	n.judgeState(c)
}

func (n *Node) auditIfDue() {
	if (n.ledger.instance-1)%auditInterval == 0 {
		n.askForDigest()
	}
}

func (n *Node) auditIfIdle() {
	a := &n.audits
	// A dispute stops the writes that would bring another audit, so a digest that never came is asked for again.
	if a.seen == n.ledger.instance && (a.asked+1 < a.seen || a.disputed && a.latest().instance+1 < a.seen) {
		n.askForDigest()
	}
	a.seen = n.ledger.instance
}

func (n *Node) askForDigest() {
	n.audits.asked = n.ledger.instance - 1
	n.emit(Effect{Kind: Audit, Instance: n.audits.asked})
}

// compareDigest takes a peer's latest audit, if this node has one of the same instance.
func (n *Node) compareDigest(id popuc.ID) {
	p := &n.peers[id]
	// A state that a quorum has condemned must not help to condemn another.
	condemned := p.word.flags&wordDiverged != 0 && !p.word.disputed
	if p.word.instance == 0 || condemned || !n.ledger.seated(id, p.word.incarnation) {
		return
	}
	for i := range n.audits.own {
		c := &n.audits.own[i]
		if c.instance != p.word.instance {
			continue
		}
		differs := c.digest != p.word.digest
		if differs && !p.differs {
			n.emit(Effect{Kind: Notice, Text: "this replica's state differs from a peer's", Peers: popuc.SetOf(id), Instance: c.instance, Err: errDigestsDiffer})
		}
		p.differs = differs
		c.record(id, p.word.digest)
		n.judgeState(c)
	}
}

func (n *Node) judgeState(c *comparison) {
	a, voters := &n.audits, n.ledger.voters
	if a.diverged || c.instance < a.judged {
		return
	}
	switch differing, rivals := c.among(voters); {
	case !rivals.Empty():
		a.diverged = true
		n.emit(Effect{Kind: Diverged, Peers: rivals, Instance: c.instance})
	case voters.Minus(differing).Len() < voters.Quorum():
		a.judged = c.instance
		if !a.disputed {
			a.disputed = true
			n.emit(Effect{Kind: Disputed, Peers: differing, Instance: c.instance})
		}
	case c.agreeing.Intersect(voters).Len() >= voters.Quorum():
		a.judged = c.instance
		if a.disputed {
			a.disputed = false
			n.emit(Effect{Kind: Confirmed, Peers: c.agreeing, Instance: c.instance})
		}
	}
}

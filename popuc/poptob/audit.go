package poptob

import "github.com/scarhw/scarhw/popuc"

const (
	// Replicas take digests after the same instances, so that they can be compared.
	auditInterval = 256
	auditsKept    = 64
)

// audit is the digest of a replica's state after an instance.
type audit struct{ instance, digest uint64 }

type audits struct {
	own  [auditsKept]audit
	next int
	// asked is the last instance audited, and seen the ledger's at the last status.
	asked, seen uint64
	diverged    bool
}

func (a *audits) latest() audit { return a.own[(a.next+auditsKept-1)%auditsKept] }

// Digest answers an Audit effect. A driver whose state has no digest need not call it.
func (n *Node) Digest(instance, digest uint64) {
	n.reclaim()
	a := &n.audits
	a.own[a.next], a.next = audit{instance, digest}, (a.next+1)%auditsKept
	n.compareDigests()
}

func (n *Node) auditIfDue() {
	if (n.ledger.instance-1)%auditInterval == 0 {
		n.askForDigest()
	}
}

func (n *Node) auditIfIdle() {
	if a := &n.audits; a.seen == n.ledger.instance && a.asked+1 < a.seen {
		n.askForDigest()
	}
	n.audits.seen = n.ledger.instance
}

func (n *Node) askForDigest() {
	n.audits.asked = n.ledger.instance - 1
	n.emit(Effect{Kind: Audit, Instance: n.audits.asked})
}

func (n *Node) compareDigests() {
	var differing popuc.Set
	for id := range n.ledger.voters.Without(n.config.ID).All() {
		if n.differs(id) {
			differing = differing.With(id)
		}
	}
	if !n.audits.diverged && differing.Len() >= n.ledger.voters.Quorum() {
		n.audits.diverged = true
		n.emit(Effect{Kind: Diverged, Peers: differing, Instance: n.audits.latest().instance})
	}
}

// differs is the outcome of the last comparison that could be made with a peer.
func (n *Node) differs(id popuc.ID) bool {
	p := &n.peers[id]
	if p.word.instance == 0 || p.word.audit == p.compared {
		return p.differs
	}
	for _, own := range &n.audits.own {
		if own.instance == p.word.instance {
			if own.digest != p.word.digest && !p.differs {
				n.notice("this replica's state differs from a peer's", popuc.SetOf(id))
			}
			p.compared, p.differs = p.word.audit, own.digest != p.word.digest
		}
	}
	return p.differs
}

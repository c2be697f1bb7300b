package popuc

// Ballot numbers an attempt to settle a stalled instance. Its low byte is the
// replica that owns it. Ballot 0 stands for the rounds.
type Ballot uint32

// Owner is the replica that runs b.
func (b Ballot) Owner() ID { return ID(b) }

// Next is a ballot above b that owner runs.
func (b Ballot) Next(owner ID) Ballot { return (b>>8+1)<<8 | Ballot(owner) }

// Vote is a lock, taken in Round, or a value accepted in Ballot. The zero Vote
// is no vote.
type Vote struct {
	Ballot Ballot
	Round  int
	Values Set
}

// Cast reports whether v is a vote.
func (v Vote) Cast() bool { return v.Ballot > 0 || v.Round > 0 }

func (v Vote) outranks(o Vote) bool {
	return v.Ballot > o.Ballot || v.Ballot == o.Ballot && v.Round > o.Round
}

// Acceptor answers ballots. It must be on disk before an answer is sent, and
// its replica must have left the rounds. Vote starts as the replica's lock.
type Acceptor struct {
	Promised Ballot
	Vote     Vote
}

// Promise reports whether b is new enough to be answered, with Vote.
func (a *Acceptor) Promise(b Ballot) bool {
	if b <= a.Promised {
		return false
	}
	a.Promised = b
	return true
}

// Accept votes for values in ballot b, unless a higher one was promised.
func (a *Acceptor) Accept(b Ballot, values Set) bool {
	if b == 0 || b < a.Promised {
		return false
	}
	a.Promised, a.Vote = b, Vote{Ballot: b, Values: values}
	return true
}

// Coordinator runs one ballot. Its own replica must promise that ballot before
// anyone else is asked, so that no restart can use the ballot twice.
type Coordinator struct {
	Members Set
	Ballot  Ballot
	// Promised and Accepted are the replicas that have answered each phase.
	Promised, Accepted Set

	best Vote
	seen Set
}

// OnPromise counts a promise. A replica with no vote may name proposals that it
// has seen, which are used if nobody has a vote. The result is true once: when
// the ballot has its quorum, and [Coordinator.Values] is to be sent out.
func (c *Coordinator) OnPromise(from ID, vote Vote, seen Set) bool {
	if !c.counts(c.Promised, from) {
		return false
	}
	c.Promised = c.Promised.With(from)
	c.seen = c.seen.Union(seen)
	if vote.outranks(c.best) {
		c.best = vote
	}
	return c.Promised.Len() == c.Members.Quorum()
}

// Values is what the ballot proposes, once a quorum has promised.
func (c *Coordinator) Values() Set {
	if c.best.Cast() {
		return c.best.Values
	}
	return c.seen
}

// OnAccepted counts a vote. The result is true once: when Values is decided.
func (c *Coordinator) OnAccepted(from ID) bool {
	if c.Promised.Len() < c.Members.Quorum() || !c.counts(c.Accepted, from) {
		return false
	}
	c.Accepted = c.Accepted.With(from)
	return c.Accepted.Len() == c.Members.Quorum()
}

func (c *Coordinator) counts(answered Set, from ID) bool {
	return c.Members.Has(from) && !answered.Has(from) && answered.Len() < c.Members.Quorum()
}

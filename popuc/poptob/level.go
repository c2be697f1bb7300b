package poptob

import (
	"errors"

	"github.com/cespare/xxhash/v2"

	"github.com/scarhw/scarhw/popuc"
)

// Level is a feature level: the formats and rules that a whole cluster uses.
type Level int

const (
	firstLevel Level = 1
	// chainedLevel brings the chain, the quorum's time, and the changes rewind and quota.
	chainedLevel Level = 2
	// TopLevel is the highest level that this release speaks.
	TopLevel = chainedLevel
)

// ErrLevelTooLow is why a change did nothing in a cluster whose level lacks it.
var ErrLevelTooLow = errors.New("the cluster's feature level is too low for that")

// seekLevel raises the level in two phases. Once every member is willing, each
// pledges: it marks its disk so that no earlier release opens it. Only then is
// the rise proposed. So no member that went back to an earlier release, which
// would take the change for a malformed one, can have a vote when it is decided.
func (n *Node) seekLevel() {
	l := &n.ledger
	if l.level >= n.config.MaxLevel {
		return
	}
	willing, pledged := n.config.MaxLevel, TopLevel
	for id := range l.members.Without(n.config.ID).All() {
		if !n.inReach(id) || l.voters.Has(id) && n.lostDisk(id) {
			return
		}
		w := &n.peers[id].word
		willing, pledged = min(willing, w.willing), min(pledged, w.pledged)
	}
	if willing > l.level {
		n.pledge(willing)
	}
	if level := min(pledged, n.pledged); level > l.level && after(l.voters, 0) == n.config.ID {
		n.submitOwn(change{op: opRaise, id: n.config.ID, incarnation: uint64(level), previous: l.seatsDigest()})
	}
}

func (n *Node) pledge(level Level) {
	if level > max(n.pledged, firstLevel) {
		n.pledged, n.statusDue = level, n.now.Elapsed
		n.sync()
	}
}

// raise does nothing if the seats have changed, since a new member has not pledged.
func (l *ledger) raise(level Level, seats uint64) error {
	if level <= l.level || level > TopLevel || seats != l.seatsDigest() {
		return errSeatTaken
	}
	l.level = level
	if l.founders == nil {
		// The first level does not keep them. In a cluster that grew, the lowest id is the likeliest.
		lowest := after(l.members, 0)
		l.founders = []founder{{lowest, l.seats[lowest].address}}
	}
	return nil
}

func (l *ledger) seatsDigest() uint64 {
	var seats []byte
	for id := range l.members.All() {
		seats = appendUint64s(append(seats, byte(id)), l.seats[id].incarnation)
	}
	return xxhash.Sum64(seats) | 1
}

// declareQuota has the ledger hold this node's quota, so that all replicas refuse alike.
func (n *Node) declareQuota() {
	if quota := uint64(n.config.Quota); n.ledger.level >= chainedLevel && n.ledger.seats[n.config.ID].quota != quota {
		n.submitOwn(change{op: opQuota, id: n.config.ID, incarnation: quota})
	}
}

// quota is the least that any member has declared, or 0 if none has.
func (l *ledger) quota() (least int64) {
	for id := range l.members.All() {
		if quota := int64(l.seats[id].quota); quota > 0 && (least == 0 || quota < least) {
			least = quota
		}
	}
	return least
}

// foundingLevel is the highest to which every founder is willing to go.
func (n *Node) foundingLevel(founders popuc.Set) Level {
	level := TopLevel
	for id := range founders.All() {
		level = min(level, n.wordOf(id).willing)
	}
	return level
}

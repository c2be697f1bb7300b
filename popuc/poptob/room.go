package poptob

import "github.com/scarhw/scarhw/popuc"

// A replica says in its status whether its disk is short of room. The protocol makes
// no use of that. It lets a driver with room spare the disks that a quorum needs.

// SetShortOfRoom sets what the node tells its peers of its disk.
func (n *Node) SetShortOfRoom(short bool) {
	if short != n.shortOfRoom.Has(n.config.ID) {
		n.noteRoom(n.config.ID, short)
		n.statusDue = n.now.Elapsed
	}
}

// QuorumLacksRoom reports whether the voters in reach have no quorum without those that are short of room.
func (n *Node) QuorumLacksRoom() bool {
	if n.shortOfRoom.Empty() {
		return false
	}
	up := n.reachable(n.ledger.voters)
	roomy := up.Minus(n.shortOfRoom)
	return roomy != up && roomy.Len() < n.ledger.voters.Quorum()
}

func (n *Node) noteRoom(id popuc.ID, short bool) {
	n.shortOfRoom = n.shortOfRoom.Without(id)
	if short {
		n.shortOfRoom = n.shortOfRoom.With(id)
	}
}

package replica

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
)

// A replica at an address that its state does not list may have been moved while
// it was down. If so a member lets it in, and this is how long that may take.
const misplacedPatience = 5 * time.Second

// move is an address from Peers that stands in for a stored one, until the cluster has recorded it.
type move struct{ from, to string }

// planMoves finds the addresses in Peers that are to replace stored ones.
func (r *Replica) planMoves() {
	status := r.node.Status()
	if status.Cluster == 0 || !r.moving(status) {
		return
	}
	r.moves = map[popuc.ID]move{}
	for _, m := range status.Members {
		if given := r.config.Peers[int(m.ID)]; given != "" && given != m.Address {
			r.moves[m.ID] = move{m.Address, given}
			r.config.Logger.Warn("moving a member to the address that it was given", "peer", int(m.ID), "from", m.Address, "to", given)
		}
	}
}

// comparePeers says where Peers and the members differ, so that neither is passed over in silence.
func (r *Replica) comparePeers(s poptob.Status) {
	log, unknown := r.config.Logger, maps.Clone(r.config.Peers)
	var unlisted []int
	for _, m := range s.Members {
		switch given := unknown[int(m.ID)]; given {
		case r.addressOf(m):
		case "":
			unlisted = append(unlisted, int(m.ID))
		default:
			log.Warn("the list of peers is out of date: the cluster's own address for a member is used", "peer", int(m.ID), "given", given, "used", m.Address)
		}
		delete(unknown, int(m.ID))
	}
	delete(unknown, r.config.ID)
	if len(unknown) > 0 {
		log.Warn("the list of peers names replicas that are not members; they are not called", "peers", slices.Sorted(maps.Keys(unknown)))
	}
	if len(unlisted) > 0 {
		log.Info("the list of peers lacks some members; they are called all the same", "peers", unlisted)
	}
}

// moving is also true of a cluster of one, which can be nowhere else.
func (r *Replica) moving(s poptob.Status) bool {
	return r.config.Move || len(s.Members) == 1 && int(s.Members[0].ID) == r.config.ID
}

// seatsOf is where each member is to be found.
func (r *Replica) seatsOf(s poptob.Status) map[popuc.ID]string {
	seats := make(map[popuc.ID]string, len(s.Members))
	for _, m := range s.Members {
		seats[m.ID] = r.addressOf(m)
	}
	return seats
}

func (r *Replica) addressOf(m poptob.Member) string {
	if moved, ok := r.moves[m.ID]; ok && moved.from == m.Address {
		return moved.to
	}
	return m.Address
}

// recordMove has the cluster store this replica's new address. The node waits for a level that can.
func (r *Replica) recordMove() {
	if moved, ok := r.moves[popuc.ID(r.config.ID)]; ok {
		r.node.DeclareAddress(moved.to)
	}
}

// misplaced is an error if the cluster looks for this replica at another address than its own.
func (r *Replica) misplaced(s poptob.Status) error {
	own := r.config.Peers[r.config.ID]
	for _, m := range s.Members {
		if int(m.ID) == r.config.ID && r.addressOf(m) != own {
			return fmt.Errorf("%w: the members have it at %s, and it was started at %s. See that this is not another cluster's directory. "+
				"Then start it there; or run member update; or, if the whole cluster has moved, start every replica once with --move (Config.Move)", ErrMisplaced, m.Address, own)
		}
	}
	return nil
}

// refuseIfMisplaced is run once, misplacedPatience after the start.
func (r *Replica) refuseIfMisplaced() error {
	s := r.nodeStatus()
	if slices.ContainsFunc(s.Members, func(m poptob.Member) bool { return int(m.ID) != r.config.ID && m.InReach }) {
		return nil
	}
	return r.misplaced(s)
}

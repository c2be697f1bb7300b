package replica

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
)

// AddMember adds a replica at host:port. Start it, before or after, with an empty
// directory and Peers that list it and the present members. It gets its vote once
// it has caught up, so adding one that never starts does not raise the quorum.
// An error matches exactly one of [ErrNotApplied] and [ErrOutcomeUnknown].
func (r *Replica) AddMember(ctx context.Context, id int, address string) error {
	return r.placeMember(ctx, id, address, (*poptob.Node).AddMember)
}

// AddObserver is AddMember for a replica that serves reads and takes writes, but
// never votes. So it neither slows the rounds nor counts toward a quorum.
func (r *Replica) AddObserver(ctx context.Context, id int, address string) error {
	return r.placeMember(ctx, id, address, (*poptob.Node).AddObserver)
}

// UpdateMember gives a member another address. From then on its peers look for it
// only there, so start it there on its own directory. Its errors are as for AddMember.
func (r *Replica) UpdateMember(ctx context.Context, id int, address string) error {
	return r.placeMember(ctx, id, address, (*poptob.Node).UpdateMember)
}

func (r *Replica) placeMember(ctx context.Context, id int, address string, place func(*poptob.Node, popuc.ID, string) (uint64, error)) error {
	if err := checkMember(id, address); err != nil {
		return notApplied(err)
	}
	return r.changeMembers(ctx, func(node *poptob.Node) (uint64, error) {
		for _, m := range node.Status().Members {
			if m.Address == address && int(m.ID) != id {
				return 0, fmt.Errorf("%w: replica %d is at %s", ErrAddressInUse, m.ID, address)
			}
		}
		return place(node, popuc.ID(id), address)
	})
}

// PromoteMember gives an observer a vote. It refuses if the voters, with that one,
// would have no quorum in reach. Its errors are as for AddMember.
func (r *Replica) PromoteMember(ctx context.Context, id int) error {
	return r.changeVoters(ctx, id, true, (*poptob.Node).Promote)
}

// DemoteMember makes a voter an observer. It refuses as RemoveMember does.
func (r *Replica) DemoteMember(ctx context.Context, id int) error {
	return r.changeVoters(ctx, id, false, (*poptob.Node).Demote)
}

// changeVoters makes a change after which a member votes or does not, if a quorum would then be in reach.
func (r *Replica) changeVoters(ctx context.Context, id int, votes bool, change func(*poptob.Node, popuc.ID) (uint64, error)) error {
	if err := checkID(id); err != nil {
		return notApplied(err)
	}
	return r.changeMembers(ctx, func(node *poptob.Node) (uint64, error) {
		var voters, up popuc.Set
		for _, m := range node.Status().Members {
			counts, able := m.Incarnation != 0, m.Voting
			if int(m.ID) == id {
				counts, able = votes, m.Voting || m.Observing
			}
			if counts {
				voters = voters.With(m.ID)
			}
			if counts && able && m.InReach {
				up = up.With(m.ID)
			}
		}
		if !voters.Empty() && up.Len() < voters.Quorum() {
			return 0, fmt.Errorf("%w: of voters %v, only %v are up", ErrWouldLoseQuorum, voters, up)
		}
		return change(node, popuc.ID(id))
	})
}

// RemoveMember removes a replica, which may be this one. It refuses if a quorum
// of the rest is not in reach. Its errors are as for AddMember.
func (r *Replica) RemoveMember(ctx context.Context, id int) error {
	err := r.changeVoters(ctx, id, false, (*poptob.Node).RemoveMember)
	// Peers keep no decisions for a removed replica. If it misses its own removal,
	// it copies their state, which loses the result but shows the outcome.
	if id == r.config.ID && errors.Is(err, ErrOutcomeUnknown) && errors.Is(err, ErrJoining) {
		if status := r.nodeStatus(); status.Retired && r.seatsOf(status)[popuc.ID(id)] == "" {
			return nil
		}
	}
	return err
}

func (r *Replica) changeMembers(ctx context.Context, change func(*poptob.Node) (uint64, error)) error {
	c := &call{r: r, deadline: r.deadline(), change: change}
	if !send(&r.env, r.changing, struct{}{}, ctx.Done(), r.config.CallTimeout) {
		return notApplied(cmp.Or(ctx.Err(), ErrBusy))
	}
	defer func() { <-r.changing }()
	// The change is then checked against every one that finished before it began.
	if err := r.readBy(ctx, c.deadline, func(time.Time) {}); err != nil {
		return notApplied(err)
	}
	if err := r.enqueue(c); err != nil {
		return notApplied(err)
	}
	_, err := c.Wait(ctx)
	return err
}

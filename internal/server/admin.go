package server

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/replica"
)

var errUsage = errors.New("SCARHW takes STATUS, MEMBERS, MEMBER ADD|OBSERVE|UPDATE id address, MEMBER PROMOTE|DEMOTE|REMOVE id, CLOCK RESET, SNAPSHOT OPEN or SNAPSHOT READ name")

// administer is the replica's side of package admin.
func (s *server) administer(ctx context.Context, args []string) ([]byte, error) {
	is := func(verb string, operands int) bool {
		words := strings.Count(verb, " ") + 1
		return len(args) == words+operands && strings.EqualFold(strings.Join(args[:words], " "), verb)
	}
	switch {
	case is("STATUS", 0):
		return json.Marshal(s.status())
	case is("MEMBERS", 0):
		if err := s.replica.Read(ctx, func(time.Time) {}); err != nil {
			return nil, err
		}
		return json.Marshal(s.status())
	case is("MEMBER ADD", 2):
		return placeMember(ctx, args[2:], s.replica.AddMember)
	case is("MEMBER OBSERVE", 2):
		return placeMember(ctx, args[2:], s.replica.AddObserver)
	case is("MEMBER UPDATE", 2):
		return placeMember(ctx, args[2:], s.replica.UpdateMember)
	case is("MEMBER PROMOTE", 1):
		return changeMember(ctx, args[2], s.replica.PromoteMember)
	case is("MEMBER DEMOTE", 1):
		return changeMember(ctx, args[2], s.replica.DemoteMember)
	case is("MEMBER REMOVE", 1):
		return changeMember(ctx, args[2], s.replica.RemoveMember)
	case is("CLOCK RESET", 0):
		return []byte("OK"), s.replica.ResetClock(ctx)
	case is("SNAPSHOT OPEN", 0):
		name, err := s.backups.begin(ctx)
		return []byte(name), err
	case is("SNAPSHOT READ", 1):
		return s.backups.read(args[2])
	}
	return nil, errUsage
}

func placeMember(ctx context.Context, operands []string, place func(context.Context, int, string) error) ([]byte, error) {
	id, address, err := ParsePeer(operands[0] + "=" + operands[1])
	if err != nil {
		return nil, err
	}
	return []byte("OK"), place(ctx, id, address)
}

func changeMember(ctx context.Context, operand string, change func(context.Context, int) error) ([]byte, error) {
	id, err := ParseID(operand)
	if err != nil {
		return nil, err
	}
	return []byte("OK"), change(ctx, id)
}

func (s *server) status() admin.Status {
	r := s.replica.Status()
	status := admin.Status{
		ID: r.ID, Version: s.version, State: stateOf(r), Instance: r.Instance, Keys: s.store.Stats().Keys,
		Time: r.Time.UTC(), Level: r.Level, Pledged: r.Pledged, Used: s.zooKeeper.machine.Used(), Quota: s.quota(),
		Suspicions: r.Counters.Suspicions, Recoveries: r.Counters.Recoveries, Transfers: r.Counters.SnapshotsInstalled,
	}
	if r.Problem != nil {
		status.Problem = r.Problem.Error()
	}
	if t := r.Transfer; t.From != 0 {
		status.Transfer = &admin.Transfer{From: t.From, Bytes: t.Bytes, Seconds: t.Elapsed.Seconds()}
	}
	if r.Cluster != 0 {
		status.Cluster = fmt.Sprintf("%016x", r.Cluster)
	}
	for _, m := range r.Members {
		status.Members = append(status.Members, admin.Member{
			ID: m.ID, Address: m.Address, Voting: m.Voting, Observer: m.Observer, Up: m.Up, Suspected: m.Suspected, Lagging: m.Lagging,
			Level: m.Level, Doubt: doubts[m.Doubt], Refused: m.Refused, Lag: lagOf(r, m), SilenceSeconds: m.Silence.Seconds(),
		})
	}
	return status
}

var doubts = map[error]admin.State{replica.ErrForked: admin.Forked, replica.ErrRolledBack: admin.RolledBack, replica.ErrDiverged: admin.Diverged}

// lagOf is how far a member was last seen behind the furthest.
func lagOf(r replica.Status, m replica.Member) uint64 {
	furthest := m.Instance
	for _, other := range r.Members {
		furthest = max(furthest, other.Instance)
	}
	return furthest - m.Instance
}

func stateOf(r replica.Status) admin.State {
	switch is := func(cause error) bool { return errors.Is(r.Problem, cause) }; {
	case r.Problem == nil:
		return admin.Serving
	case is(replica.ErrDiverged):
		return admin.Diverged
	case is(replica.ErrForked):
		return admin.Forked
	case is(replica.ErrRolledBack):
		return admin.RolledBack
	case is(replica.ErrMisplaced) && !is(replica.ErrClosed):
		return admin.Misplaced
	case is(replica.ErrRemoved):
		return admin.Removed
	case is(replica.ErrDiskFull):
		return admin.DiskFull
	case is(replica.ErrStalled):
		return admin.Stalled
	case is(replica.ErrBackend):
		return admin.NoBackend
	case is(replica.ErrJoining):
		return admin.CatchingUp
	case is(replica.ErrNoQuorum) && r.Cluster == 0:
		return admin.Waiting
	case is(replica.ErrNoQuorum):
		return admin.NoQuorum
	}
	return admin.Stopped
}

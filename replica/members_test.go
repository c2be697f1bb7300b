package replica_test

import (
	"context"
	"maps"
	"testing"

	"github.com/scarhw/scarhw/replica"
)

// joiner is the next member of a cluster, with the given ones as its peers.
func joiner(t *testing.T, id int, members ...*member) *member {
	peers := map[int]string{id: freeAddress(t)}
	for _, m := range members {
		peers[m.config.ID] = m.address()
	}
	return newMember(t, id, peers)
}

func (m *member) address() string { return m.config.Peers[m.config.ID] }

func (m *member) add(other *member) {
	m.t.Helper()
	must(m.t, m.AddMember(context.Background(), other.config.ID, other.address()))
}

func (m *member) remove(other *member) {
	m.t.Helper()
	// The check that the rest are in reach can fail for a moment on a loaded machine.
	eventually(m.t, func() error { return m.RemoveMember(context.Background(), other.config.ID) })
}

func TestAReplicaIsToldThatItIsNotYetAMemberAndThenJoins(t *testing.T) {
	first := startCluster(t, 1)[0]
	first.put("k=v")
	second := joiner(t, 2, first).start()
	second.awaitProblem(replica.ErrRemoved)
	first.awaitLog("replica 2 is not a member")
	must(t, second.Err())

	first.add(second)
	second.awaitReady()
	second.remove(first)
	first.awaitProblem(replica.ErrRemoved)
	<-first.Done()
	first.stop()
	second.put("k=w")
	second.expect("k", "vw")
}

func TestAReplicaCanRemoveItselfAndBeAddedAgain(t *testing.T) {
	members := startCluster(t, 3)
	members[0].remove(members[0])
	<-members[0].Done()
	mustMatch(t, members[0].Err(), replica.ErrRemoved)
	members[0].stop()
	_, err := members[0].start().Submit(context.Background(), []byte("k=x"))
	mustMatch(t, err, replica.ErrRemoved, replica.ErrNotApplied)
	members[1].put("k=v")

	members[1].add(members[0])
	members[0].awaitReady()
	members[0].expect("k", "v")
}

func TestAReplicaThatWasRemovedWhileDownIsTold(t *testing.T) {
	members := startCluster(t, 3)
	members[2].stop()
	members[0].remove(members[2])
	for range 30 { // so that the decision is no longer kept, and it needs a snapshot
		members[0].put("k:v")
	}
	members[2].start().awaitProblem(replica.ErrRemoved)
	<-members[2].Done()
}

func TestUnsafeAndSenselessChangesAreRefused(t *testing.T) {
	members, ctx := startCluster(t, 3), context.Background()
	m := members[0]
	mustMatch(t, m.AddMember(ctx, 4, members[1].address()), replica.ErrAddressInUse, replica.ErrNotApplied)
	mustMatch(t, m.AddMember(ctx, 2, freeAddress(t)), replica.ErrAlreadyMember, replica.ErrNotApplied)
	mustMatch(t, m.AddMember(ctx, 258, freeAddress(t)), replica.ErrNotApplied)
	mustMatch(t, m.AddMember(ctx, 4, "nowhere"), replica.ErrNotApplied)
	mustMatch(t, m.RemoveMember(ctx, 9), replica.ErrNotMember, replica.ErrNotApplied)

	members[2].stop()
	await(t, "replica 3 to be down", func() bool { return !m.Status().Members[2].Up })
	mustMatch(t, m.RemoveMember(ctx, 2), replica.ErrWouldLoseQuorum, replica.ErrNotApplied)
	m.remove(members[2])
	m.remove(members[1])
	mustMatch(t, m.RemoveMember(ctx, 1), replica.ErrLastVoter, replica.ErrNotApplied)
}

func TestALaggardCatchesUpFromMembersThatItDoesNotKnow(t *testing.T) {
	members := startCluster(t, 3)
	laggard := members[2]
	laggard.stop()
	// Replica 4 is new to it, and replica 2 comes back at another address.
	fourth := joiner(t, 4, members...)
	members[0].add(fourth)
	fourth.start().awaitReady()
	fourth.remove(members[1])
	members[1].stop()
	moved := joiner(t, 2, members[0], laggard, fourth)
	fourth.add(moved)
	moved.start().awaitReady()
	fourth.remove(members[0])
	members[0].stop()
	fourth.put("k=v")
	fourth.stop()
	moved.stop() // so that it has no decisions in memory but those in its log
	moved.start()

	laggard.start().expect("k", "v")
	laggard.put("k=w")
	seats := map[int]string{}
	for _, m := range laggard.Status().Members {
		seats[m.ID] = m.Address
	}
	if want := map[int]string{2: moved.address(), 3: laggard.address(), 4: fourth.address()}; !maps.Equal(seats, want) {
		t.Errorf("its members are %v, want %v", seats, want)
	}
}

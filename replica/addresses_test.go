package replica_test

import (
	"context"
	"maps"
	"testing"

	"github.com/scarhw/scarhw/replica"
)

func TestAMemberMovesWhileItIsUpOrDown(t *testing.T) {
	t.Parallel()
	members := startCluster(t, 3)
	members[0].put("k=1")
	mustMatch(t, members[0].UpdateMember(context.Background(), 2, members[0].config.Peers[3]), replica.ErrAddressInUse)
	mustMatch(t, members[0].UpdateMember(context.Background(), 9, freeAddress(t)), replica.ErrNotMember)
	for i, m := range members[1:] {
		if i == 0 {
			m.stop()
		}
		address := freeAddress(t)
		must(t, members[0].UpdateMember(context.Background(), m.config.ID, address))
		m.stop()
		m.config.Peers[m.config.ID] = address
		startAll(m)
		m.put("k=2")
	}
	members[0].stop()
	members[1].expect("k", "122")
	members[0].start().awaitLog("the list of peers is out of date")
	members[0].stop()
	emptied := newMember(t, 1, members[0].config.Peers)
	emptied.config.Peers[3] = members[2].config.Peers[3]
	emptied.start().awaitLog("the list of peers is out of date") // once it has copied the state
}

func TestAWholeClusterMovesOnlyWhenToldTo(t *testing.T) {
	t.Parallel()
	members := startCluster(t, 3)
	members[0].put("k=1")
	peers := freePeers(t, 3)
	restart := func(move bool) {
		for _, m := range members {
			m.stop()
		}
		for _, m := range members {
			m.config.Peers, m.config.Move = maps.Clone(peers), move
			m.start()
		}
	}
	restart(false)
	for _, m := range members {
		<-m.Done()
		mustMatch(t, m.Err(), replica.ErrMisplaced, replica.ErrClosed)
	}
	restart(true)
	for _, m := range members {
		m.awaitReady()
		m.put("k=2") // after its own change of address
	}
	restart(false)
	members[2].expect("k", "1222")
}

func TestAnotherClustersDirectoryIsNotBlamedOnTheAddressAlone(t *testing.T) {
	t.Parallel()
	foreign, m := logged(t, 2)[1], startCluster(t, 2)[1]
	m.stop()
	m.config.Dir = foreign
	<-m.start().Done()
	mustMatch(t, m.Err(), replica.ErrMisplaced)
	mustMention(t, m.Err(), "another cluster's directory")
}

func TestAClusterOfOneFollowsItsAddress(t *testing.T) {
	t.Parallel()
	lone := startCluster(t, 1)[0]
	lone.put("k=1")
	lone.stop()
	peers := freePeers(t, 2)
	lone.config.Peers = map[int]string{1: peers[1]}
	startAll(lone)
	must(t, lone.AddObserver(context.Background(), 2, peers[2]))
	observer := newMember(t, 2, peers)
	startAll(observer)
	observer.put("k=2")
	observer.expect("k", "12")
	if m := lone.Status().Members[1]; !m.Observer || m.Voting {
		t.Errorf("%+v", m)
	}
	observer.stop()
	lone.put("k=3")
	await(t, "the observer to count as down", func() bool { return !lone.Status().Members[1].Up })
	mustMatch(t, lone.PromoteMember(context.Background(), 2), replica.ErrWouldLoseQuorum)
}

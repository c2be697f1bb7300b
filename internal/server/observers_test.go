package server_test

import (
	"fmt"
	"testing"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
)

func awaitRole(t *testing.T, asked, member *local.Replica, observer bool) {
	t.Helper()
	awaitStatus(t, asked, func(status admin.Status) bool {
		m, found := status.Member(member.ID)
		return found && m.Observer == observer && m.Voting != observer
	})
}

func TestAnObserverServesAndCountsOnlyOncePromoted(t *testing.T) {
	t.Parallel()
	c, r := start(t, 2)
	expect(t, r[0], "OK", "SET", "k", "a")
	observer, err := c.Grow()
	must(t, err)
	contains(t, ask(t, r[0], 0, "member", "add", "--observer", "3="+observer.Peer), "--id 3 --peers "+observer.Peers)
	must(t, c.Start(t.Context()))
	awaitRole(t, r[1], observer, true)
	expect(t, observer, "2", "APPEND", "k", "b")
	expect(t, r[1], "3", "APPEND", "k", "c")
	expect(t, observer, "abc", "GET", "k")

	t.Log("it keeps its role with a new disk, and makes no quorum")
	replaceDisks(t, observer)
	must(t, local.Serving(t.Context(), observer))
	stopEach(t, r[1])
	awaitState(t, r[0], admin.NoQuorum)
	awaitState(t, observer, admin.NoQuorum)
	must(t, c.Start(t.Context()))

	ask(t, r[0], 0, "member", "promote", "3")
	awaitRole(t, r[0], observer, false)
	stopEach(t, r[1])
	must(t, local.Serving(t.Context(), r[0], observer))
	expect(t, observer, "4", "APPEND", "k", "d")
}

func TestDemotionShrinksTheQuorumAndSparesTheLastVoter(t *testing.T) {
	t.Parallel()
	c, r := start(t, 3)
	for _, demoted := range r[1:] {
		ask(t, r[1], 0, "member", "demote", fmt.Sprint(demoted.ID))
		awaitRole(t, r[0], demoted, true)
		must(t, local.Serving(t.Context(), r...))
	}
	ask(t, r[0], 2, "member", "demote", "1")
	awaitRole(t, r[0], r[0], false)
	contains(t, ask(t, r[0], 2, "member", "promote", "9"), "not a member")

	stopEach(t, r[1:]...)
	expect(t, r[0], "OK", "SET", "k", "alone")
	must(t, c.Start(t.Context()))
	expect(t, r[2], "alone", "GET", "k")
}

func TestRolesAndAddressesNeedTheSecondFeatureLevel(t *testing.T) {
	t.Parallel()
	_, r := start(t, 2, "--max-feature-level", "1")
	for _, change := range [][]string{{"add", "--observer", "3=" + freeAddress(t)}, {"demote", "2"}, {"update", "2=" + freeAddress(t)}} {
		contains(t, ask(t, r[0], 2, append([]string{"member"}, change...)...), "feature level")
	}
	awaitAddresses(t, r)
}

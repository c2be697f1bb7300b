package replica

import (
	"slices"
	"testing"

	"github.com/scarhw/scarhw/popuc/poptob"
)

func TestEveryVoterThatAQuorumLacksIsNamed(t *testing.T) {
	missing := missingFromQuorum(poptob.Status{Members: []poptob.Member{
		{ID: 1, Incarnation: 1, Voting: true, InReach: true, Instance: 1},
		{ID: 2, Incarnation: 2, Voting: true, Instance: 1},   // silent
		{ID: 3, Incarnation: 3, InReach: true, Instance: 1},  // back with another disk
		{ID: 4, Incarnation: 4, Voting: true, InReach: true}, // a founder with no state yet
		{ID: 5, Observer: true},
	}})
	if !slices.Equal(missing, []int{2, 3, 4}) {
		t.Errorf("replicas %v are named", missing)
	}
}

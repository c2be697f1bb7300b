package tree

import (
	"testing"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store/zookeeper/internal/jute"
)

func TestABatchIsAsUrgentAsItsLeastUrgentPart(t *testing.T) {
	c, grow, shrink := join(t, New(), 2, 0).Client, create("/a", 1, 0), remove("/b")
	for want, commands := range map[replica.Urgency][][]byte{
		replica.Vital:      {Connect{}.Encode(), EncodeExpire(nil), batch(c), batch(c, jute.Request{Op: jute.CloseSession})},
		replica.CannotGrow: {batch(c, shrink), batch(c, multi(jute.Request{Op: jute.Check, Path: "/b"}, shrink))},
		replica.MayGrow:    {batch(c, grow, shrink), batch(c, shrink, grow), batch(c, multi(shrink, grow)), batch(c, multi(grow, shrink))},
	} {
		for i, command := range commands {
			if got := Triage(command); got != want {
				t.Errorf("command %d of those with urgency %d has %d", i, want, got)
			}
		}
	}
}

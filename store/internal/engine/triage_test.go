package engine

import (
	"testing"

	"github.com/scarhw/scarhw/replica"
)

func TestABatchIsAsUrgentAsItsLeastUrgentRequest(t *testing.T) {
	for want, batches := range map[replica.Urgency][][]string{
		replica.Vital:      {{"FLUSHALL"}},
		replica.CannotGrow: {{}, {"DEL a"}, {"GET a", "EXPIRE a 1"}, {"HDEL h f", "FLUSHDB"}},
		replica.MayGrow:    {{"SET a 1"}, {"SET a 1", "DEL b"}, {"DEL b", "COPY a b"}, {"SET a 1", "FLUSHALL"}},
	} {
		for _, lines := range batches {
			if got := Triage(batchOf(true, lines...)); got != want {
				t.Errorf("%q has urgency %d, want %d", lines, got, want)
			}
		}
	}
}

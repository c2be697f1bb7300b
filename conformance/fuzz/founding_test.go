package fuzz

import (
	"fmt"
	"slices"
	"testing"

	"github.com/scarhw/scarhw/conformance/sim"
	"github.com/scarhw/scarhw/trace"
)

// The cluster grows by one, and its founders are removed and get new disks.
func TestFoundersThatLeftAndLostTheirDisksFoundNoSecondCluster(t *testing.T) {
	for founders := 1; founders <= 2; founders++ {
		s, err := ReadSchedule(fmt.Sprintf("testdata/second-cluster-n%d.json", founders))
		if err != nil {
			t.Fatal(err)
		}
		result, err := Play(s, true)
		if err != nil || result.Violation != "" || s.Wary || result.Refounded != 0 || result.Healed != 1 ||
			result.Changes != 1+founders || result.Wipes != founders {
			t.Errorf("%d founders: %v %s %+v", founders, err, result.Violation, result.Tally)
		}
		if !slices.ContainsFunc(result.Trace, func(e trace.Event) bool { return e.Kind == trace.Hear && e.Replica == 1 && e.From == founders+1 }) {
			t.Errorf("%d founders: the first never heard from the member that is left", founders)
		}
		// That call is all that stops them. The faults come sooner, to leave time for a founding.
		for i := range s.Faults {
			s.Faults[i].At = s.Faults[i].At * 7 / 10
		}
		wiped := s.Faults[0].At
		s.Faults = append(s.Faults, sim.Fault{Kind: sim.Omit, At: wiped, For: sim.Window, Who: []int{founders + 1}, Percent: 100})
		if result, _ := Play(s, false); result.Violation != "" || result.Refounded != 1 {
			t.Errorf("%d founders, with the member out of reach: %s %+v", founders, result.Violation, result.Tally)
		}
		s.Wary = true
		if result, _ := Play(s, false); result.Violation != "" || result.Refounded != 0 || result.Healed != 1 {
			t.Errorf("%d founders that may not found: %s %+v", founders, result.Violation, result.Tally)
		}
	}
}

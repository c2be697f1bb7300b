package tracecheck_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/scarhw/scarhw/conformance/fuzz"
	"github.com/scarhw/scarhw/conformance/sim"
	"github.com/scarhw/scarhw/conformance/tracecheck"
	"github.com/scarhw/scarhw/trace"
)

// Replica by replica, a trace says nothing about the order in which things happened.
func TestSimulatedRunsWithFaultsAreAccepted(t *testing.T) {
	const budget, longest = 25_000, 1500
	var traces []tracecheck.Trace
	for seed, total := uint64(1001), 0; total < budget; seed++ {
		events := sim.Run(fuzz.Campaign{}.Schedule(seed), true).Trace
		founded := slices.ContainsFunc(events, func(e trace.Event) bool { return e.Kind == trace.Install })
		if founded && len(events) <= longest {
			slices.SortStableFunc(events, func(a, b trace.Event) int { return b.Replica - a.Replica })
			traces, total = append(traces, tracecheck.Events(fmt.Sprint("seed ", seed), events)), total+len(events)
		}
	}
	reports := tracecheck.Checker{}.ValidateAll(t.Context(), traces)
	for _, report := range reports {
		if err := report.Err(); err != nil || report.Unjudged > 0 {
			t.Errorf("%d events are not judged; %v", report.Unjudged, err)
		}
	}
	if never := tracecheck.Unexercised(reports...); never != nil {
		t.Errorf("no run exercises %v", never)
	}
}

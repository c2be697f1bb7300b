// Package fuzz draws fault schedules with rapid, plays them in the simulator,
// and shrinks one that fails.
package fuzz

import (
	"time"

	"pgregory.net/rapid"

	"github.com/scarhw/scarhw/conformance/sim"
)

// Omissions are where the protocol is subtle, so they are drawn most often.
var weightedKinds = []sim.FaultKind{
	sim.Omit, sim.Omit, sim.Omit, sim.Delay, sim.PowerLoss,
	sim.Omit, sim.Delay, sim.Duplicate, sim.Pause, sim.Drift, sim.Kill, sim.PowerLoss, sim.Compact, sim.Wipe, sim.Add, sim.Remove,
}

// Schedules draws schedules for a cluster of the given size, or of 3 to 7 if that is 0.
// Their faults are those of the network, processes and membership. A [Campaign] adds the rest.
func Schedules(replicas int) *rapid.Generator[sim.Schedule] {
	return rapid.Custom(func(t *rapid.T) sim.Schedule {
		s := sim.Schedule{Replicas: replicas}
		if replicas == 0 {
			s.Replicas = 3 + spread(t, "replicas", 5)
		}
		s.Seed = rapid.Uint64().Draw(t, "seed")
		s.Operations = rapid.IntRange(0, 240).Draw(t, "operations") + 40*spread(t, "load", 4)
		s.PaperRule = oneIn(t, "paper's rule", 10)
		s.Paced = oneIn(t, "paced", 6)
		s.Heartbeats = oneIn(t, "heartbeats", 10)
		s.Cramped = oneIn(t, "cramped", 3)
		s.Reckless = oneIn(t, "reckless", 12)
		s.Faults = rapid.SliceOfN(faults(s.Replicas, weightedKinds), 0, 60).Draw(t, "faults")
		s.Faults = append(s.Faults, rapid.SliceOfN(faults(s.Replicas, weightedKinds), 0, 60).Draw(t, "more faults")...)
		if oneIn(t, "storm", 3) {
			// Ballots race each other only when deadlines are missed again and again.
			s.Faults = append(s.Faults,
				sim.Fault{Kind: sim.Delay, For: sim.Window, Percent: spread(t, "delayed", 70)},
				sim.Fault{Kind: sim.Omit, For: sim.Window, Percent: spread(t, "lost", 35)})
		}
		return s
	})
}

func faults(replicas int, kinds []sim.FaultKind) *rapid.Generator[sim.Fault] {
	const tick = 10 * time.Microsecond
	return rapid.Custom(func(t *rapid.T) sim.Fault {
		f := sim.Fault{
			Kind:    kinds[spread(t, "kind", len(kinds))],
			At:      tick * time.Duration(spread(t, "at", int(sim.Window/tick))),
			For:     tick * time.Duration(spread(t, "for", int(sim.Window/tick)>>spread(t, "brevity", 7))),
			Who:     some(t, "who", replicas),
			Percent: 100 - spread(t, "percent", 100),
		}
		if f.Kind == sim.Omit || f.Kind == sim.Delay || f.Kind == sim.Duplicate {
			f.Whom = some(t, "whom", replicas)
			if oneIn(t, "total", 3) {
				f.Percent = 100
			}
		}
		return f
	})
}

// some is everyone, one replica, or any number of them. It may name one that is yet to be added.
func some(t *rapid.T, label string, replicas int) []int {
	switch spread(t, label+" how many", 3) {
	case 0:
		return nil
	case 1:
		return []int{1 + spread(t, label, min(replicas+1, 140))}
	}
	var ids []int
	for id := 1; id <= replicas; id++ {
		if oneIn(t, label, 2) {
			ids = append(ids, id)
		}
	}
	return ids
}

func oneIn(t *rapid.T, label string, n int) bool { return spread(t, label, n) == n-1 }

// spread draws about evenly from 0 to n-1, and shrinks to 0. rapid's own ranges favour small values.
func spread(t *rapid.T, label string, n int) int {
	drawn := uint64(rapid.Uint32().Draw(t, label)) * 0x9e3779b97f4a7c15
	return int(drawn >> 32 * uint64(n) >> 32)
}

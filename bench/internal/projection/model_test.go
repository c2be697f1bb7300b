package projection

import (
	"testing"
	"time"

	"github.com/scarhw/scarhw/bench/internal/results"
)

// Where one cost alone is charged, the rate can be worked out by hand.
func TestRatesFollowFromTheCosts(t *testing.T) {
	const ms = time.Millisecond
	for name, test := range map[string]struct {
		model       Model
		least, most float64
	}{
		"a lone write waits for one sync":   {Model{Costs: results.Costs{Sync: ms}, Clients: 1}, 990, 1010},
		"and for four or five delays":       {Model{Costs: results.Costs{Delay: ms}, Clients: 1}, 198, 252},
		"hosts serve side by side":          {Model{Costs: results.Costs{Serve: ms}, Clients: 12}, 1500, 3100},
		"one shared core serves in turn":    {Model{Costs: results.Costs{Serve: ms}, Clients: 12, SharedCores: 1}, 950, 1050},
		"clients take from the shared core": {Model{Costs: results.Costs{Serve: ms, Client: ms}, Clients: 12, SharedCores: 1}, 475, 525},
	} {
		m := test.model
		m.Replicas, m.Writes, m.Stopwatch = 3, 600, func() time.Duration { return 0 }
		tally, err := m.Run(t.Context())
		if rate := tally.Rate(); err != nil || !(rate >= test.least && rate <= test.most) {
			t.Errorf("%s: %v writes/s, %v; want %v to %v", name, rate, err, test.least, test.most)
		}
	}
}

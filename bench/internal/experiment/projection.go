package experiment

import (
	"runtime"
	"time"

	"github.com/scarhw/scarhw/bench/internal/projection"
	"github.com/scarhw/scarhw/bench/internal/results"
)

func (l *Lab) projection() {
	l.interleave(l.start(1, results.Scarhw), 1, func(c *cluster, _ int) error {
		// A cluster of one sends no frames, so what it spends is the cost of serving.
		if err := l.trial(c, "for calibration").run(); err != nil {
			return err
		}
		alone := l.current.Samples[len(l.current.Samples)-1]
		perWrite := func(seconds float64) time.Duration {
			return time.Duration(seconds * 1e9 / float64(alone.Tally.Latency.Total()))
		}
		costs, err := projection.Calibrate(l.Options.Dir)
		if err != nil {
			return err
		}
		costs.Serve, costs.Client = perWrite(alone.Usage.ServerCPU), perWrite(alone.Usage.LoadCPU)
		l.current.Costs = &costs
		l.Log.Printf("costs: %+v", costs)
		return l.simulate(costs)
	})
}

func (l *Lab) simulate(costs results.Costs) error {
	for _, size := range []int{3, 5, 7, 9, 19, 39, 59} {
		for variant, cores := range map[string]int{results.Projected: 0, results.Modelled: runtime.NumCPU()} {
			model := projection.Model{Costs: costs, Replicas: size, Clients: paperClients, SharedCores: cores, Writes: 200_000 / size, Stopwatch: projection.Stopwatch()}
			tally, err := model.Run(l.ctx)
			if err != nil {
				return err
			}
			l.record(results.Sample{
				System: results.Scarhw, Variant: variant, Replicas: size, Clients: paperClients, Depth: 1, ValueBytes: paperValue, Tally: tally,
			})
		}
	}
	return nil
}

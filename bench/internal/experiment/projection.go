package experiment

import (
	"errors"
	"runtime"
	"time"

	"github.com/scarhw/scarhw/bench/internal/load"
	"github.com/scarhw/scarhw/bench/internal/projection"
	"github.com/scarhw/scarhw/bench/internal/results"
)

// calibrationSize is large enough for frames to be most of the work.
const calibrationSize = 9

func (l *Lab) projection() {
	alone, _ := l.spending(1)
	together, frames := l.spending(calibrationSize)
	if l.fail("cleaning up", l.Close()); alone == nil || together == nil {
		return
	}
	costs, err := projection.Calibrate(l.Options.Dir)
	if err == nil {
		apportion(&costs, alone, together, frames)
		l.current.Costs = &costs
		l.Log.Printf("costs: %+v", costs)
		err = l.simulate(costs)
	}
	l.fail(results.Scarhw, err)
}

// spending samples a real cluster, and counts the frames that it received meanwhile. The sample is nil if that failed.
func (l *Lab) spending(size int) (sample *results.Sample, frames float64) {
	l.interleave(l.start(size, results.Scarhw), 1, func(c *cluster, _ int) error {
		t := l.trial(c, "for calibration")
		t.script = func(*load.Run) error {
			before, uncounted := c.FramesReceived(l.ctx)
			interrupted := l.sleep(l.Duration)
			after, err := c.FramesReceived(l.ctx)
			frames = after - before
			return errors.Join(uncounted, interrupted, err)
		}
		if err := t.run(); err != nil {
			return err
		}
		sample = new(l.current.Samples[len(l.current.Samples)-1])
		return nil
	})
	return sample, frames
}

// apportion takes the cost of serving from a cluster of one, which sends no frames. Whatever more the
// larger cluster spent is put down to frames: waking for one costs far more than the system call.
func apportion(costs *results.Costs, alone, together *results.Sample, frames float64) {
	each := func(seconds, count float64) time.Duration { return time.Duration(seconds * 1e9 / max(count, 1)) }
	writes := float64(alone.Tally.Latency.Total())
	costs.Serve, costs.Client = each(alone.Usage.ServerCPU, writes), each(alone.Usage.LoadCPU, writes)
	explained := time.Duration(together.Tally.Latency.Total()) * (costs.Serve + (calibrationSize-1)*costs.Apply)
	costs.Receive = max(costs.Receive, each(together.Usage.ServerCPU-explained.Seconds(), frames)-costs.Send)
}

func (l *Lab) simulate(costs results.Costs) error {
	for _, size := range []int{3, 5, 7, 9, 19, 39, 59} {
		for _, variant := range []string{results.Projected, results.Modelled} {
			model := projection.Model{Costs: costs, Replicas: size, Clients: paperClients, Writes: 100_000 / size, Stopwatch: projection.ThreadTime}
			if variant == results.Modelled {
				model.SharedCores = runtime.NumCPU()
			}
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

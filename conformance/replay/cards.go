package replay

import (
	"context"
	"errors"
	"fmt"

	"github.com/scarhw/scarhw/conformance/hardware"
	"github.com/scarhw/scarhw/popuc"
)

// Cards replays runs on simulated cards. It keeps a simulator for each size and rule, until Close.
type Cards struct {
	// Setup gives the design. Its size and rule are each run's.
	Setup   hardware.Setup
	benches map[benchKind]*hardware.Bench
}

type benchKind struct {
	replicas int
	rule     popuc.Rule
}

// Replay demands that cards be in the Go core's state after each of its moves.
// If they are not, the error is hardware.ErrDiffers.
func (c *Cards) Replay(ctx context.Context, run *Run) (err error) {
	kind := benchKind{run.Replicas, run.Rule}
	bench := c.benches[kind]
	if bench == nil {
		setup := c.Setup
		setup.Replicas, setup.Rule = kind.replicas, kind.rule
		if bench, err = hardware.StartBench(ctx, setup); err != nil {
			return err
		}
		if c.benches == nil {
			c.benches = map[benchKind]*hardware.Bench{}
		}
		c.benches[kind] = bench
	}
	var script [][]hardware.Move
	for _, step := range run.Steps {
		script = append(script, step.moves)
	}
	if step, err := bench.Play(script); err != nil {
		delete(c.benches, kind)
		return errors.Join(fmt.Errorf("step %d: %w", step, err), bench.Close())
	}
	return nil
}

// Close ends the simulators.
func (c *Cards) Close() (err error) {
	for _, bench := range c.benches {
		err = errors.Join(err, bench.Close())
	}
	c.benches = nil
	return err
}

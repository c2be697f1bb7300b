// Command figures measures the simulated figures of docs/hardware-figures.md.
// It fails if the pipelined card does not fill its link.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/scarhw/scarhw/conformance/hardware"
	"github.com/scarhw/scarhw/conformance/sim"
	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/hwtrace"
	"github.com/scarhw/scarhw/hwtrace/fabric"
	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

const leastLinkUse = 0.9

func main() {
	for _, measure := range []func(context.Context) error{latencies, linkUse, goodputs} {
		if err := measure(context.Background()); err != nil {
			log.Fatal(err)
		}
		fmt.Println()
	}
}

func run(ctx context.Context, setup hardware.Setup, load hardware.Load) (hardware.Result, error) {
	result, err := hardware.Run(ctx, setup, load)
	return result, errors.Join(err, result.Violation)
}

func latencies(ctx context.Context) error {
	fmt.Println("| Rounds | Rule | Jitter, ns | Crashed | Decided in round | Median, µs | Worst, µs | Decisions |\n|---|---|--:|--:|--:|--:|--:|--:|")
	for _, c := range []struct {
		rounds string
		rule   popuc.Rule
		jitter time.Duration
	}{{"paced", popuc.Paper, 0}, {"paced", popuc.Recoverable, 0}, {"early", popuc.Recoverable, 0}, {"early", popuc.Recoverable, 50}} {
		for _, faults := range [][]sim.Fault{nil, {hardware.Crash(5, 5*time.Microsecond)}} {
			setup := hardware.DefaultSetup()
			setup.Early, setup.Rule, setup.Jitter, setup.Faults = c.rounds == "early", c.rule, c.jitter, faults
			took, round, err := decisionTimes(ctx, setup)
			if err != nil {
				return err
			}
			fmt.Printf("| %s | %v | %d | %d | %d | %.2f | %.2f | %d |\n", c.rounds, c.rule, c.jitter.Nanoseconds(), len(faults), round,
				took.Percentile(50).Seconds()*1e6, took.Percentile(100).Seconds()*1e6, len(took.Times))
		}
	}
	return nil
}

func decisionTimes(ctx context.Context, setup hardware.Setup) (took hwtrace.Stage, lastRound int, err error) {
	if setup.Dir, err = os.MkdirTemp("", "scarhw-figures-"); err != nil {
		return took, 0, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(setup.Dir)) }()
	if _, err := run(ctx, setup, hardware.Load{Duration: time.Millisecond, Outstanding: 4}); err != nil {
		return took, 0, err
	}
	recording, err := hwtrace.Read(setup.Dir)
	if err != nil {
		return took, 0, err
	}
	latency := recording.Latency(0)
	for _, d := range latency.Decisions {
		lastRound = max(lastRound, d.Round)
	}
	return latency.Consensus, lastRound, nil
}

// saturate uses a round that is long enough for frames that queue at the link.
func saturate(ctx context.Context, replicas, valueBytes, units int) (hardware.Result, error) {
	setup := hardware.DefaultSetup()
	setup.Shape = fpga.Shape{Nodes: 7, ValueBytes: valueBytes, Units: units, Apps: 1, MTU: 1500}
	if setup.Shape.PacketBytes() > setup.Shape.MTU {
		setup.Shape.MTU = fpga.MaxMTU
	}
	setup.Replicas, setup.Early, setup.Round = replicas, true, 100*time.Microsecond
	return run(ctx, setup, hardware.Load{Warmup: 80 * time.Microsecond, Duration: 380 * time.Microsecond, Outstanding: 4})
}

func linkUse(ctx context.Context) error {
	r, err := saturate(ctx, 5, 64, fpga.MaxUnits)
	if err != nil {
		return err
	}
	fmt.Printf("5 replicas, 64-byte values, %d units: the link is %.1f%% full, with %.1f million values a second, %.1f Gb/s.\n",
		fpga.MaxUnits, 100*r.LinkUse, r.Goodput/(8*64)/1e6, r.Goodput/1e9)
	if r.LinkUse < leastLinkUse {
		return fmt.Errorf("that is below %.0f%%", 100*leastLinkUse)
	}
	return nil
}

// leaderGoodput models a card whose leader sends each value to each follower in
// a frame of its own, with scarHW's first header. Only that link limits it.
func leaderGoodput(replicas, valueBytes int) float64 {
	perValue := fabric.Time(replicas-1) * fabric.WireTime(fabric.HeaderBytes+wire.HeaderSize+valueBytes)
	return float64(8*valueBytes) / (float64(perValue) / 1e12)
}

func goodputs(ctx context.Context) error {
	fmt.Println("| Value, bytes | Replicas | Units | Link | Goodput, Gb/s | Leader model, Gb/s | Ratio |\n|--:|--:|--:|--:|--:|--:|--:|")
	for _, c := range []struct{ valueBytes, units int }{{16, fpga.MaxUnits}, {128, fpga.MaxUnits}, {1024, 8}} {
		for _, replicas := range []int{3, 5, 7} {
			r, err := saturate(ctx, replicas, c.valueBytes, c.units)
			if err != nil {
				return err
			}
			leader := leaderGoodput(replicas, c.valueBytes)
			fmt.Printf("| %d | %d | %d | %.0f%% | %.1f | %.1f | %.2f |\n",
				c.valueBytes, replicas, c.units, 100*r.LinkUse, r.Goodput/1e9, leader/1e9, r.Goodput/leader)
		}
	}
	return nil
}

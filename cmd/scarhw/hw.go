package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/scarhw/scarhw/conformance/fuzz"
	"github.com/scarhw/scarhw/conformance/hardware"
	"github.com/scarhw/scarhw/conformance/sim"
	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/hwtrace"
	"github.com/scarhw/scarhw/popuc"
)

// shownConflicts is how many conflicts `hw trace` prints.
const shownConflicts = 20

func init() {
	register(command{name: "hw sim", summary: "run simulated network cards on a modelled switch", define: defineHWSim})
	register(command{
		name: "hw trace", operands: "DIR | FILE...", define: defineHWTrace,
		summary: "turn a capture and the cards' rings into traces and a latency report",
	})
	register(command{name: "hw dissector", summary: "print the Wireshark dissector, in Lua", define: func(*flag.FlagSet) runFunc {
		return func(_ context.Context, _ []string, stdout, _ io.Writer) error {
			_, err := io.WriteString(stdout, hwtrace.Dissector)
			return err
		}
	}})
}

func defineHWSim(flags *flag.FlagSet) runFunc {
	s, load := hardware.DefaultSetup(), hardware.Load{}
	flags.StringVar(&s.Dir, "out", "", "`directory` for capture.pcap and each card's rings (default none)")
	flags.IntVar(&s.Replicas, "replicas", s.Replicas, "how many cards")
	flags.IntVar(&s.Shape.ValueBytes, "value-bytes", s.Shape.ValueBytes, "size of a value: a power of two, from 8")
	flags.IntVar(&s.Shape.Units, "units", 1, "replication units on each card, up to 31")
	flags.IntVar(&s.Shape.Apps, "apps", 1, "applications, among which the units are shared out")
	flags.IntVar(&s.Shape.MTU, "mtu", s.Shape.MTU, "largest IPv4 packet, up to 9000")
	paper := flags.Bool("paper-rule", false, "decide by the paper's rule, which has no recovery")
	flags.BoolVar(&s.Early, "early", false, "close a round once everyone expected has been heard")
	flags.BoolVar(&s.Heartbeats, "heartbeats", true, "run instances even with nothing to propose")
	flags.DurationVar(&s.Round, "round", s.Round, "time limit of a round")
	flags.DurationVar(&s.Delay, "delay", s.Delay, "one-way delay, before serialization, queues and jitter")
	flags.DurationVar(&s.Jitter, "jitter", s.Jitter, "most that is added to the delay at random")
	flags.IntVar(&s.QueueBytes, "queue-bytes", s.QueueBytes, "buffer of each switch port")
	flags.Float64Var(&s.Drift, "drift", s.Drift, "most by which a card's clock is off, in `ppm`")
	flags.Uint64Var(&s.Seed, "seed", s.Seed, "seed of the run")
	flags.DurationVar(&load.Duration, "duration", 500*time.Microsecond, "simulated time under load")
	flags.IntVar(&load.Outstanding, "outstanding", 2, "values that each replica keeps under way for each unit")
	flags.Func("crash", "cut a replica off for good, as in 2@100us; may be repeated", func(text string) error {
		fault, err := parseCrash(text)
		s.Faults = append(s.Faults, fault)
		return err
	})
	fuzzed := flags.Bool("fuzz", false, "take the modes and faults of the fuzzer's schedule for --seed")
	file := flags.String("schedule", "", "take the size, modes and faults of a `file` that scarhw fuzz saved")

	return func(ctx context.Context, _ []string, stdout, _ io.Writer) error {
		if *paper {
			s.Rule = popuc.Paper
		}
		if *file != "" {
			schedule, err := fuzz.ReadSchedule(*file)
			if err != nil {
				return err
			}
			s.Adopt(schedule, load.Duration)
		} else if *fuzzed && s.Replicas <= popuc.MaxReplicas && s.Replicas > 0 {
			s.Adopt(hardware.FuzzedSchedule(s.Replicas, int(s.Seed)), load.Duration)
		}
		s.FitShape()
		result, err := hardware.Run(ctx, s, load)
		if err != nil {
			return err
		}
		return printHWSim(stdout, result)
	}
}

func parseCrash(text string) (sim.Fault, error) {
	who, when, _ := strings.Cut(text, "@")
	replica, badReplica := strconv.Atoi(who)
	at, badTime := time.ParseDuration(when)
	if badReplica != nil || badTime != nil || replica < 1 || at < 0 || at > hardware.MaxDuration {
		return sim.Fault{}, errors.New("give a replica and a time within the run, as in 2@100us")
	}
	return hardware.Crash(replica, at), nil
}

func printHWSim(w io.Writer, r hardware.Result) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	_, _ = fmt.Fprintln(table, "card\tdelivered\tdecided\tquit\tcorrections\tsent\treceived\tlate\tearly\toverflow\tinvalid\t")
	for _, id := range slices.Sorted(maps.Keys(r.Counters)) {
		c := r.Counters[id]
		_, _ = fmt.Fprintf(table, "%d\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t\n", id, r.Delivered[id], c.Decided, c.Quit,
			c.Corrections, c.Sent, c.Received, c.Late, c.Early, c.Overflow, c.Bad+c.Short+c.Foreign+c.Malformed)
	}
	_ = table.Flush()
	_, _ = fmt.Fprintf(w, "\nsimulated at %d MHz: %d decisions with %d values; at card 1, %.2f Gb/s of goodput and the link %.1f%% full\n",
		fpga.ClockHz/1_000_000, r.Decisions, r.Values, r.Goodput/1e9, 100*r.LinkUse)
	if r.Violation != nil {
		_, _ = fmt.Fprintln(w, "violated:", r.Violation)
		return exitStatus(exitViolation)
	}
	if r.Undelivered > 0 {
		_, _ = fmt.Fprintf(w, "stalled with %d values undelivered, as the paper's rule or a lost majority may\n", r.Undelivered)
	}
	_, err := fmt.Fprintln(w, "the replicas agree")
	return err
}

func defineHWTrace(flags *flag.FlagSet) runFunc {
	out := flags.String("out", ".", "`directory` for unit-N.jsonl, latency.md and its plots")
	bound := flags.Duration("bound", 0, "report frames that took longer than this (default the cards' round)")
	return func(_ context.Context, paths []string, stdout, _ io.Writer) error {
		if len(paths) == 0 || *bound < 0 {
			return errors.New("give a capture and each card's rings, or their directory, and no negative --bound")
		}
		recording, err := hwtrace.Read(paths...)
		if err != nil {
			return err
		}
		if err := os.MkdirAll(*out, 0o755); err != nil {
			return err
		}
		traces, latency := recording.Traces(), recording.Latency(*bound)
		files, err := traces.Write(*out)
		if err = errors.Join(err, latency.WriteReport(*out)); err != nil {
			return err
		}
		_, _ = fmt.Fprintf(stdout, "%d round frames, %d other packets\n\n%s\nThe report is latency.md in %s. For scarhw trace validate, one at a time:\n  %s\n",
			recording.Frames, recording.OtherPackets, latency.Summary(), *out, strings.Join(files, "\n  "))
		if count := len(traces.Conflicts); count > 0 {
			_, _ = fmt.Fprintf(stdout, "\nThe capture and the rings disagree %d times: the capture lost packets, or a card is wrong.\n  %s\n",
				count, strings.Join(traces.Conflicts[:min(count, shownConflicts)], "\n  "))
			return exitStatus(exitViolation)
		}
		return nil
	}
}

// Package hardware runs simulated cards and their hosts on a modelled switch,
// and holds them to the specs, to the Go implementation and to linearizability.
package hardware

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/scarhw/scarhw/conformance/sim"
	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/fpga/cardsim"
	"github.com/scarhw/scarhw/fpga/rtl"
	"github.com/scarhw/scarhw/hwtrace/fabric"
	"github.com/scarhw/scarhw/popuc"
)

const (
	clusterID = 0x5ca7_0001
	// minDelay keeps a batch of cycles from being too short to be worth an exchange.
	minDelay = 100 * time.Nanosecond
	maxDrift = 50_000
	// lateRounds is the most by which a fault holds a frame back.
	lateRounds = 4
)

// Vanilla is the shape of the default card.
var Vanilla = fpga.Shape{Nodes: 7, ValueBytes: 64, Units: 1, Apps: 1, MTU: 1500}

// Setup describes a simulated cluster. All its times are simulated.
type Setup struct {
	Shape    fpga.Shape
	Replicas int
	// These are as in [fpga.Config]. No Groups is one application on every unit.
	Rule              popuc.Rule
	Early, Heartbeats bool
	Round             time.Duration
	Groups            []int
	RingSlots         int

	// These are as in [fabric.Config].
	Delay, Jitter time.Duration
	QueueBytes    int
	// Drift is the most by which a card's clock is off, in parts per million.
	Drift float64
	// Faults have the cluster's time. Omit, Delay and Duplicate strike the frames
	// of cards and hosts alike. Pause holds a host, so that its rings fill. Kill
	// and PowerLoss cut a replica off. The other kinds do nothing here.
	Faults []sim.Fault
	Seed   uint64

	// Dir, if set, receives capture.pcap and each card's card-N.rings.
	Dir string
	// Software is the replicas that are run by Go code rather than by a card.
	Software popuc.Set
	// Sources, if set, replaces the card's RTL.
	Sources rtl.Sources
	Options cardsim.Options
}

// DefaultSetup is the paper's testbed: five cards, 2.7 µs rounds and 1.7 µs one way.
func DefaultSetup() Setup {
	return Setup{
		Shape: Vanilla, Replicas: 5, Heartbeats: true, Round: 2700 * time.Nanosecond,
		Delay: 1700 * time.Nanosecond, Jitter: 50 * time.Nanosecond, QueueBytes: 1 << 20, Drift: 100, Seed: 1,
	}
}

// Adopt takes the size, modes and faults of one of the fuzzer's schedules,
// with the faults drawn together into the given time.
func (s *Setup) Adopt(schedule sim.Schedule, within time.Duration) {
	s.Replicas, s.Seed, s.Early, s.Heartbeats = schedule.Replicas, schedule.Seed, !schedule.Paced, schedule.Heartbeats
	if s.Rule = popuc.Recoverable; schedule.PaperRule {
		s.Rule = popuc.Paper
	}
	scale := func(d time.Duration) time.Duration {
		return time.Duration(float64(d) * float64(within) / float64(sim.Window))
	}
	for _, f := range schedule.Faults {
		f.At, f.For = scale(f.At), scale(min(f.For, sim.Window-f.At))
		s.Faults = append(s.Faults, f)
	}
}

// FitShape sizes the card for the cluster, and shares its units out evenly. Small
// clusters get the default size if that fits, so that they share a build.
func (s *Setup) FitShape() {
	s.Shape.Nodes = Vanilla.Nodes
	if s.Replicas > s.Shape.Nodes || s.Shape.PacketBytes() > s.Shape.MTU {
		s.Shape.Nodes = s.Replicas
	}
	s.Groups = nil
	for app := range min(s.Shape.Apps, fpga.MaxApps) {
		s.Groups = append(s.Groups, (s.Shape.Units+app)/s.Shape.Apps)
	}
}

// Forever is the length of a fault that does not end.
const Forever = time.Hour

// Crash is the fault that takes a replica away for good.
func Crash(replica int, at time.Duration) sim.Fault {
	return sim.Fault{Kind: sim.Kill, At: at, For: Forever, Who: []int{replica}}
}

func (s *Setup) check() error {
	if err := s.Shape.Check(); err != nil {
		return err
	}
	switch {
	case s.Replicas < 3 || s.Replicas > s.Shape.Nodes:
		return fmt.Errorf("this card runs clusters of 3 to %d, not %d", s.Shape.Nodes, s.Replicas)
	case s.Delay < minDelay || s.Jitter < 0 || s.Jitter > fpga.MaxRound:
		return fmt.Errorf("the delay must be at least %v, and the jitter from 0 to %v", minDelay, fpga.MaxRound)
	case !(s.Drift >= 0 && s.Drift <= maxDrift):
		return fmt.Errorf("the drift must be from 0 to %d ppm", maxDrift)
	case s.QueueBytes < 2*s.Shape.MTU || s.QueueBytes > 1<<30:
		return errors.New("a queue must hold from two packets to 1 GiB")
	}
	for _, f := range s.Faults {
		if f.For == Forever && slices.ContainsFunc(f.Who, func(id int) bool { return id > s.Replicas }) {
			return fmt.Errorf("there is no replica %d among %d", slices.Max(f.Who), s.Replicas)
		}
	}
	config := s.cardConfig(1)
	return config.Check(s.Shape)
}

func (s *Setup) cardConfig(id popuc.ID) fpga.Config {
	config := fpga.Config{
		Self: id, Cluster: clusterID, Port: fabric.UDPPort, Rule: s.Rule, Early: s.Early, Heartbeats: s.Heartbeats,
		Round: s.Round, Flight: s.Delay, Boot: min(64*s.Round, fpga.MaxBoot), Groups: s.Groups, RingSlots: s.RingSlots,
	}
	if config.Groups == nil {
		config.Groups = []int{s.Shape.Units}
	}
	for peer := range popuc.FirstN(s.Replicas).All() {
		port := fabric.Port{Replica: peer}
		config.Peers = append(config.Peers, fpga.Address{MAC: port.MAC(), IP: port.IP()})
	}
	return config
}

func names(ids []int, id popuc.ID) bool { return len(ids) == 0 || slices.Contains(ids, int(id)) }

func lasts(f sim.Fault, at fabric.Time) bool {
	return at >= fabric.At(f.At) && at < fabric.At(f.At+f.For)
}

// suffers reports whether a fault of one of the kinds has the replica at that time.
func (s *Setup) suffers(id popuc.ID, at fabric.Time, kinds ...sim.FaultKind) bool {
	return slices.ContainsFunc(s.Faults, func(f sim.Fault) bool {
		return slices.Contains(kinds, f.Kind) && lasts(f, at) && names(f.Who, id)
	})
}

func (s *Setup) down(id popuc.ID, at fabric.Time) bool {
	return s.suffers(id, at, sim.Kill, sim.PowerLoss)
}

// fate is the switch's [fabric.Config.Fate].
func (s *Setup) fate(random *rand.Rand, at fabric.Time, from, to popuc.ID) []fabric.Time {
	strikes := func(kind sim.FaultKind) bool {
		return slices.ContainsFunc(s.Faults, func(f sim.Fault) bool {
			return f.Kind == kind && lasts(f, at) && names(f.Who, from) && names(f.Whom, to) && random.IntN(100) < f.Percent
		})
	}
	late := func() fabric.Time { return fabric.Time(random.Int64N(int64(fabric.At(lateRounds * s.Round)))) }
	if s.down(from, at) || s.down(to, at) || strikes(sim.Omit) {
		return nil
	}
	copies := []fabric.Time{0}
	if strikes(sim.Delay) {
		copies[0] = late()
	}
	if strikes(sim.Duplicate) {
		copies = append(copies, late())
	}
	return copies
}

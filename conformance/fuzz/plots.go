package fuzz

import (
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/scarhw/scarhw/conformance/sim"
	"github.com/scarhw/scarhw/popuc"
)

// A cluster's cost grows with the square of its size, and most faults need no more than five.
var weightedSizes = []int{3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 1, 1, 1, 2, 2, 2, 4, 4, 4, 4, 5, 5, 5, 5, 6, 7, 8, 9}

var machineKinds = []sim.FaultKind{
	sim.Skew, sim.Skew, sim.Echo, sim.Restart, sim.SlowDisk, sim.FailSync, sim.Fill,
	sim.Flip, sim.RollBack, sim.OldDisk, sim.Diverge, sim.Readd, sim.Rewind, sim.Observe, sim.Demote, sim.Promote, sim.Move,
}

// wholeSchedules adds to [Schedules] the faults of disks, clocks and operators, and a plot.
func wholeSchedules(replicas int) *rapid.Generator[sim.Schedule] {
	return rapid.Custom(func(t *rapid.T) sim.Schedule {
		size := replicas
		if size == 0 {
			size = weightedSizes[spread(t, "replicas", len(weightedSizes))]
		}
		s := Schedules(size).Draw(t, "schedule")
		s.Wary, s.FirstLevel, s.Sessions = oneIn(t, "wary", 4), oneIn(t, "first level", 6), oneIn(t, "sessions", 8)
		s.Faults = append(s.Faults, rapid.SliceOfN(faults(size, machineKinds), 0, 20).Draw(t, "machine faults")...)
		for i := range s.Faults {
			if f := &s.Faults[i]; (f.Kind == sim.Kill || f.Kind == sim.PowerLoss) && oneIn(t, "aimed", 2) {
				f.Upon = sim.Moments[spread(t, "upon", len(sim.Moments))]
			}
		}
		p := plot{t, &s}
		if s.FirstLevel {
			p.upgrade()
		}
		if which := spread(t, "plot", len(plots)+2); which > 1 {
			if oneIn(t, "plot alone", 2) {
				s.Faults = nil
			}
			plots[which-2](p)
		}
		if s.PaperRule && oneIn(t, "calm", 4) {
			s.Faults = nil // only then is progress demanded
		}
		return s
	})
}

// plot adds faults that do harm only together, and that chance alone would seldom line up.
type plot struct {
	t *rapid.T
	s *sim.Schedule
}

var plots = []func(plot){
	plot.fork, plot.founding, plot.outgrow, plot.amnesia, plot.deafness, plot.blackouts, plot.wrongClocks, plot.fullDisk, plot.swap,
}

const ms = time.Millisecond

func (p plot) add(kind sim.FaultKind, at, length time.Duration, percent int, who ...int) *sim.Fault {
	p.s.Faults = append(p.s.Faults, sim.Fault{Kind: kind, At: min(at, sim.Window), For: min(length, sim.Window), Who: who, Percent: percent})
	return &p.s.Faults[len(p.s.Faults)-1]
}

func (p plot) cutOff(at, length time.Duration, who ...int) {
	if len(who) > 0 {
		p.add(sim.Omit, at, length, 100, who...)
		p.add(sim.Omit, at, length, 100).Whom = who
	}
}

func (p plot) upTo(limit time.Duration) time.Duration {
	return 10 * time.Microsecond * time.Duration(spread(p.t, "time", int(limit/(10*time.Microsecond))))
}

func (p plot) percent() int { return spread(p.t, "percent", 101) }
func (p plot) one() int     { return 1 + spread(p.t, "replica", p.s.Replicas) }

func (p plot) shuffled() []int {
	ids := make([]int, p.s.Replicas)
	for i := range ids {
		ids[i] = i + 1
	}
	return rapid.Permutation(ids).Draw(p.t, "order")
}

func (p plot) upgrade() {
	for _, id := range p.shuffled() {
		p.add(sim.Upgrade, p.upTo(50*ms), p.upTo(3*ms), 0, id)
	}
}

// fork rolls back the one replica that two quorums share, while those who know better may be cut off.
func (p plot) fork() {
	ids, copied, length := p.shuffled(), 2*ms+p.upTo(30*ms), p.upTo(30*ms)
	quorum := len(ids)/2 + 1
	p.cutOff(copied, length, ids[quorum:]...)
	p.add(sim.RollBack, copied, length, 0, ids[0])
	if !oneIn(p.t, "witnessed", 3) {
		p.cutOff(copied+length, 10*ms+p.upTo(40*ms), ids[1:quorum]...)
	}
}

// founding replaces a disk while the founders have heard only some of each other.
func (p plot) founding() {
	ids, held := p.shuffled(), 22*ms+p.upTo(30*ms)
	p.add(sim.Omit, 0, held, 100, ids[0]).Whom = []int{1}
	for _, id := range ids[:min(len(ids), 2)] {
		p.add(sim.Wipe, p.upTo(12*ms), 0, p.percent(), id)
		p.add(sim.Omit, p.upTo(12*ms), held+p.upTo(30*ms), 100, id).Whom = []int{p.one()}
	}
	p.s.Reckless = p.s.Reckless || oneIn(p.t, "reckless", 2)
}

// outgrow adds members and may remove the founders, whose disks are then replaced.
func (p plot) outgrow() {
	founders := p.shuffled()
	for range min(len(founders)+1, 3) {
		p.add(sim.Add, p.upTo(10*ms), 0, 0)
	}
	for _, id := range founders[:spread(p.t, "removed", len(founders)+1)] {
		p.add(sim.Remove, 15*ms+p.upTo(25*ms), 0, 0, id)
	}
	wiped := 45*ms + p.upTo(20*ms)
	p.add(sim.Wipe, wiped, p.upTo(3*ms), 0, founders...)
	p.add(sim.Readd, wiped+p.upTo(40*ms), 0, p.percent())
	if oneIn(p.t, "out of reach", 3) {
		p.add(sim.Omit, wiped+p.upTo(15*ms), 40*ms, 100, len(founders)+1, len(founders)+2, len(founders)+3)
	}
}

// amnesia restarts a replica that has missed decisions, and brings it the replies of its earlier lives.
func (p plot) amnesia() {
	id := p.one()
	p.add(sim.Echo, 0, sim.Window, 100, id)
	for at := p.upTo(20 * ms); at < sim.Window; at += 10*ms + p.upTo(20*ms) {
		p.add(sim.Kill, at, p.upTo(6*ms), p.percent(), id)
	}
	p.add(sim.Omit, 0, sim.Window, p.percent()/2).Whom = []int{id}
}

// deafness lets a replica be heard and hear nothing, so that its commands are decided behind its back.
func (p plot) deafness() {
	id := p.one()
	p.s.Cramped, p.s.Operations = true, max(p.s.Operations, 200)
	for at := p.upTo(10 * ms); at < sim.Window; {
		length := 4*ms + p.upTo(36*ms)
		p.add(sim.Omit, at, length, 100).Whom = []int{id}
		// Peers that have just started keep no log for its sake.
		for peer := range popuc.FirstN(p.s.Replicas).Without(popuc.ID(id)).All() {
			p.add(sim.Compact, at+length/4, 0, 0, int(peer))
		}
		at += length + 3*ms + p.upTo(15*ms)
	}
}

// blackouts take the power from everyone, so that only what was synced is left.
func (p plot) blackouts() {
	for at := p.upTo(20 * ms); at < sim.Window; at += 5*ms + p.upTo(30*ms) {
		p.add(sim.PowerLoss, at, p.upTo(2*ms), p.percent()).Upon = slices.Concat(sim.Moments, []sim.Moment{"", ""})[spread(p.t, "upon", len(sim.Moments)+2)]
	}
}

// wrongClocks sets some clocks wrong for good, and crashes a replica so that ballots decide few stamps.
func (p plot) wrongClocks() {
	ids := p.shuffled()
	for _, id := range ids[:1+spread(p.t, "wrong", len(ids)/2+1)] {
		p.add(sim.Skew, p.upTo(30*ms), sim.Window, 100-p.percent()*spread(p.t, "backwards", 4)/3, id)
	}
	for range 3 {
		p.add(sim.Kill, p.upTo(sim.Window), p.upTo(10*ms), p.percent(), p.one())
	}
}

// fullDisk has a disk fill or fail, and then lose its power.
func (p plot) fullDisk() {
	id, at, length := p.one(), p.upTo(60*ms), p.upTo(20*ms)
	p.add(sim.Compact, p.upTo(20*ms), 0, 0, id)
	p.add([]sim.FaultKind{sim.Fill, sim.FailSync}[spread(p.t, "kind", 2)], at, length, p.percent(), id)
	p.add(sim.PowerLoss, at+length+p.upTo(15*ms), p.upTo(2*ms), p.percent(), id)
}

// swap replaces a disk, and later puts the old one back.
func (p plot) swap() {
	id, at := p.one(), p.upTo(50*ms)
	p.add(sim.Wipe, at, p.upTo(5*ms), p.percent(), id)
	for range 2 {
		at += p.upTo(25 * ms)
		p.add(sim.OldDisk, at, p.upTo(5*ms), p.percent(), id)
	}
}

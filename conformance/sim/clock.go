package sim

import (
	"math"
	"slices"
	"time"

	"github.com/scarhw/scarhw/popuc/poptob"
)

const (
	// haste is how much faster than true time a replica's clocks run, so that the
	// window is a second of its own and its fixed pauses keep their proportions.
	haste = 10
	// epoch is the true time of day when the window opens, in microseconds.
	epoch = 1_700_000_000_000_000
	// staleness is the most by which a command's time may precede the clocks of those who proposed it.
	staleness = 250 * time.Millisecond
)

// clock has run at percent of its speed since the true time `since`, when it read
// `reading`. The time of day does not drift, but is wrong by offset.
type clock struct {
	since, reading time.Duration
	percent        time.Duration
	offset         time.Duration
	// peak is the latest time of day that it has given.
	peak int64
}

// measure is what the clock makes of a true duration, and takes is the reverse.
func (c *clock) measure(d time.Duration) time.Duration { return d * haste * c.percent / 100 }
func (c *clock) takes(d time.Duration) time.Duration {
	return (d*100 + haste*c.percent - 1) / (haste * c.percent)
}

func (h *host) elapsed() time.Duration {
	return h.clock.reading + h.clock.measure(h.w.now-h.clock.since)
}

func (h *host) setSpeed(percent int) {
	h.clock.reading, h.clock.since, h.clock.percent = h.elapsed(), h.w.now, time.Duration(max(percent, 1))
	if h.life != nil {
		h.life.wakeIn(0)
	}
}

// skewOf grows from nothing at 50 percent, through the staleness at 70, to a day at 100.
func skewOf(percent int) time.Duration {
	steps := [...]time.Duration{
		0, 20 * time.Millisecond, 100 * time.Millisecond, 200 * time.Millisecond, 260 * time.Millisecond, 300 * time.Millisecond,
		500 * time.Millisecond, 2 * time.Second, time.Minute, time.Hour, 24 * time.Hour,
	}
	if percent < 50 {
		return -steps[(50-percent)/5]
	}
	return steps[(percent-50)/5]
}

func (w *world) timeOfDay() int64 { return epoch + (haste * w.now).Microseconds() }

// Now implements [seam.Process].
func (p *process) Now() time.Time { return time.Unix(0, int64(p.elapsed())) }

// UnixMicro implements [seam.Process].
func (p *process) UnixMicro() int64 {
	c := &p.clock
	reading := p.w.timeOfDay() + c.offset.Microseconds()
	c.peak, p.w.clocks.slowest = max(c.peak, reading), min(p.w.clocks.slowest, c.offset)
	return reading
}

// clocks bounds the agreed time by what the replicas' clocks have read.
type clocks struct {
	// ceiling is the latest time that a quorum of voters' clocks had reached when an instance was decided.
	ceiling int64
	// slowest is the lowest offset of any reading.
	slowest time.Duration
	// rewinds counts the resets that were asked for and not refused, and wentBack those that showed.
	rewinds, wentBack int
}

// raiseCeiling is called by the first replica to decide an instance. At the first
// level, or if the voters are not known, any one clock may set the time.
func (p *process) raiseCeiling(votersKnown bool) {
	w := p.w
	among, rank := w.ids, 1
	if votersKnown && p.view.Level > 1 {
		among, rank = p.view.voters, p.view.voters.Quorum()
	}
	peaks := make([]int64, 0, 16)
	for id := range among.All() {
		peaks = append(peaks, w.hosts[id].clock.peak)
	}
	slices.Sort(peaks)
	w.clocks.ceiling = max(w.clocks.ceiling, peaks[len(peaks)-rank])
}

func (p *process) judgeTime(e *poptob.Effect) {
	if ahead := e.Time - p.w.clocks.ceiling; ahead > 0 {
		p.w.unsafe("the agreed time of instance %d is %v ahead of what a quorum's clocks have read", e.Instance, microseconds(ahead))
	}
}

// judgeTimeOf is called when a command is first applied.
func (w *world) judgeTimeOf(o *operation, agreed, before int64) {
	c := &w.clocks
	if behind := o.submittedAt + (c.slowest - staleness).Microseconds() - agreed; behind > 0 {
		w.unsafe("the time of command %d is %v earlier than any clock allows", o.number, microseconds(behind))
	}
	if agreed >= before {
		return
	}
	c.wentBack++
	w.result.Rewinds++
	if c.wentBack > c.rewinds {
		w.unsafe("the agreed time went back at command %d", o.number)
	}
}

func microseconds(count int64) time.Duration {
	return time.Duration(min(count, math.MaxInt64/1000)) * time.Microsecond
}

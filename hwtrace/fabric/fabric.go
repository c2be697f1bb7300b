// Package fabric models one 100G store-and-forward switch, and the clocks of
// the cards around it. One seed gives one run.
package fabric

import (
	"container/heap"
	"math"
	"math/rand/v2"
	"time"
)

// Time is in picoseconds: a byte takes 80.
type Time int64

const (
	byteTime = 80
	// frameOverhead is the FCS, the preamble and the gap between frames.
	frameOverhead = 24
	minFrame      = 60
)

// At converts a duration.
func At(d time.Duration) Time { return Time(d) * 1000 }

// Duration is t, to the nanosecond below.
func (t Time) Duration() time.Duration { return time.Duration(t / 1000) }

// WireTime is how long a frame of the given size, less its FCS, holds a link.
func WireTime(size int) Time { return Time(max(size, minFrame)+frameOverhead) * byteTime }

// Clock is a card's oscillator.
type Clock struct{ Hz float64 }

// Cycle is the first cycle that begins at or after t.
func (c Clock) Cycle(t Time) uint64 { return uint64(math.Ceil(float64(t) * c.Hz / 1e12)) }

// End is when the given cycle ends.
func (c Clock) End(cycle uint64) Time { return Time(math.Ceil(float64(cycle+1) * 1e12 / c.Hz)) }

// Config describes the switch.
type Config struct {
	// Delay is the one-way time of a frame, less serialization, queues and jitter.
	Delay time.Duration
	// Jitter is the most that is added at random.
	Jitter time.Duration
	// QueueBytes is each port's buffer. What does not fit is dropped.
	QueueBytes int
	Seed       uint64
	// Fate, if set, says how late each copy of a frame is. No copy is an omission.
	Fate func(at Time, from, to Port) []Time
	// Tap, if set, sees each frame as it enters the switch, in order of time.
	Tap func(at Time, frame []byte)
}

// Load is what has gone through a port towards its device.
type Load struct {
	Frames, Overflowed int
	// Busy is how long the link carried those frames.
	Busy Time
}

// Switch forwards frames by their destination address.
type Switch struct {
	config Config
	random *rand.Rand
	links  map[Port]*link
	agenda agenda
	posted uint64
}

type link struct {
	inFreeAt, outFreeAt Time
	load                Load
}

// New returns an idle switch.
func New(config Config) *Switch {
	return &Switch{config: config, random: rand.New(rand.NewPCG(config.Seed, 0)), links: map[Port]*link{}}
}

func (s *Switch) link(port Port) *link {
	if s.links[port] == nil {
		s.links[port] = &link{}
	}
	return s.links[port]
}

// Load reports on a port.
func (s *Switch) Load(port Port) Load { return s.link(port).load }

// Send puts a frame on a device's link, at the given time or behind earlier frames.
func (s *Switch) Send(at Time, from Port, frame []byte) {
	l := s.link(from)
	l.inFreeAt = max(l.inFreeAt, at) + WireTime(len(frame))
	s.post(passage{at: l.inFreeAt, from: from, frame: frame})
}

func (s *Switch) post(p passage) {
	s.posted++
	p.order = s.posted
	heap.Push(&s.agenda, p)
}

// Advance forwards what reaches the switch by the given time. Each port's frames
// are delivered in order, at least Delay after they reached the switch, so
// devices can run that far ahead without missing any.
func (s *Switch) Advance(until Time, deliver func(at Time, to Port, frame []byte)) {
	for len(s.agenda) > 0 && s.agenda[0].at <= until {
		p := heap.Pop(&s.agenda).(passage)
		if !p.routed {
			s.route(p)
			continue
		}
		l := s.link(p.to)
		if l.outFreeAt-p.at+WireTime(len(p.frame)) > Time(s.config.QueueBytes)*byteTime {
			l.load.Overflowed++
			continue
		}
		l.outFreeAt = max(l.outFreeAt, p.at) + WireTime(len(p.frame))
		l.load.Frames++
		l.load.Busy += WireTime(len(p.frame))
		deliver(l.outFreeAt+At(s.config.Delay), p.to, p.frame)
	}
}

func (s *Switch) route(p passage) {
	if s.config.Tap != nil {
		s.config.Tap(p.at, p.frame)
	}
	if p.to, p.routed = destination(p.frame); !p.routed {
		return
	}
	copies := []Time{0}
	if s.config.Fate != nil {
		copies = s.config.Fate(p.at, p.from, p.to)
	}
	for _, late := range copies {
		next := p
		next.at += late + Time(s.random.Int64N(int64(At(s.config.Jitter))+1))
		s.post(next)
	}
}

// passage is a frame on its way into the switch or, once routed, into a queue.
type passage struct {
	at       Time
	order    uint64
	from, to Port
	routed   bool
	frame    []byte
}

type agenda []passage

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a agenda) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].order < a[j].order
}
func (a *agenda) Push(p any) { *a = append(*a, p.(passage)) }
func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}

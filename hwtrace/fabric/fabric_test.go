package fabric

import (
	"slices"
	"testing"
	"time"
)

func deliveries(s *Switch) (times []Time) {
	s.Advance(At(time.Second), func(at Time, _ Port, _ []byte) { times = append(times, at) })
	return times
}

// A frame of 1,226 bytes holds a link for 100 ns.
func sendTo3(s *Switch, from ...Port) {
	for _, port := range from {
		s.Send(0, port, Datagram(port, Port{Replica: 3}, make([]byte, 1226-HeaderBytes)))
	}
}

func TestFramesAreSerializedTwiceAndQueueAtBothEnds(t *testing.T) {
	s := New(Config{Delay: time.Microsecond, QueueBytes: 1 << 20})
	sendTo3(s, Port{Replica: 1}, Port{Replica: 1}, Port{Replica: 2})
	if got, want := deliveries(s), []Time{At(1200), At(1300), At(1400)}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got := s.Load(Port{Replica: 3}); got != (Load{Frames: 3, Busy: At(300)}) {
		t.Errorf("load %+v", got)
	}
}

func TestAFullQueueDrops(t *testing.T) {
	s := New(Config{QueueBytes: 2500})
	sendTo3(s, Port{Replica: 1}, Port{Replica: 2}, Port{Replica: 4})
	if got := deliveries(s); len(got) != 2 || s.Load(Port{Replica: 3}).Overflowed != 1 {
		t.Errorf("delivered %v; load %+v", got, s.Load(Port{Replica: 3}))
	}
}

func TestTheTapSeesAFrameOnceWhateverItsFate(t *testing.T) {
	tapped := 0
	s := New(Config{
		QueueBytes: 1 << 20, Tap: func(Time, []byte) { tapped++ },
		Fate: func(_ Time, from, _ Port) []Time { return map[Port][]Time{{Replica: 1}: {0, At(500)}}[from] },
	})
	sendTo3(s, Port{Replica: 1}, Port{Replica: 2})
	if got := deliveries(s); !slices.Equal(got, []Time{At(200), At(700)}) || tapped != 2 {
		t.Errorf("delivered %v, tapped %d", got, tapped)
	}
}

func TestJitterIsBoundedAndFollowsTheSeed(t *testing.T) {
	arrival := func(seed uint64) Time {
		s := New(Config{Jitter: 50, QueueBytes: 1 << 20, Seed: seed})
		sendTo3(s, Port{Replica: 1})
		return deliveries(s)[0]
	}
	if a, again, b := arrival(1), arrival(1), arrival(2); a != again || a == b || min(a, b) < At(200) || max(a, b) > At(250) {
		t.Errorf("arrivals %v, %v and %v", a, again, b)
	}
}

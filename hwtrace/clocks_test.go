package hwtrace

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
)

func TestDelaysSurviveOffsetsDriftWrapsAndOneWayCongestion(t *testing.T) {
	const hz = 322e6
	random := rand.New(rand.NewPCG(1, 2))
	for _, offset := range []float64{0, 12345, 1 << 23, 1<<24 - 3} {
		read := func(id popuc.ID, at time.Duration) stamp {
			if id == 1 {
				return stamp(int64(at.Seconds()*hz) & 0xffffff)
			}
			return stamp(int64(offset+at.Seconds()*hz*(1+200e-6)) & 0xffffff)
		}
		var crossings []crossing
		var delays []time.Duration
		// The counters wrap three times.
		for at := time.Duration(0); at < 160*time.Millisecond; at += 3 * time.Microsecond {
			from := popuc.ID(1 + len(crossings)%2)
			delay := 1700 + time.Duration(random.IntN(20))
			if from == 1 && at > 40*time.Millisecond && at < 90*time.Millisecond {
				delay += 5 * time.Microsecond
			}
			lead := read(3-from, at+delay).since(read(from, at))
			crossings, delays = append(crossings, crossing{messageKey{from: from}, 3 - from, at, stamp(lead)}), append(delays, delay)
		}
		clocks := estimateOffsets(crossings)
		for i, c := range crossings {
			if got := clocks.delay(c) / hz * 1e9; math.Abs(got-float64(delays[i])) > 20 {
				t.Fatalf("offset %v, at %v: %.0f ns for %v", offset, c.at, got, delays[i])
			}
		}
	}
}

func TestFramesThatGoOneWayOnlyGiveNoOffset(t *testing.T) {
	if clocks := estimateOffsets([]crossing{{messageKey{from: 1}, 2, 0, 500}}); len(clocks) > 0 {
		t.Errorf("got %v", clocks)
	}
}

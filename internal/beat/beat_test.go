package beat

import (
	"testing"
	"time"
)

func TestIntervalsEndOnTheBeatAndNeverLate(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct{ now, interval, want time.Duration }{
		{1030 * ms, 100 * ms, 70 * ms},
		{1030 * ms, 125 * ms, 70 * ms},
		{1030 * ms, 300 * ms, 170 * ms},
		{1000 * ms, 100 * ms, 100 * ms},
		{1030 * ms, 20 * ms, 10 * ms},
	} {
		if got := untilNext(c.now, c.interval); got != c.want {
			t.Errorf("at %v, every %v: waits %v, want %v", c.now, c.interval, got, c.want)
		}
	}
}

// Package beat puts periodic work on a common beat. Waking is most of what an
// idle replica costs, so its timers, and those of its peers, should ring together.
package beat

import "time"

// Period is the beat. Intervals that are multiples of it ring together.
const Period = 100 * time.Millisecond

// origin is a whole second of the time of day, with a monotonic reading.
var origin = func() time.Time {
	now := time.Now()
	return now.Add(-time.Duration(now.Nanosecond()))
}()

// Last is the latest beat.
func Last() time.Time { return origin.Add(time.Since(origin).Truncate(Period)) }

// Next rings at the next multiple of interval, which is first rounded down to whole beats if it has any.
func Next(interval time.Duration) <-chan time.Time {
	return time.After(untilNext(time.Since(origin), interval))
}

func untilNext(now, interval time.Duration) time.Duration {
	if interval > Period {
		interval = interval.Truncate(Period)
	}
	return interval - now%interval
}

package sweep

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

// cluster has a key due each second for a minute. Its clocks are skew ahead of this replica's.
type cluster struct {
	skew      time.Duration
	agreed    time.Time
	deadlines []time.Time
	sweeps    int
	latest    time.Duration
}

func (c *cluster) Time() time.Time { return c.agreed }

func (c *cluster) HasExpired(now time.Time) bool {
	return len(c.deadlines) > 0 && c.deadlines[0].Before(now)
}

func (c *cluster) sweep() error {
	c.sweeps++
	if now := time.Now().Round(0).Add(c.skew); now.After(c.agreed) {
		c.agreed = now
	}
	for c.HasExpired(c.agreed) {
		c.latest = max(c.latest, c.agreed.Sub(c.deadlines[0]))
		c.deadlines = slices.Delete(c.deadlines, 0, 1)
	}
	return nil
}

const keys = 60

func run(t *testing.T, skew, agreedAhead time.Duration) (c *cluster) {
	synctest.Test(t, func(t *testing.T) {
		c = &cluster{skew: skew, agreed: time.Now().Round(0).Add(skew + agreedAhead)}
		for i := range keys {
			c.deadlines = append(c.deadlines, c.agreed.Add(time.Duration(i+1)*time.Second))
		}
		ctx, cancel := context.WithTimeout(t.Context(), (keys+1)*time.Second)
		defer cancel()
		new(Sweeper).Run(ctx, c, c.sweep)
	})
	return c
}

func TestKeysGoOnTimeAndCheaplyWhateverThisReplicasClock(t *testing.T) {
	for _, skew := range []time.Duration{0, 2 * time.Second, -2 * time.Second, 24 * time.Hour, -24 * time.Hour} {
		c := run(t, skew, 0)
		if len(c.deadlines) > 0 || c.latest > 3*interval || c.sweeps > keys+20 {
			t.Errorf("skew %v: %d keys are left after %d sweeps, and one went %v late", skew, len(c.deadlines), c.sweeps, c.latest)
		}
	}
}

func TestSweepsGrowRareWhileTheAgreedTimeStands(t *testing.T) {
	if c := run(t, 0, 24*time.Hour); len(c.deadlines) != keys || c.sweeps == 0 || c.sweeps > 20 {
		t.Errorf("%d keys are left after %d sweeps", len(c.deadlines), c.sweeps)
	}
}

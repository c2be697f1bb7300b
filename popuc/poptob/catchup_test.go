package poptob

import (
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

// leaveBehind has replica 3 miss as many replies to a fetch, while it stays in reach.
func leaveBehind(c *cluster, replies int) (commands []string) {
	c.lost = func(to popuc.ID, f *wire.Frame) bool { return to == 3 && f.Kind != wire.Status || f.Kind == wire.Fetch }
	for range replies {
		commands = append(commands, strings.Repeat("x", fetchBytes))
		c.submit(1, commands[len(commands)-1])
		c.pass(50 * time.Millisecond)
	}
	return commands
}

func TestAReplicaThatIsFarBehindIsSentNothingThatItCannotUse(t *testing.T) {
	c := foundedCluster(t, 3)
	commands := leaveBehind(c, 2)
	lost, present := c.lost, c.nodes[1].ledger.instance
	c.lost = func(to popuc.ID, f *wire.Frame) bool {
		if to == 3 && f.Instance >= present && (f.Kind == wire.Round || f.Kind == wire.Decided) {
			t.Errorf("replica %d sent it a frame of kind %d for instance %d", f.From, f.Kind, f.Instance)
		}
		return lost(to, f)
	}
	c.submit(1, "without it")
	c.pass(50 * time.Millisecond)

	c.lost, c.nodes[2].down = nil, true
	c.submit(1, "with its vote")
	c.pass(time.Second)
	c.wantApplied(append(commands, "without it", "with its vote")...)
}

func TestALaggardKeepsToThePeerThatHasWhatItLacks(t *testing.T) {
	c := foundedCluster(t, 3, func(config *Config) {
		if config.ID == 2 {
			config.MaxHistory = 1
		}
	})
	commands := leaveBehind(c, 4)
	inVain := 0
	c.lost = func(_ popuc.ID, f *wire.Frame) bool {
		if f.Kind == wire.Gone {
			inVain++
		}
		return false
	}
	c.pass(time.Second)
	c.wantApplied(commands...)
	if inVain > 1 {
		t.Errorf("it asked %d times for decisions that were gone", inVain)
	}
}

// Package memory finds how much memory the process may use, and shares it out
// among the state, the clients and the garbage collector.
package memory

import (
	"math"
	"os"
	"runtime/debug"
	"sync"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

const (
	mib = 1 << 20
	// fixedNeeds is for the history of decisions, the log's buffers and the commands under way.
	fixedNeeds = 64 * mib
	// leastLimit stands in for a limit that the program alone would use up.
	leastLimit = 32 * mib
)

// Limit is the least of the RAM, the limits of the cgroup and its ancestors, and what the
// rlimits leave for the heap. It does not depend on what is in use, so each start finds the same.
var Limit = sync.OnceValue(func() int64 {
	least := min(leftByRlimits(), math.MaxInt)
	for _, find := range []memlimit.Provider{memlimit.FromCgroup, memlimit.FromSystem} {
		if limit, err := find(); err == nil && limit > 0 { // an error means that there is no such limit
			least = min(least, limit)
		}
	}
	return max(int64(least), leastLimit)
})

// DefaultQuota is the most state that fits in limit. The state gets one part in four. A second is for
// its copy, in a snapshot under overwrites or in a restore; the others are for clients and for garbage.
func DefaultQuota(limit int64) int64 { return max((limit-fixedNeeds)/4, limit/16) &^ (mib - 1) }

// LargestMessage is the largest request or reply that leaves room for the copies made of it on its way.
func LargestMessage() int { return int(Limit()/16) &^ (mib - 1) }

// MostClients is how many connections fit, with their stacks and what each may hold outside the [Clients] budget.
func MostClients() int { return int(Limit() / (8 * Free)) }

// TellRuntime makes the garbage collector keep below the limit, unless GOMEMLIMIT has set its aim.
// The margin is for what it does not count or cannot reuse, and for what is allocated while it runs.
func TellRuntime() {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(Limit() - max(Limit()/8, min(Limit()*2/5, 256*mib)))
	}
}

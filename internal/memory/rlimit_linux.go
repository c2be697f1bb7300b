package memory

import (
	"math"
	"runtime"
	"syscall"
)

// The rlimits count mappings, whether or not they are touched. These are the ones that never hold the heap.
const (
	programData      = 72 * mib
	threadStack      = mib // as cmd/scarhw sets it
	spareThreads     = 8
	runtimeAddresses = 1400 * mib
	mallocArena      = 64 * mib
)

// heapHoles is for the freed pages between large values, which stay mapped.
const heapHoles = 46 * mib

func leftByRlimits() uint64 {
	threads := uint64(min(runtime.NumCPU(), 16) + spareThreads)
	return min(
		leftBy(syscall.RLIMIT_DATA, programData+heapHoles+threads*threadStack),
		leftBy(syscall.RLIMIT_AS, runtimeAddresses+heapHoles+threads*(threadStack+mallocArena)))
}

func leftBy(resource int, taken uint64) uint64 {
	var limit syscall.Rlimit
	if syscall.Getrlimit(resource, &limit) != nil {
		return math.MaxUint64
	}
	return max(limit.Cur-min(taken, limit.Cur), limit.Cur/8)
}

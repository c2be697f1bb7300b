//go:build unix

package descriptors

import (
	"math"
	"syscall"
)

// Limit is the most descriptors that the process may hold. Go has raised it to the hard limit.
func Limit() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}

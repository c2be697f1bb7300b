//go:build !linux

package memory

import "math"

func leftByRlimits() uint64 { return math.MaxUint64 }

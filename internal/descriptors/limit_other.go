//go:build !unix

package descriptors

import "math"

// Limit is the most descriptors that the process may hold.
func Limit() int { return math.MaxInt32 }

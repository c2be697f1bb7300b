package results

import (
	"math"
	"slices"
	"time"
)

// perOctave makes each bucket 4.4% wider than the last. It is part of the stored format.
const perOctave = 16

// Histogram counts latencies. Bucket b starts at 2^(b/16) ns.
type Histogram struct {
	// First is the bucket of Counts[0].
	First  int     `json:"first"`
	Counts []int64 `json:"counts"`
}

// Add counts n operations that took d.
func (h *Histogram) Add(d time.Duration, n int64) {
	h.add(int(math.Log2(float64(max(d, 1)))*perOctave), n)
}

func (h *Histogram) add(bucket int, n int64) {
	if len(h.Counts) == 0 {
		h.First = bucket
	}
	if bucket < h.First {
		h.Counts, h.First = slices.Concat(make([]int64, h.First-bucket), h.Counts), bucket
	}
	for bucket >= h.First+len(h.Counts) {
		h.Counts = append(h.Counts, 0)
	}
	h.Counts[bucket-h.First] += n
}

// Merge adds the counts of another.
func (h *Histogram) Merge(other Histogram) {
	for i, n := range other.Counts {
		h.add(other.First+i, n)
	}
}

// Total is how many operations were counted.
func (h Histogram) Total() (total int64) {
	for _, n := range h.Counts {
		total += n
	}
	return total
}

// Edge is the latency, in seconds, at an index of Counts.
func (h Histogram) Edge(index float64) float64 {
	return math.Exp2((float64(h.First)+index)/perOctave) / 1e9
}

// Quantile is the latency, in seconds, below which a share q of the operations lie. It is NaN if there are none.
func (h Histogram) Quantile(q float64) float64 {
	rest := q * float64(h.Total())
	for i, n := range h.Counts {
		if n > 0 && rest <= float64(n) {
			return h.Edge(float64(i) + rest/float64(n))
		}
		rest -= float64(n)
	}
	return math.NaN()
}

package tracecheck

import (
	"fmt"
	"path/filepath"
	"testing"
)

// BenchmarkValidate times files of three replicas that all write in every
// instance, from reading them to the verdict. Run it with -benchtime 1x.
func BenchmarkValidate(b *testing.B) {
	const eventsPerInstance = 24
	for _, events := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(events), func(b *testing.B) {
			path := writeEvents(b, filepath.Join(b.TempDir(), "all.jsonl"), founded().calm(events/eventsPerInstance).events)
			c, judged := checker(b), 0
			for b.Loop() {
				report := c.Validate(b.Context(), Files(path))
				if err := report.Err(); err != nil {
					b.Fatal(err)
				}
				judged += report.Events
			}
			b.ReportMetric(float64(judged)/b.Elapsed().Seconds(), "events/s")
		})
	}
}

package chaos

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/scarhw/scarhw/conformance/check"
)

const (
	// Memory and disk are read after each of these parts of the run.
	overwriteParts = 200
	overwriteBytes = 100
	// mostGrowth bounds the peak of the last half over the peak of the second
	// quarter. Anything that follows the history would make it about 2.
	mostGrowth = 1.25
)

// overwriteTrial writes the same keys again and again.
type overwriteTrial struct{ writes, keys int }

func (o overwriteTrial) run(ctx context.Context, s soak) error {
	var memory, disk []int
	began := time.Now()
	for part := range overwriteParts {
		err := s.setAll(ctx, part*o.writes/overwriteParts, (part+1)*o.writes/overwriteParts, 500, func(i int) (string, []byte) {
			return fmt.Sprint("key:", i%o.keys), fmt.Appendf(nil, "%0*d", overwriteBytes, i)
		})
		if err != nil {
			return err
		}
		resident, stored, err := s.largestUse()
		if err != nil {
			return err
		}
		if memory, disk = append(memory, resident), append(disk, stored); len(memory)%(overwriteParts/10) == 0 {
			s.env.Logf("%d writes: at most %s in memory and %s on disk", len(memory)*o.writes/overwriteParts, mebibytes(resident), mebibytes(stored))
		}
	}
	size := fmt.Sprintf("%d writes of %d keys, %.0f/s", o.writes, o.keys, float64(o.writes)/time.Since(began).Seconds())
	s.reportGrowth(ctx, check.Row{Name: "memory", Checker: "resident set", Size: size}, memory)
	s.reportGrowth(ctx, check.Row{Name: "disk", Checker: "file sizes", Size: size}, disk)
	return s.Cluster.Stop()
}

// largestUse is the most memory, and the most disk, that any member now takes.
func (s soak) largestUse() (memory, disk int, _ error) {
	for _, r := range s.Cluster.Members() {
		resident, err := residentBytes(r)
		if err != nil {
			return 0, 0, err
		}
		entries, err := os.ReadDir(r.Data)
		if err != nil {
			return 0, 0, err
		}
		stored := 0
		for _, entry := range entries {
			if info, err := entry.Info(); err == nil { // or else it was just compacted
				stored += int(info.Size())
			}
		}
		memory, disk = max(memory, resident), max(disk, stored)
	}
	return memory, disk, nil
}

func (s soak) reportGrowth(ctx context.Context, row check.Row, samples []int) {
	var err error
	row.Verdict = check.Holds
	row.Note, err = judgeGrowth(samples)
	s.Report(ctx, row, err)
}

func judgeGrowth(samples []int) (note string, err error) {
	half := len(samples) / 2
	early, late := slices.Max(samples[half/2:half]), slices.Max(samples[half:])
	ratio := float64(late) / float64(early)
	note = fmt.Sprintf("peak %s, then %s: %.2f x, of at most %.2f", mebibytes(early), mebibytes(late), ratio, mostGrowth)
	if ratio <= mostGrowth {
		return note, nil
	}
	return "", fmt.Errorf("it grows: %s", note)
}

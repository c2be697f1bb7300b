package projection

import (
	"errors"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/scarhw/scarhw/bench/internal/results"
	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
)

const (
	trials = 1000
	// typicalBytes is about a proposal of twenty small writes, and its record on disk.
	typicalBytes = 1024
)

var command = store.Encode("SET", "/key00", "12345678")

// Calibrate measures what takes no cluster: not Serve or Client, and of Receive only the system call.
// Dir is on the disk under test.
func Calibrate(dir string) (costs results.Costs, err error) {
	engine := store.NewEngine()
	costs.Apply, _ = median(func() error { // it cannot fail
		engine.Apply(replica.Command{Data: command, Time: time.Unix(1, 0)})
		return nil
	})
	if costs.Sync, err = syncTime(dir); err != nil {
		return costs, err
	}
	return costs, networkTimes(&costs)
}

func median(work func() error) (time.Duration, error) {
	return medianAfter(func() error { return nil }, work)
}

// medianAfter does not count the time of prepare.
func medianAfter(prepare, work func() error) (time.Duration, error) {
	times := make([]time.Duration, trials)
	for i := range times {
		if err := prepare(); err != nil {
			return 0, err
		}
		began := time.Now()
		if err := work(); err != nil {
			return 0, err
		}
		times[i] = time.Since(began)
	}
	slices.Sort(times)
	return times[trials/2], nil
}

// syncTime overwrites blocks that exist, as the replica's log does.
func syncTime(dir string) (time.Duration, error) {
	file, err := os.CreateTemp(dir, "sync")
	if err != nil {
		return 0, err
	}
	var took time.Duration
	record, offset := make([]byte, typicalBytes), int64(0)
	for i := 0; i < trials && err == nil; i++ {
		_, err = file.Write(record)
	}
	if err = errors.Join(err, file.Sync()); err == nil {
		took, err = median(func() error {
			_, err := file.WriteAt(record, offset)
			offset += typicalBytes
			return errors.Join(err, unix.Fdatasync(int(file.Fd())))
		})
	}
	return took, errors.Join(err, file.Close(), os.Remove(file.Name()))
}

package server_test

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
)

// peakMebibytes is the most memory that any of the replicas has had resident.
func peakMebibytes(t *testing.T, replicas []*local.Replica) (peak int) {
	for _, r := range replicas {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.Pid()))
		must(t, err)
		_, line, _ := strings.Cut(string(status), "VmHWM:")
		var kibibytes int
		_, err = fmt.Sscan(line, &kibibytes)
		must(t, err)
		peak = max(peak, kibibytes>>10)
	}
	return peak
}

func TestAMemberThatIsDownCostsLittleMemory(t *testing.T) {
	const writes, mostExtra = 100, 64 // MiB
	_, replicas := start(t, 3)
	client, value := connect(t, replicas[0]), strings.Repeat("x", 1<<20)
	overwrite := func() int {
		for range writes {
			must(t, client.Set(t.Context(), "k", value, 0).Err())
		}
		return peakMebibytes(t, replicas[:2])
	}
	allUp := overwrite()
	must(t, replicas[2].Pause()) // which fills the queues to it, as a kill would not
	oneDown := overwrite()
	t.Logf("the peak is %d MiB with all up, and %d MiB with one down", allUp, oneDown)
	if oneDown > allUp+mostExtra {
		t.Errorf("that is more than %d MiB apart", mostExtra)
	}
	must(t, replicas[2].Resume())
	must(t, local.Serving(t.Context(), replicas[2]))
}

func TestAStateTransferFinishesUnderSteadyWrites(t *testing.T) {
	const keys = 256
	_, replicas := start(t, 3, "--snapshot-after", "4MiB")
	client, joiner, value := connect(t, replicas[0]), replicas[2], strings.Repeat("x", 64<<10)
	must(t, joiner.Stop())
	must(t, os.RemoveAll(joiner.Data))
	for key := range keys {
		must(t, client.Set(t.Context(), fmt.Sprint("key", key), value, 0).Err())
	}

	writing, stop := context.WithCancel(t.Context())
	var writers sync.WaitGroup
	defer writers.Wait()
	defer stop()
	for _, r := range replicas[:2] {
		writer := connect(t, r)
		writers.Go(func() {
			for i := 0; writing.Err() == nil; i++ {
				if err := writer.Set(context.Background(), fmt.Sprint("key", i%keys), value, 0).Err(); err != nil {
					t.Errorf("a write at %v failed: %v", r, err)
					return
				}
			}
		})
	}
	must(t, joiner.Start())
	status := awaitState(t, joiner, admin.Serving)
	expect(t, joiner, fmt.Sprint(keys), "DBSIZE")
	if status.Transfers != 1 {
		t.Errorf("it copied the state %d times", status.Transfers)
	}
}

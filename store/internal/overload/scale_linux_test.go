package overload

import (
	"flag"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/store/internal/engine"
)

var keyCounts = flag.String("keys", "100000,1000000,10000000", "the sizes for BenchmarkRestart")

// BenchmarkRestart fills one replica with keys and values of 16 bytes each. Then it kills the
// replica, and times a start on its snapshot and log, up to the answer to a first read.
func BenchmarkRestart(b *testing.B) {
	for count := range strings.SplitSeq(*keyCounts, ",") {
		b.Run("keys="+count, func(b *testing.B) {
			keys, err := strconv.Atoi(count)
			must(b, err)
			c, replicas := layOut(b, 1, nil, "--quota", "64GiB")
			r := replicas[0]
			start(b, c, engine.BoundedLevel)
			setKeys(b, r, keys)
			counted := awaitStatus(b, r, func(admin.Status) bool { return true }).Used
			filled := mebibytesOf(b, r, "VmHWM")
			for b.Loop() {
				b.StopTimer()
				must(b, local.Kill(r))
				b.StartTimer()
				must(b, c.Start(b.Context()))
			}
			dial(b, r).Check("DBSIZE", ":"+count)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(b.Elapsed().Seconds()/float64(b.N), "restart-s")
			b.ReportMetric(float64(counted)/(1<<20), "counted-MiB")
			b.ReportMetric(filled, "peak-filling-MiB")
			b.ReportMetric(mebibytesOf(b, r, "VmHWM"), "peak-restart-MiB")
		})
	}
}

func setKeys(b *testing.B, r *local.Replica, keys int) {
	const perRequest = 1000
	c := dial(b, r)
	must(b, c.Socket.SetDeadline(time.Time{}))
	for first := 0; first < keys; first += perRequest {
		args := []string{"MSET"}
		for i := first; i < min(first+perRequest, keys); i++ {
			args = append(args, fmt.Sprintf("key:%012d", i), fmt.Sprintf("%016d", i))
		}
		if reply := c.Do(args...); reply.Text != "OK" {
			b.Fatalf("key %d got %v", first, reply)
		}
	}
}

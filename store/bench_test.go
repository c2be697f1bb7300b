package store_test

import (
	"encoding/csv"
	"fmt"
	"io"
	"net"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

// BenchmarkAgainstRedis runs redis-benchmark on the front and engine, without
// consensus, and on redis-server in turn. It reports our rate as a multiple of Redis's.
func BenchmarkAgainstRedis(b *testing.B) {
	for _, command := range []string{"set", "get"} {
		for _, depth := range []int{1, 32} {
			b.Run(fmt.Sprintf("%s/depth=%d", command, depth), func(b *testing.B) {
				sockets := []net.Addr{startStore(b, 1, store.Options{}).listenUnix(), storetest.StartRedis(b)}
				var rates [2]float64
				for b.Loop() {
					for i, socket := range sockets {
						flags := fmt.Sprintf("-c 60 -r 24 -d 8 --csv -t %s -P %d -n %d", command, depth, 20_000*min(depth, 10))
						output := runProgram(b, nil, "", "redis-benchmark", append(strings.Fields(flags), "-s", socket.String())...)
						rows, err := csv.NewReader(strings.NewReader(output)).ReadAll()
						must(b, err)
						rate, err := strconv.ParseFloat(rows[len(rows)-1][1], 64)
						must(b, err)
						rates[i] += rate
					}
				}
				b.ReportMetric(rates[0]/rates[1], "x-redis")
			})
		}
	}
}

func heapMiB() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc) / (1 << 20)
}

func setKeys(engine *store.Engine, count, distinct int, value string) {
	now := time.Now()
	for i := range count {
		engine.Apply(replica.Command{Data: store.Encode("SET", strconv.Itoa(i%distinct), value, "EX", strconv.Itoa(1000+i)), Time: now})
	}
}

// BenchmarkOverwrites reports the heap after 10 million overwrites, with
// snapshots in between, as a multiple of the heap before them.
func BenchmarkOverwrites(b *testing.B) {
	const keys = 100_000
	for b.Loop() {
		engine := store.NewEngine()
		setKeys(engine, 2*keys, keys, "8 bytes.")
		before := heapMiB()
		for range 10 {
			_, err := engine.Snapshot()
			must(b, err)
			setKeys(engine, 1_000_000, keys, "8 bytes.")
		}
		b.ReportMetric(heapMiB()/before, "x-heap")
		runtime.KeepAlive(engine)
	}
}

// BenchmarkTransfer1GiB moves a snapshot to another engine while writes go on.
func BenchmarkTransfer1GiB(b *testing.B) {
	const keys = 1 << 20
	from, to := store.NewEngine(), store.NewEngine()
	setKeys(from, keys, keys, strings.Repeat("v", 1<<10))
	heap := heapMiB()
	var pause time.Duration
	for b.Loop() {
		digest, start := from.Digest(), time.Now()
		snapshot, err := from.Snapshot()
		pause = max(pause, time.Since(start))
		must(b, err)
		r, w := io.Pipe()
		go func() {
			_, err := snapshot.WriteTo(w)
			w.CloseWithError(err)
		}()
		restored := make(chan error, 1)
		go func() { restored <- to.Restore(r) }()
		setKeys(from, keys/10, keys, strings.Repeat("w", 1<<10))
		if must(b, <-restored); to.Digest() != digest {
			b.Fatal("the restored state is not the one that was captured")
		}
	}
	b.ReportMetric(heap, "heap-MiB")
	b.ReportMetric(float64(pause.Microseconds()), "pause-µs")
}

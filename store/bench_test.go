package store_test

import (
	"io"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/replica"
	"github.com/scarhw/scarhw/store"
	"github.com/scarhw/scarhw/store/internal/storetest"
)

// BenchmarkAgainstRedis times the front and engine without consensus beside
// redis-server, turn by turn, and reports our rate as a multiple of Redis's.
func BenchmarkAgainstRedis(b *testing.B) {
	for _, load := range []struct{ name, request, reply string }{
		{"SET", storetest.Request("SET", "key", "8 bytes."), "+OK\r\n"},
		{"GET", storetest.Request("GET", "key"), "$8\r\n8 bytes.\r\n"},
	} {
		for _, depth := range []int{1, 100} {
			b.Run(load.name+"/depth="+strconv.Itoa(depth), func(b *testing.B) {
				clients := []*storetest.Client{
					storetest.Dial(b, startStore(b, 1, store.Options{}).listenUnix()), storetest.Dial(b, storetest.StartRedis(b)),
				}
				requests, replies := strings.Repeat(load.request, depth), make([]byte, depth*len(load.reply))
				var spent [2]time.Duration
				for _, c := range clients {
					c.Check("SET key '8 bytes.'", "+OK")
				}
				for b.Loop() {
					for i, c := range clients {
						start := time.Now()
						c.Send(requests)
						_, err := io.ReadFull(c.Socket, replies)
						spent[i] += time.Since(start)
						must(b, err)
					}
				}
				b.ReportMetric(float64(spent[1])/float64(spent[0]), "x-redis")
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

package server

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

var latencyBounds = [...]float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10}

// histogram takes a whole pipeline in one step, which Prometheus's own cannot.
type histogram struct {
	counts       [len(latencyBounds) + 1]atomic.Uint64
	microseconds atomic.Int64
}

func (h *histogram) observe(times int, took time.Duration) {
	bucket, _ := slices.BinarySearch(latencyBounds[:], took.Seconds())
	h.counts[bucket].Add(uint64(times))
	h.microseconds.Add(int64(times) * took.Microseconds())
}

func (h *histogram) metric(name, help string, labels prometheus.Labels) prometheus.Metric {
	total, buckets := uint64(0), map[float64]uint64{}
	for i, bound := range latencyBounds {
		total += h.counts[i].Load()
		buckets[bound] = total
	}
	total += h.counts[len(latencyBounds)].Load()
	return prometheus.MustNewConstHistogram(prometheus.NewDesc(metricPrefix+name, help, nil, labels), total, float64(h.microseconds.Load())/1e6, buckets)
}

// requestLatencies has a front's histogram for each kind of request.
type requestLatencies map[string]*histogram

func (l requestLatencies) Observe(kind string, requests int, took time.Duration) {
	l[kind].observe(requests, took)
}

type latencies struct {
	redis, zooKeeper requestLatencies
	sync             histogram
}

func newLatencies() *latencies {
	return &latencies{
		redis:     requestLatencies{"read": {}, "write": {}, "transaction": {}, "other": {}},
		zooKeeper: requestLatencies{"read": {}, "write": {}},
	}
}

func (l *latencies) collect(out sink) {
	out <- l.sync.metric("sync_duration_seconds", "The time that each sync of the log took.", nil)
	for protocol, kinds := range map[string]requestLatencies{"redis": l.redis, "zookeeper": l.zooKeeper} {
		for kind, h := range kinds {
			out <- h.metric("request_duration_seconds", "From a request's turn until its reply was ready.", prometheus.Labels{"protocol": protocol, "kind": kind})
		}
	}
}

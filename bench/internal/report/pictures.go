package report

import (
	"fmt"
	"slices"

	"github.com/scarhw/scarhw/bench/internal/results"
)

type picture struct {
	name string
	svg  []byte
}

var writeRate = axis{label: "thousand writes/s"}

func (r run) pictures() []picture {
	return []picture{
		{"throughput", r.throughput()},
		{"latency", r.histograms("writes", "Latency of writes, 60 clients")},
		{"latency-lone", r.histograms("lone", "Latency of writes, one client")},
		{"curve", r.curve()},
		{"modes", r.modes("modes", 3)},
		{"gap", r.gaps()},
		{"timeline", r.timeline()},
		{"sizes", r.sizes()},
		{"modes59", r.modes("size59", 59)},
		{"projection", r.projection()},
		{"warm-up", r.warmUps()},
	}
}

func (r run) throughput() []byte {
	c := chart{title: "Throughput, 60 blocking clients", y: axis{label: "thousand operations/s"}, categories: []string{"writes, 8 bytes", "writes, 1 KiB", "linearizable reads"}}
	c.addSystems(func(system string) (points []point) {
		for i, experiment := range []string{"writes", "large", "reads"} {
			points = append(points, r.fastest(experiment, system).point(float64(i), thousands))
		}
		return points
	})
	return c.svg()
}

func (r run) histograms(experiment, title string) []byte {
	const merged = 4 // buckets to a point
	c := chart{title: title, x: axis{"latency, ms", true}, y: axis{label: "% of writes"}}
	c.addSystems(func(system string) (points []point) {
		h := r.fastest(experiment, system).latency()
		from, to, total := h.Quantile(0.0001), h.Quantile(0.9999), float64(h.Total())
		for i := 0; i < len(h.Counts); i += merged {
			var count int64
			for _, n := range h.Counts[i:min(i+merged, len(h.Counts))] {
				count += n
			}
			if h.Edge(float64(i+merged)) >= from && h.Edge(float64(i)) <= to {
				points = append(points, exactly(1e3*h.Edge(float64(i+merged/2)), 100*float64(count)/total))
			}
		}
		return points
	})
	return c.svg()
}

func (r run) curve() []byte {
	c := chart{title: "Latency against throughput, at 1, 4, 15, 60 and 240 clients", x: axis{writeRate.label, true}, y: axis{"median latency, ms", true}}
	c.addSystems(func(system string) (points []point) {
		for _, g := range groupsOf(r.find("curve")) {
			if g[0].System == system && g[0].Variant != results.WarmUp {
				points = append(points, g.point(g.median(thousands), medianMs))
			}
		}
		return points
	})
	return c.svg()
}

func (r run) modes(experiment string, size int) []byte {
	c := chart{title: fmt.Sprintf("Deployment modes, %d replicas on one machine", size), y: axis{label: "thousand operations/s"}, categories: results.Modes}
	for i, kind := range []string{"writes", "reads"} {
		var points []point
		for x, mode := range results.Modes {
			points = append(points, r.group(experiment, results.Scarhw, mode+", "+kind).point(float64(x), thousands))
		}
		c.add(kind, i, points...)
	}
	return c.svg()
}

func (r run) gaps() []byte {
	c := chart{title: "Longest gap in writes when the leader, or scarHW's worst replica, fails", y: axis{"ms", true}, categories: []string{results.Killed, results.Frozen}}
	c.addSystems(func(system string) (points []point) {
		for i, fault := range c.categories {
			g := r.group("gap", system, "leader "+fault)
			if system == results.Scarhw {
				g = r.worstGap(fault)
			}
			points = append(points, g.point(float64(i), gapMs))
		}
		return points
	})
	return c.svg()
}

// overTime takes so many ticks to a point. The last tick is cut short, and left out.
func overTime(s results.Sample, ticks int) (points []point) {
	step := float64(ticks) * results.Tick.Seconds()
	for counts := s.Tally.Timeline; len(counts) > ticks; counts = counts[ticks:] {
		var sum int64
		for _, n := range counts[:ticks] {
			sum += n
		}
		points = append(points, exactly((float64(len(points))+0.5)*step, float64(sum)/step/1e3))
	}
	return points
}

func (r run) timeline() []byte {
	c := chart{title: "Writes across the loss and return of the leader, or of any scarHW replica", x: axis{label: "seconds"}, y: writeRate}
	c.addSystems(func(system string) []point {
		g := r.group("timeline", system, "")
		if len(g) == 0 {
			return nil
		}
		if c.marks == nil {
			c.marks = g[0].Marks
		}
		return overTime(g[0], 1)
	})
	return c.svg()
}

// bySize is the measured rate of writes at each size.
func (r run) bySize(system string) []point {
	points := []point{r.group("writes", system, "").point(3, thousands)}
	for _, size := range []float64{5, 7, 9} {
		points = append(points, r.group(fmt.Sprint("size", size), system, "").point(size, thousands))
	}
	return points
}

func (r run) sizes() []byte {
	c := chart{title: "Writes by size of cluster, on one machine", x: axis{label: "replicas"}, y: writeRate}
	c.addSystems(func(system string) []point {
		if !slices.Contains([]string{results.Scarhw, results.Raft, results.Etcd, results.ZooKeeper}, system) {
			return nil
		}
		return r.bySize(system)
	})
	return c.svg()
}

func (r run) projection() []byte {
	c := chart{title: "PROJECTION, by simulation: 60 clients, one replica to a host", x: axis{"replicas", true}, y: axis{writeRate.label, true}}
	simulated := func(variant string) (points []point) {
		for _, s := range r.group("projection", results.Scarhw, variant) {
			points = append(points, exactly(float64(s.Replicas), thousands(s)))
		}
		return points
	}
	if c.add("projected: a host each", 7, simulated(results.Projected)...); len(c.series) == 0 {
		return nil
	}
	c.add("simulated: one host", 5, simulated(results.Modelled)...)
	largest := r.group("size59", results.Scarhw, results.Modes[2]+", writes")
	c.add("measured: one host", 0, append(r.bySize(results.Scarhw), largest.point(59, thousands))...)
	return c.svg()
}

// warmUps shows whether the JVMs had levelled off when they were measured.
func (r run) warmUps() []byte {
	c := chart{title: "ZooKeeper's warm-up", x: axis{label: "seconds"}, y: writeRate}
	for i, size := range []int{3, 5, 7, 9} {
		var points []point
		for _, e := range r {
			if g := r.group(e.Name, results.ZooKeeper, results.WarmUp); len(g) > 0 && g[0].Replicas == size {
				points = overTime(g[0], 10)
			}
		}
		c.add(fmt.Sprint(size, " servers"), i, points...)
	}
	return c.svg()
}

package report

import (
	"math"
	"slices"
	"strconv"

	"github.com/scarhw/scarhw/bench/internal/results"
)

// run is the experiments in one folder.
type run []*results.Experiment

// find returns an empty experiment for one that was not run.
func (r run) find(name string) *results.Experiment {
	for _, e := range r {
		if e.Name == name {
			return e
		}
	}
	return new(results.Experiment)
}

// group is the repeats of one measurement. Its figures are NaN if it is empty.
type group []results.Sample

func (r run) group(experiment, system, variant string) group {
	return slices.DeleteFunc(slices.Clone(r.find(experiment).Samples), func(s results.Sample) bool {
		return s.System != system || s.Variant != variant
	})
}

// fastest is a system's measurement, with its clients wherever served it best.
func (r run) fastest(experiment, system string) group {
	usual, spread := r.group(experiment, system, ""), r.group(experiment, system, results.AllMembers)
	if spread.median(rate) > usual.median(rate) {
		return spread
	}
	return usual
}

// groupsOf orders them by system, and then as they were first measured.
func groupsOf(e *results.Experiment) (groups []group) {
	for _, s := range e.Samples {
		i := slices.IndexFunc(groups, func(g group) bool {
			return g[0].System == s.System && g[0].Variant == s.Variant && g[0].Replicas == s.Replicas
		})
		if i < 0 {
			i, groups = len(groups), append(groups, nil)
		}
		groups[i] = append(groups[i], s)
	}
	slices.SortStableFunc(groups, func(a, b group) int {
		return slices.Index(results.Systems, a[0].System) - slices.Index(results.Systems, b[0].System)
	})
	return groups
}

type metric func(results.Sample) float64

func rate(s results.Sample) float64        { return s.Tally.Rate() }
func thousands(s results.Sample) float64   { return s.Tally.Rate() / 1e3 }
func medianMs(s results.Sample) float64    { return s.Tally.Latency.Quantile(0.5) * 1e3 }
func gapMs(s results.Sample) float64       { return s.Tally.LongestGap * 1e3 }
func serverCores(s results.Sample) float64 { return s.Usage.ServerCPU / s.Tally.Seconds }
func loadCores(s results.Sample) float64   { return s.Usage.LoadCPU / s.Tally.Seconds }
func otherCores(s results.Sample) float64  { return s.Usage.OtherCPU / s.Tally.Seconds }
func corePercent(s results.Sample) float64 { return 100 * s.Usage.ReplicaCPU / s.Tally.Seconds }
func megabytes(s results.Sample) float64   { return float64(s.Usage.ReplicaBytes) / 1e6 }
func diskBytes(s results.Sample) float64   { return float64(s.Usage.DiskBytes) }
func cpuMicros(s results.Sample) float64   { return 1e6 * serverCores(s) / rate(s) }

func (g group) spread(of metric) (least, median, most float64) {
	if len(g) == 0 {
		return math.NaN(), math.NaN(), math.NaN()
	}
	var values []float64
	for _, s := range g {
		values = append(values, of(s))
	}
	slices.Sort(values)
	return values[0], (values[(len(g)-1)/2] + values[len(g)/2]) / 2, values[len(g)-1]
}

func (g group) median(of metric) float64 {
	_, median, _ := g.spread(of)
	return median
}

// show is the median and, if there were repeats, their range.
func (g group) show(of metric) string {
	least, median, most := g.spread(of)
	if len(g) < 2 {
		return number(median)
	}
	return number(median) + " (" + number(least) + "–" + number(most) + ")"
}

func (g group) latency() (all results.Histogram) {
	for _, s := range g {
		all.Merge(s.Tally.Latency)
	}
	return all
}

func (g group) failed() (total int64) {
	for _, s := range g {
		total += s.Tally.Failed()
	}
	return total
}

// number has three significant digits.
func number(x float64) string {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return "–"
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 3, 64), 64) // it is a number
	text := strconv.FormatFloat(rounded, 'f', -1, 64)
	for i := len(text) - 3; i > 0 && rounded >= 1000; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

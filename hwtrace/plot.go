package hwtrace

import (
	"math"
	"time"

	"github.com/scarhw/scarhw/internal/plot"
)

const breachColour = "#d55e00"

func (l *Latency) plotStages() []byte {
	const nines, points = 3, 120 // the x axis ends at the 99.9th percentile
	p := plot.New("Latency of each stage", "percentile", "µs")
	longest := max(l.Bound, time.Microsecond)
	for _, stage := range l.Stages() {
		longest = max(longest, stage.Percentile(100))
	}
	decades := math.Ceil(math.Log10(float64(longest)))
	height := func(d time.Duration) float64 { return math.Log10(float64(max(d, 1))) / decades }
	percentile := func(x float64) float64 { return 100 - 100*math.Pow(10, -nines*x) }
	for decade := 0.0; decade <= decades; decade++ {
		p.YTick(decade/decades, math.Pow(10, decade-3))
	}
	for i := 0.0; i <= nines; i++ {
		p.XTick(i/nines, percentile(i/nines))
	}
	for i, stage := range l.Stages() {
		if len(stage.Times) == 0 {
			continue
		}
		var line []plot.Point
		for point := 0.0; point <= points; point++ {
			line = append(line, plot.Point{X: point / points, Y: height(stage.Percentile(percentile(point / points)))})
		}
		p.Line(plot.Palette[i], line...)
		p.Key(plot.Palette[i], stage.Name)
	}
	p.Dashes(breachColour, plot.Point{Y: height(l.Bound)}, plot.Point{X: 1, Y: height(l.Bound)})
	p.Key(breachColour, "round bound")
	return p.Finish()
}

func (l *Latency) plotDecisions() []byte {
	p := plot.New("Proposal to decision, on every card", "start of the instance, µs", "µs")
	var end time.Duration
	for _, d := range l.Decisions {
		end = max(end, d.At)
	}
	for _, b := range l.Breaches {
		end = max(end, b.At)
	}
	width, height := plot.LinearAxis(micros(end), p.XTick), plot.LinearAxis(micros(l.Consensus.Percentile(100)), p.YTick)
	for _, d := range l.Decisions {
		p.Dot(plot.Point{X: micros(d.At) / width, Y: micros(d.Took) / height}, 2, plot.Palette[0])
	}
	for _, b := range l.Breaches {
		p.Dot(plot.Point{X: micros(b.At) / width}, 2, breachColour)
	}
	p.Key(plot.Palette[0], "decision")
	p.Key(breachColour, "breach")
	return p.Finish()
}

package hwtrace

import (
	"bytes"
	"fmt"
	"math"
	"time"
)

// The picture, and the area within its axes.
const (
	plotWidth, plotHeight    = 760, 340
	left, right, top, bottom = 70, 590, 40, 290
)

// Colours that stay apart under the common kinds of colour blindness.
var palette = []string{"#0072b2", "#e69f00", "#009e73", "#cc79a7", "#000000"}

const breachColour = "#d55e00"

// plot draws SVG. Its x and y run from 0 to 1 within the axes.
type plot struct {
	bytes.Buffer
	marked map[string]bool
	keys   int
}

func newPlot(title, xLabel, yLabel string) *plot {
	p := &plot{marked: map[string]bool{}}
	p.printf(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="12">`+"\n", plotWidth, plotHeight)
	p.printf(`<title>%s</title><rect width="100%%" height="100%%" fill="white"/>`+"\n", title)
	p.printf(`<text x="%d" y="22" font-size="15">%s</text>`+"\n", left, title)
	p.printf(`<text x="%d" y="%d" text-anchor="middle">%s</text>`+"\n", (left+right)/2, bottom+38, xLabel)
	p.printf(`<text transform="translate(18 %d) rotate(-90)" text-anchor="middle">%s</text>`+"\n", (top+bottom)/2, yLabel)
	return p
}

func (p *plot) printf(format string, args ...any) { fmt.Fprintf(&p.Buffer, format, args...) }

func pixel(x, y float64) (int, int) {
	return left + int(math.Round(x*(right-left))), bottom - int(math.Round(y*(bottom-top)))
}

func (p *plot) xTick(x, value float64) {
	at, _ := pixel(x, 0)
	p.printf(`<path d="M%d %dV%d" stroke="#ddd"/><text x="%d" y="%d" text-anchor="middle">%.6g</text>`+"\n", at, top, bottom, at, bottom+18, value)
}

func (p *plot) yTick(y, value float64) {
	_, at := pixel(0, y)
	p.printf(`<path d="M%d %dH%d" stroke="#ddd"/><text x="%d" y="%d" text-anchor="end">%.6g</text>`+"\n", left, at, right, left-8, at+4, value)
}

func (p *plot) key(colour, name string) {
	y := top + 20*p.keys
	p.keys++
	p.printf(`<rect x="%d" y="%d" width="10" height="10" fill="%s"/><text x="%d" y="%d">%s</text>`+"\n", right+16, y, colour, right+32, y+10, name)
}

// dot draws each pixel once, which bounds the picture however long the run.
func (p *plot) dot(x, y float64, colour string) {
	px, py := pixel(x, y)
	if mark := fmt.Sprintf(`<circle cx="%d" cy="%d" r="2" fill="%s"/>`+"\n", px, py, colour); !p.marked[mark] {
		p.marked[mark] = true
		p.WriteString(mark)
	}
}

func (p *plot) finish() []byte { return append(p.Bytes(), "</svg>\n"...) }

// linearAxis draws round ticks from 0 to at least most, and returns the last.
func linearAxis(most float64, tick func(position, value float64)) float64 {
	most = max(most, 1e-3)
	step := math.Pow(10, math.Floor(math.Log10(most)))
	if most/step < 3 {
		step /= 2
	}
	steps := int(math.Ceil(most / step))
	for i := range steps + 1 {
		tick(float64(i)/float64(steps), float64(i)*step)
	}
	return float64(steps) * step
}

func (l *Latency) plotStages() []byte {
	const nines, points = 3, 120 // the x axis ends at the 99.9th percentile
	p := newPlot("Latency of each stage", "percentile", "µs")
	longest := max(l.Bound, time.Microsecond)
	for _, stage := range l.Stages() {
		longest = max(longest, stage.Percentile(100))
	}
	decades := math.Ceil(math.Log10(float64(longest)))
	height := func(d time.Duration) float64 { return math.Log10(float64(max(d, 1))) / decades }
	percentile := func(x float64) float64 { return 100 - 100*math.Pow(10, -nines*x) }
	for decade := 0.0; decade <= decades; decade++ {
		p.yTick(decade/decades, math.Pow(10, decade-3))
	}
	for i := 0.0; i <= nines; i++ {
		p.xTick(i/nines, percentile(i/nines))
	}
	for i, stage := range l.Stages() {
		if len(stage.Times) == 0 {
			continue
		}
		p.printf(`<polyline fill="none" stroke="%s" stroke-width="2" points="`, palette[i])
		for point := 0.0; point <= points; point++ {
			x, y := pixel(point/points, height(stage.Percentile(percentile(point/points))))
			p.printf("%d,%d ", x, y)
		}
		p.WriteString("\"/>\n")
		p.key(palette[i], stage.Name)
	}
	_, y := pixel(0, height(l.Bound))
	p.printf(`<path d="M%d %dH%d" stroke="%s" stroke-dasharray="5 4"/>`+"\n", left, y, right, breachColour)
	p.key(breachColour, "round bound")
	return p.finish()
}

func (l *Latency) plotDecisions() []byte {
	p := newPlot("Proposal to decision, on every card", "start of the instance, µs", "µs")
	var end time.Duration
	for _, d := range l.Decisions {
		end = max(end, d.At)
	}
	for _, b := range l.Breaches {
		end = max(end, b.At)
	}
	width, height := linearAxis(micros(end), p.xTick), linearAxis(micros(l.Consensus.Percentile(100)), p.yTick)
	for _, d := range l.Decisions {
		p.dot(micros(d.At)/width, micros(d.Took)/height, palette[0])
	}
	for _, b := range l.Breaches {
		p.dot(micros(b.At)/width, 0, breachColour)
	}
	p.key(palette[0], "decision")
	p.key(breachColour, "breach")
	return p.finish()
}

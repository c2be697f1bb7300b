package report

import (
	"math"
	"slices"

	"github.com/scarhw/scarhw/bench/internal/results"
	"github.com/scarhw/scarhw/internal/plot"
)

// chart holds values in their own units.
type chart struct {
	title string
	x, y  axis
	// categories, if set, make it a bar chart, in which x is their index.
	categories []string
	series     []series
	marks      []results.Mark
}

type axis struct {
	label string
	log   bool
}

type series struct {
	name, colour string
	points       []point
}

// point has a whisker from least to most, if those differ.
type point struct{ x, y, least, most float64 }

func (g group) point(x float64, of metric) point {
	least, median, most := g.spread(of)
	return point{x, median, least, most}
}

func exactly(x, y float64) point { return point{x, y, y, y} }

// add leaves out the points that were not measured, and a series that has no other.
func (c *chart) add(name string, colour int, points ...point) {
	points = slices.DeleteFunc(points, func(p point) bool {
		return math.IsNaN(p.x+p.y) || c.x.log && p.x <= 0 || c.y.log && p.least <= 0
	})
	if len(points) > 0 {
		c.series = append(c.series, series{name, plot.Palette[colour], points})
	}
}

// addSystems gives each system the same colour in every chart.
func (c *chart) addSystems(points func(system string) []point) {
	for colour, system := range results.Systems {
		c.add(system, colour, points(system)...)
	}
}

// draw puts down the ticks, and returns the way from a value to its position.
func (a axis) draw(values []float64, tick func(position, value float64)) func(float64) float64 {
	if !a.log {
		end := plot.LinearAxis(slices.Max(values), tick)
		return func(value float64) float64 { return value / end }
	}
	low := math.Floor(math.Log10(slices.Min(values)))
	high := max(math.Ceil(math.Log10(slices.Max(values))), low+1)
	position := func(value float64) float64 { return (math.Log10(value) - low) / (high - low) }
	for decade := low; decade <= high; decade++ {
		value := math.Pow(10, decade)
		if tick(position(value), value); decade < high && high-low <= 4 {
			tick(position(3*value), 3*value)
		}
	}
	return position
}

// svg is nil if there is nothing to show.
func (c *chart) svg() []byte {
	if len(c.series) == 0 {
		return nil
	}
	var xs, ys []float64
	p := plot.New(c.title, c.x.label, c.y.label)
	for _, s := range c.series {
		p.Key(s.colour, s.name)
		for _, v := range s.points {
			xs, ys = append(xs, v.x), append(ys, v.least, v.most)
		}
	}
	if c.categories != nil && c.y.log {
		ys = append(ys, 1, 2*slices.Max(ys)) // a base for the bars, and room for their values
	}
	if y := c.y.draw(ys, p.YTick); c.categories != nil {
		c.drawBars(p, y)
	} else {
		c.drawLines(p, c.x.draw(xs, p.XTick), y)
	}
	return p.Finish()
}

func (c *chart) drawBars(p *plot.Plot, y func(float64) float64) {
	const whiskerColour = "#555"
	slot := 1 / float64(len(c.categories))
	breadth := slot / float64(len(c.series)+1)
	for i, category := range c.categories {
		p.Label(plot.Point{X: (float64(i) + 0.5) * slot}, 18, category)
	}
	for i, s := range c.series {
		for _, v := range s.points {
			x := v.x*slot + float64(i+1)*breadth
			if p.Bar(s.colour, plot.Point{X: x, Y: y(v.y)}, 0.9*breadth); v.least < v.most {
				p.Line(whiskerColour, plot.Point{X: x, Y: y(v.least)}, plot.Point{X: x, Y: y(v.most)})
			}
			if c.y.log { // where lengths cannot be compared
				p.Label(plot.Point{X: x, Y: y(v.most)}, -4, number(v.y))
			}
		}
	}
}

func (c *chart) drawLines(p *plot.Plot, x, y func(float64) float64) {
	const mostDots = 8
	for _, mark := range c.marks {
		p.Dashes("#555", plot.Point{X: x(mark.At)}, plot.Point{X: x(mark.At), Y: 1})
		p.Label(plot.Point{X: x(mark.At), Y: 1}, -3, mark.What)
	}
	for _, s := range slices.Backward(c.series) {
		var line []plot.Point
		for _, v := range s.points {
			at := plot.Point{X: x(v.x), Y: y(v.y)}
			if line = append(line, at); len(s.points) <= mostDots {
				p.Dot(at, 3, s.colour)
			}
			if v.least < v.most {
				p.Line(s.colour, plot.Point{X: at.X, Y: y(v.least)}, plot.Point{X: at.X, Y: y(v.most)})
			}
		}
		p.Line(s.colour, line...)
	}
}

// Package plot draws charts as SVG.
package plot

import (
	"bytes"
	"fmt"
	"html"
	"math"
)

// The picture, and the area within its axes.
const (
	width, height            = 760, 340
	left, right, top, bottom = 70, 590, 40, 290
)

// Palette has colours that stay apart under the common kinds of colour blindness.
var Palette = []string{"#0072b2", "#e69f00", "#009e73", "#cc79a7", "#000000", "#999999", "#56b4e9", "#d55e00"}

// Point has an X and a Y that run from 0 to 1 within the axes.
type Point struct{ X, Y float64 }

func (p Point) pixel() (int, int) {
	return left + int(math.Round(p.X*(right-left))), bottom - int(math.Round(p.Y*(bottom-top)))
}

// Plot is a chart being drawn.
type Plot struct {
	svg    bytes.Buffer
	marked map[string]bool
	keys   int
}

// New starts one.
func New(title, xLabel, yLabel string) *Plot {
	p := &Plot{marked: map[string]bool{}}
	p.put(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="12">`, width, height)
	p.put(`<title>%s</title><rect width="100%%" height="100%%" fill="white"/>`, html.EscapeString(title))
	p.put(`<text x="%d" y="22" font-size="15">%s</text>`, left, html.EscapeString(title))
	p.put(`<text x="%d" y="%d" text-anchor="middle">%s</text>`, (left+right)/2, bottom+38, html.EscapeString(xLabel))
	p.put(`<text transform="translate(18 %d) rotate(-90)" text-anchor="middle">%s</text>`, (top+bottom)/2, html.EscapeString(yLabel))
	return p
}

func (p *Plot) put(format string, args ...any) { fmt.Fprintf(&p.svg, format+"\n", args...) }

// XTick draws a grid line, and its value.
func (p *Plot) XTick(x, value float64) {
	at, _ := Point{X: x}.pixel()
	p.put(`<path d="M%d %dV%d" stroke="#ddd"/><text x="%d" y="%d" text-anchor="middle">%.6g</text>`, at, top, bottom, at, bottom+18, value)
}

// YTick is XTick for the other axis.
func (p *Plot) YTick(y, value float64) {
	_, at := Point{Y: y}.pixel()
	p.put(`<path d="M%d %dH%d" stroke="#ddd"/><text x="%d" y="%d" text-anchor="end">%.6g</text>`, left, at, right, left-8, at+4, value)
}

// Label centres text on a point, so many pixels lower.
func (p *Plot) Label(at Point, lower int, text string) {
	x, y := at.pixel()
	p.put(`<text x="%d" y="%d" text-anchor="middle">%s</text>`, x, y+lower, html.EscapeString(text))
}

// Key adds a line to the legend.
func (p *Plot) Key(colour, name string) {
	y := top + 20*p.keys
	p.keys++
	p.put(`<rect x="%d" y="%d" width="10" height="10" fill="%s"/><text x="%d" y="%d">%s</text>`, right+16, y, colour, right+32, y+10, html.EscapeString(name))
}

// Dot draws each pixel once, which bounds the picture however long the run.
func (p *Plot) Dot(at Point, radius int, colour string) {
	x, y := at.pixel()
	if mark := fmt.Sprintf(`<circle cx="%d" cy="%d" r="%d" fill="%s"/>`, x, y, radius, colour); !p.marked[mark] {
		p.marked[mark] = true
		p.put("%s", mark)
	}
}

// Line joins points.
func (p *Plot) Line(colour string, points ...Point) {
	var list []byte
	for _, point := range points {
		x, y := point.pixel()
		list = fmt.Appendf(list, "%d,%d ", x, y)
	}
	p.put(`<polyline fill="none" stroke="%s" stroke-width="2" points="%s"/>`, colour, list)
}

// Dashes draws a dashed line.
func (p *Plot) Dashes(colour string, from, to Point) {
	x1, y1 := from.pixel()
	x2, y2 := to.pixel()
	p.put(`<path d="M%d %dL%d %d" stroke="%s" stroke-dasharray="5 4"/>`, x1, y1, x2, y2, colour)
}

// Bar rises from the x axis to a point.
func (p *Plot) Bar(colour string, to Point, breadth float64) {
	x1, y := Point{to.X - breadth/2, to.Y}.pixel()
	x2, _ := Point{X: to.X + breadth/2}.pixel()
	p.put(`<rect x="%d" y="%d" width="%d" height="%d" fill="%s"/>`, x1, y, x2-x1, bottom-y, colour)
}

// Finish returns the SVG.
func (p *Plot) Finish() []byte { return append(p.svg.Bytes(), "</svg>\n"...) }

// LinearAxis draws round ticks from 0 to at least most, and returns the last.
func LinearAxis(most float64, tick func(position, value float64)) float64 {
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

package diagram

import (
	_ "embed"
	"encoding/xml"
	"fmt"
	"math"
	"slices"
	"strings"
)

//go:embed style.css
var style string

const (
	margin      = 16
	lineHeight  = 16
	leastWidth  = 560
	reasonChars = 100
	reasonLines = 16
	// monoWidth is that of a character of the reason, in tenths of a pixel.
	monoWidth = 73
)

// SVG returns the diagram as an svg element, which is also a whole file. It has
// its own background, light or dark as the viewer prefers, and no script.
func (d *Diagram) SVG() string {
	c := &canvas{width: leastWidth, y: margin}
	var titles []string
	for _, p := range d.panels {
		c.panel(p)
		titles = append(titles, p.title)
	}
	c.legend(d.panels)
	for _, note := range d.Notes {
		for _, line := range wrap(note, (c.width-2*margin)/6) {
			c.y += lineHeight
			c.text("aside", margin, c.y, line)
		}
	}
	width, height := c.width+margin, c.y+margin
	var file canvas
	file.tag(`<svg xmlns="http://www.w3.org/2000/svg" class="spacetime" role="img" aria-label="%s" width="%d" height="%d" viewBox="0 0 %[2]d %[3]d">`,
		"Space-time diagram. "+strings.Join(titles, ". "), width, height)
	file.WriteString("<style>\n" + style + "</style>\n")
	file.tag(`<rect class="paper" x="0.5" y="0.5" width="%d" height="%d" rx="8"/>`, width-1, height-1)
	return file.String() + c.String() + "</svg>\n"
}

// canvas grows downwards from y, and to the right.
type canvas struct {
	strings.Builder
	width, y int
	// top is the middle of the current panel's first lane.
	top int
}

// tag writes markup. Every string among args is escaped, so nothing else need be.
func (c *canvas) tag(format string, args ...any) {
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			var escaped strings.Builder
			_ = xml.EscapeText(&escaped, []byte(text)) // to memory
			args[i] = escaped.String()
		}
	}
	_, _ = fmt.Fprintf(c, format+"\n", args...) // to memory
}

func (c *canvas) text(class string, x, y int, text string) {
	c.tag(`<text class="%s" x="%d" y="%d">%s</text>`, class, x, y, text)
}

func (c *canvas) middle(l *lane) int { return c.top + l.index*lanePitch }

func (c *canvas) panel(p *panel) {
	right := laneStart + roundWidth
	for s := range p.steps {
		right = max(right, s.end()+margin)
		if s.opens > 0 {
			right = max(right, s.end()+roundWidth+margin)
		}
	}
	for _, a := range p.arrows {
		if a.to == nil {
			right = max(right, a.from.end()+flight(a.from.lane, a.lane)+margin)
		}
	}
	c.width = max(c.width, right, margin+textWidth(p.title)*5/4)
	c.text("heading", margin, c.y+14, p.title)
	c.top = c.y + 30 + badgeHeight/2
	for _, l := range p.lanes {
		c.lane(l, right)
	}
	for _, a := range p.arrows {
		c.arrow(a)
	}
	for s := range p.steps {
		c.step(s)
	}
	c.y = c.top + (len(p.lanes)-1)*lanePitch + badgeHeight/2 + 26
	if p.rejected != nil {
		c.rejection(p.rejected, p.reason)
	}
}

func (c *canvas) lane(l *lane, right int) {
	y := c.middle(l)
	c.text("name", margin, y+4, l.name)
	if l.remark != "" {
		c.text("aside", margin, y+18, l.remark)
	}
	if len(l.steps) == 0 {
		c.text("aside", laneStart, y-6, "no step here")
	}
	c.tag(`<path class="life" d="M%d %dH%d"/>`, laneStart-stepGap, y, right)
	for i, s := range l.steps {
		if s.opens == 0 {
			continue
		}
		end := right
		if n := slices.IndexFunc(l.steps[i+1:], func(s *step) bool { return s.opens > 0 || s.leaves }); n >= 0 {
			end = l.steps[i+1+n].x
		}
		c.tag(`<rect class="%s" x="%d" y="%d" width="%d" height="%d"/>`,
			bandClass(s), s.end(), y-bandHeight/2, end-s.end(), bandHeight)
	}
}

func bandClass(s *step) string { return []string{"even", "odd"}[s.opens&1] }

func mootClass(s *step) string {
	if s != nil && s.moot {
		return " moot"
	}
	return ""
}

func (c *canvas) step(s *step) {
	x, y := s.x, c.middle(s.lane)
	c.tag(`<g class="step%s"><title>%s</title>`, mootClass(s), s.tooltip)
	if len(s.badges) == 0 && s.closes > 0 {
		c.tag(`<path class="plain stroke" d="M%d %dv%d"/>`, x, y-badgeHeight/2, badgeHeight)
	}
	for _, b := range s.badges {
		c.badge(b, x, y)
		x += b.width()
	}
	if s.opens > 0 {
		c.text("aside on-"+bandClass(s), x+6, y+4, fmt.Sprint("round ", s.opens))
	}
	c.tag(`</g>`)
}

func (c *canvas) badge(b badge, x, y int) {
	c.tag(`<g class="badge %s"><rect x="%d" y="%d" width="%d" height="%d" rx="5"/>`, b.class, x, y-badgeHeight/2, b.width(), badgeHeight)
	centre := x + b.width()/2
	verbX, verbY := centre, y+4
	if b.object != "" {
		verbY = y - 3
		c.text("object", centre, y+11, b.object)
	}
	if b.class == lock {
		verbX += lockIcon / 2
		left := centre - (textWidth(b.verb)+lockIcon)/2 + 2
		c.tag(`<path class="solid" d="M%d %dh10v7h-10z"/><path class="shaft" d="M%d %[2]dv-2a3 3 0 0 1 6 0v2"/>`, left, verbY-6, left+2)
	}
	c.text("verb", verbX, verbY, b.verb)
	c.tag(`</g>`)
}

func (c *canvas) arrow(a *arrow) {
	x1, y1, y2 := a.from.end(), c.middle(a.from.lane), c.middle(a.lane)
	x2, down, clearance := x1+flight(a.from.lane, a.lane), 1, bandHeight/2
	if y2 < y1 {
		down = -1
	}
	switch {
	case a.class == dropped:
		clearance += 13
	case a.to != nil && len(a.to.badges) > 0:
		x2, clearance = a.to.x+stepGap, badgeHeight/2
	case a.to != nil:
		x2 = a.to.x
	}
	tooltip := a.tooltip
	if a.to != nil {
		tooltip += "\n" + a.to.tooltip
	}
	c.tag(`<g class="arrow %s%s"><title>%s</title>`, a.class, mootClass(a.from)+mootClass(a.to), tooltip)
	c.shaft(a.class, x1, y1+down*bandHeight/2, x2, y2-down*clearance)
	c.tag(`</g>`)
}

// shaft ends in a cross, a head, or nothing.
func (c *canvas) shaft(class string, x1, y1, x2, y2 int) {
	c.tag(`<path class="shaft" d="M%d %dL%d %d"/>`, x1, y1, x2, y2)
	if class == dropped {
		c.tag(`<path class="stroke" d="M%d %dl10 10m0 -10l-10 10"/>`, x2-5, y2-5)
	} else if class != untaken {
		degrees := math.Round(math.Atan2(float64(y2-y1), float64(x2-x1)) * 180 / math.Pi)
		c.tag(`<path class="solid" d="M0 0l-9 -3.5v7z" transform="translate(%d %d) rotate(%d)"/>`, x2, y2, int(degrees))
	}
}

func (c *canvas) rejection(s *step, reason string) {
	const ring = 4
	var lines []string
	for line := range strings.Lines("Rejected: " + reason) {
		indent := ""
		for _, part := range wrap(strings.TrimRight(line, "\n"), reasonChars) {
			lines, indent = append(lines, indent+part), "            "
		}
	}
	if len(lines) > reasonLines {
		lines = append(lines[:reasonLines-1], "…")
	}
	width := 0
	for _, line := range lines {
		width = max(width, len([]rune(line))*monoWidth/10+2*stepGap)
	}
	y, centre, height := c.middle(s.lane), s.x+s.width/2, len(lines)*lineHeight+stepGap
	left := max(margin, centre+2*margin-width)
	c.tag(`<rect class="rejected" x="%d" y="%d" width="%d" height="%d" rx="8"/>`, s.x-ring, y-badgeHeight/2-ring, s.width+2*ring, badgeHeight+2*ring)
	c.tag(`<path class="leader" d="M%d %dV%d"/>`, centre, y+badgeHeight/2+ring, c.y)
	c.tag(`<g class="reason"><rect x="%d" y="%d" width="%d" height="%d" rx="5"/>`, left, c.y, width, height)
	for i, line := range lines {
		c.text("line", left+stepGap, c.y+(i+1)*lineHeight, line)
	}
	c.tag(`</g>`)
	c.width, c.y = max(c.width, left+width), c.y+height+margin
}

// legend explains the kinds of arrow that occur.
func (c *canvas) legend(panels []*panel) {
	x := margin
	for _, entry := range []struct{ class, meaning string }{
		{taken, "message"}, {dropped, "lost or too late"}, {untaken, "sent, but not used"},
		{toSuspect, "sent to a suspect"}, {ofBallot, "message of a ballot"},
	} {
		if slices.ContainsFunc(panels, func(p *panel) bool {
			return slices.ContainsFunc(p.arrows, func(a *arrow) bool { return a.class == entry.class })
		}) {
			c.tag(`<g class="%s">`, entry.class)
			c.shaft(entry.class, x, c.y, x+28, c.y)
			c.tag(`</g>`)
			c.text("aside", x+38, c.y+4, entry.meaning)
			x += 48 + textWidth(entry.meaning)
		}
	}
	c.width, c.y = max(c.width, x), c.y+6
}

// wrap breaks text at spaces where it can, and gives up after more lines than any box shows.
func wrap(text string, limit int) (lines []string) {
	rest := []rune(clip(text, limit*reasonLines))
	for len(rest) > limit {
		cut := limit
		for cut > limit/2 && rest[cut-1] != ' ' {
			cut--
		}
		if cut == limit/2 {
			cut = limit
		}
		lines, rest = append(lines, string(rest[:cut])), rest[cut:]
	}
	return append(lines, string(rest))
}

package report

import (
	"context"
	"errors"
	"html/template"
	"strings"
	"time"

	"github.com/scarhw/scarhw/conformance/diagram"
	"github.com/scarhw/scarhw/conformance/history"
	"github.com/scarhw/scarhw/conformance/tracecheck"
	"github.com/scarhw/scarhw/internal/itf"
)

// historySearch bounds the search for the order that a history is drawn with.
const historySearch = 30 * time.Second

// Picture is a piece of evidence, ready for a page. Any of its parts may be absent.
type Picture struct {
	Caption string
	// Problem is why something could not be drawn.
	Problem error
	Diagram template.HTML
	Steps   *stepTable
	// Frame is a page of its own, which is kept apart from the one around it.
	Frame string
	// Text is a tool's output.
	Text string
}

// Figure draws a picture. It is called only if a page is wanted, and while its files still exist.
type Figure func(context.Context) Picture

// Diagram is d as a picture.
func Diagram(caption string, d *diagram.Diagram) Picture {
	return Picture{Caption: caption, Diagram: template.HTML(d.SVG())} // the diagram escapes its text
}

// Trace draws a judged trace: its rejected step, or else the first instance of each kind.
func Trace(r tracecheck.Report) Figure {
	return func(ctx context.Context) Picture {
		d, err := diagram.OfTrace(ctx, r.Trace, nil, r.Rejection)
		if err != nil {
			return Picture{Caption: r.Trace.Name(), Problem: err}
		}
		return Diagram(r.Trace.Name(), d)
	}
}

// History draws a judged history in porcupine's view.
func History(h history.History, result history.Result) Figure {
	return func(context.Context) Picture {
		var page strings.Builder
		err := h.WriteHTML(&page, result, historySearch)
		return Picture{Caption: "What the clients saw. The buttons go to the faults.", Frame: page.String(), Problem: err}
	}
}

// Counterexample is a table of steps, under a diagram if the spec has one.
func Counterexample(t *itf.Trace) Picture {
	var picture Picture
	if d, err := diagram.OfCounterexample(t); err == nil {
		picture = Diagram("", d)
	} else if !errors.Is(err, diagram.ErrOtherSpec) {
		picture.Problem = err
	}
	picture.Steps = stepsOf(t)
	return picture
}

// Output is a checker's output: the counterexample in it if there is one, and else the end of its text.
func Output(whole, end string) Picture {
	t, err := itf.Read("the checker's output", strings.NewReader(whole))
	if err == nil {
		return Counterexample(t)
	}
	if errors.Is(err, itf.ErrNoStates) {
		err = nil
	}
	return Picture{Text: end, Problem: err}
}

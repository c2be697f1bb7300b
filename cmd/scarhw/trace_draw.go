package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/scarhw/scarhw/conformance/diagram"
	"github.com/scarhw/scarhw/conformance/report"
	"github.com/scarhw/scarhw/conformance/tracecheck"
	"github.com/scarhw/scarhw/internal/itf"
	"github.com/scarhw/scarhw/internal/textfile"
)

func init() {
	register(command{
		name:     "trace draw",
		operands: "FILE...",
		summary:  "draw a trace or a counterexample as a space-time diagram",
		details:  "A counterexample is Apalache's ITF JSON, or the output of TLC.\nTo have a trace judged as well, use trace validate --html.",
		define:   defineTraceDraw,
	})
}

// drawing is where a diagram goes, and which instances it has.
type drawing struct {
	path      string
	instances []uint64
}

func (d *drawing) define(flags *flag.FlagSet, name, usage string) {
	flags.StringVar(&d.path, name, "", usage+" in `FILE`, which ends in .html or .svg")
	flags.Func("instances", "draw this `LIST`, such as 4,10-12 (default: the first of each kind)", d.parseInstances)
}

func (d *drawing) parseInstances(list string) error {
	for item := range strings.SplitSeq(list, ",") {
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, badFirst := strconv.ParseUint(strings.TrimSpace(from), 10, 63)
		last, badLast := strconv.ParseUint(strings.TrimSpace(to), 10, 63)
		if badFirst != nil || badLast != nil || first == 0 || last < first {
			return fmt.Errorf("%q is neither an instance, from 1 on, nor a rising range", item)
		}
		for instance := first; instance <= last; instance++ {
			if d.instances = append(d.instances, instance); len(d.instances) > diagram.MaxInstances {
				return fmt.Errorf("a diagram holds at most %d instances", diagram.MaxInstances)
			}
		}
	}
	return nil
}

// check finds what would stop the drawing, before any long work.
func (d *drawing) check(inputs []string) error {
	for _, input := range inputs {
		if info, err := os.Stat(input); err != nil {
			return err
		} else if !info.Mode().IsRegular() {
			return fmt.Errorf("%s is not a plain file, and drawing reads it more than once", input)
		}
	}
	return report.CheckPath(d.path, inputs, ".html", ".svg")
}

func (d *drawing) isSVG() bool { return strings.EqualFold(filepath.Ext(d.path), ".svg") }

func (d *drawing) writeSVG(drawn *diagram.Diagram) error {
	return os.WriteFile(d.path, []byte(drawn.SVG()), 0o644)
}

// trace draws under the verdict that page has.
func (d *drawing) trace(ctx context.Context, t tracecheck.Trace, rejection *tracecheck.Rejection, page report.Page) error {
	drawn, err := diagram.OfTrace(ctx, t, d.instances, rejection)
	if err != nil {
		return err
	}
	if d.isSVG() {
		return d.writeSVG(drawn)
	}
	page.Title, page.Pictures = t.Name(), []report.Picture{report.Diagram("Point at a step or a message to see its line and state.", drawn)}
	return page.WriteFile(d.path)
}

func (d *drawing) counterexample(file *os.File) error {
	behaviour, err := itf.Read(file.Name(), file)
	if err != nil {
		return fmt.Errorf("%w (read as a counterexample, since the first line is no event of a trace)", err)
	}
	if len(d.instances) > 0 {
		return errors.New("--instances is for traces, and this is a counterexample")
	}
	if !d.isSVG() {
		return report.Page{Title: filepath.Base(file.Name()), Pictures: []report.Picture{report.Counterexample(behaviour)}}.WriteFile(d.path)
	}
	drawn, err := diagram.OfCounterexample(behaviour)
	if err != nil {
		return fmt.Errorf("%w; an .html file gets a table of the steps", err)
	}
	return d.writeSVG(drawn)
}

func defineTraceDraw(flags *flag.FlagSet) runFunc {
	var d drawing
	d.define(flags, "out", "put the diagram")
	return func(ctx context.Context, files []string, _, _ io.Writer) error {
		if len(files) == 0 || d.path == "" {
			return errors.New("give the files of a trace, or one counterexample, and --out FILE")
		}
		if err := d.check(files); err != nil {
			return err
		}
		file, err := os.Open(files[0])
		if err != nil {
			return err
		}
		defer file.Close() //nolint:errcheck // it was only read
		if len(files) == 1 && isCounterexample(file) {
			return d.counterexample(file)
		}
		return d.trace(ctx, tracecheck.Files(files...), nil, report.Page{Notes: []string{"Drawn as recorded, and not judged."}})
	}
}

// isCounterexample leaves a file that cannot be read to the reader of traces, which says why.
func isCounterexample(file io.ReaderAt) bool {
	line, err := textfile.NewLines("", io.NewSectionReader(file, 0, 2*textfile.MaxLine)).Next()
	return err == nil && (!bytes.Contains(line, []byte(`"event"`)) || bytes.Contains(line, []byte(`"states"`)))
}

// Package yosys has Yosys prove properties of the card, write its netlist and
// count what it takes of an FPGA.
package yosys

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/fpga/rtl"
)

// result is the file that a script leaves for Go to read.
const result = "result"

// design is sources with a top module and its parameters.
type design struct {
	sources    rtl.Sources
	top        string
	parameters []fpga.Parameter
}

// run elaborates the design, runs script and then any further command, and returns the result file.
func (d design) run(ctx context.Context, readFlags, script string, then ...string) (text string, err error) {
	dir, err := os.MkdirTemp("", "scarhw-yosys-")
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	if err := d.sources.Write(dir); err != nil {
		return "", err
	}
	elaborate := fmt.Sprintf("read_verilog -sv %s %s; chparam", readFlags, strings.Join(d.sources.Names(), " "))
	for _, p := range d.parameters {
		elaborate += fmt.Sprintf(" -set %s %d", p.Name, p.Value)
	}
	elaborate += fmt.Sprintf(" %[1]s; hierarchy -check -top %[1]s; rename -top %[1]s; ", d.top)
	output, err := command(ctx, dir, "yosys", "-q", "-p", elaborate+script)
	if err != nil {
		return output, err
	}
	if len(then) > 0 {
		return command(ctx, dir, then...)
	}
	data, err := os.ReadFile(filepath.Join(dir, result))
	return string(data), err
}

func command(ctx context.Context, dir string, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", args[0], errors.Join(err, ctx.Err()), tail(string(output)))
	}
	return string(output), nil
}

// Netlist returns the card as Yosys understands it: word-level cells and
// memories after coarse synthesis, before they are mapped to an FPGA's.
func Netlist(ctx context.Context, shape fpga.Shape) (rtl.Sources, error) {
	const script = "synth -flatten -noalumacc -run coarse:fine -top " + rtl.Top +
		"; opt_clean -purge; splitnets -driver; check -assert; write_verilog -noattr -simple-lhs " + result
	text, err := design{rtl.Card(), rtl.Top, shape.Parameters()}.run(ctx, "", "proc; flatten; "+script)
	return rtl.Sources{"netlist.v": text}, err
}

func tail(output string) string { return output[max(0, len(output)-2000):] }

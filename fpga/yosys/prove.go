package yosys

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"maps"
	"strings"

	"github.com/scarhw/scarhw/fpga"
	"github.com/scarhw/scarhw/fpga/rtl"
)

// ErrRefuted means that some run of a module breaks one of its properties.
var ErrRefuted = errors.New("a property does not hold")

//go:embed proofs/*.svh
var properties embed.FS

//go:embed proofs/clock.svh
var clock string

// method is a way to prove properties, and how its output tells the verdict.
type method struct {
	script          string
	then            []string
	proved, refuted string
}

var (
	// induction needs the properties to be their own invariant, and is quick on arithmetic.
	induction = method{
		script: "dffunmap; tee -q -o " + result + " sat -tempinduct -prove-asserts -set-assumes -maxsteps 12",
		proved: "Induction step proven: SUCCESS!", refuted: "model found for base case: FAIL!",
	}
	// reachability has Yosys's ABC find the invariant.
	reachability = method{
		script: "memory_map; techmap; setundef -undriven -anyseq; dffunmap; aigmap; opt_clean; " +
			"write_aiger -I -B -zinit " + result,
		then:   []string{"yosys-abc", "-c", "read_aiger " + result + "; fold; strash; scleanup; scorr -F 2; pdr"},
		proved: "Property proved.", refuted: "was asserted in frame",
	}
)

// Proof is the properties in proofs/MODULE.svh, for a module of one size.
type Proof struct {
	Module     string
	parameters []fpga.Parameter
	method     method
}

// Proofs lists them all.
var Proofs = []Proof{
	{"engine", []fpga.Parameter{{Name: "NODES", Value: 7}}, induction},
	{"sequencer", nil, induction},
	{"skid", []fpga.Parameter{{Name: "WIDTH", Value: 3}}, reachability},
	{"fifo", []fpga.Parameter{{Name: "WIDTH", Value: 3}, {Name: "LOG_DEPTH", Value: 2}}, reachability},
	{"frame_fifo", []fpga.Parameter{{Name: "WIDTH", Value: 2}, {Name: "LOG_DEPTH", Value: 2}}, reachability},
	{"broadcaster", []fpga.Parameter{{Name: "UNITS", Value: 2}}, induction},
	{"udp_tx", nil, reachability},
	{"stamp", nil, induction},
	{"mm2s", []fpga.Parameter{{Name: "APPS", Value: 2}}, induction},
	{"s2mm", []fpga.Parameter{{Name: "RECORD_BEATS", Value: 113}}, induction},
	{"axil", nil, induction},
}

// Prove shows that the properties hold in every reachable state, whatever the
// registers that are not reset begin with.
func (p Proof) Prove(ctx context.Context, sources rtl.Sources) error {
	text, err := properties.ReadFile("proofs/" + p.Module + ".svh")
	if err != nil {
		return err
	}
	// Yosys has no bind, so the properties are written into the module.
	top, sources := "scarhw_"+p.Module, maps.Clone(sources)
	if err := sources.Replace(top+".sv", "endmodule", clock+string(text)+"endmodule"); err != nil {
		return err
	}
	const prepare = "proc; flatten; delete -output; opt_clean; wreduce -keepdc; memory_collect; opt_clean; "
	output, err := design{sources, top, p.parameters}.run(ctx, "-formal", prepare+p.method.script, p.method.then...)
	switch {
	case err != nil || strings.Contains(output, p.method.proved):
		return err
	case strings.Contains(output, p.method.refuted):
		return fmt.Errorf("%w in %s: %s", ErrRefuted, top, tail(output))
	}
	return fmt.Errorf("no verdict on %s: %s", top, tail(output))
}

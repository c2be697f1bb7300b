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

// Proof is the properties in proofs/MODULE.svh, for a module of one size.
type Proof struct {
	Module     string
	Parameters []fpga.Parameter
}

// Proofs lists them all.
var Proofs = []Proof{
	{"engine", []fpga.Parameter{{Name: "NODES", Value: 7}}},
	{"unit", []fpga.Parameter{{Name: "NODES", Value: 3}, {Name: "BANK_BEATS", Value: 1}}},
	{"skid", []fpga.Parameter{{Name: "WIDTH", Value: 3}}},
	{"fifo", []fpga.Parameter{{Name: "WIDTH", Value: 3}, {Name: "LOG_DEPTH", Value: 2}}},
	{"frame_fifo", []fpga.Parameter{{Name: "WIDTH", Value: 2}, {Name: "LOG_DEPTH", Value: 2}}},
	{"card", fpga.Shape{Nodes: 3, ValueBytes: 8, Units: 2, Apps: 1, MTU: 200}.Parameters()},
}

// Except in a queue, what a memory reads is left free, which only makes a proof stronger.
const (
	toAIGER = "proc; flatten; delete -output; opt_clean; %s memory_nordff; memory_collect; memory_map; opt -keepdc -fast; " +
		"chformal -assume -early; setundef -undriven -anyseq; techmap; opt -keepdc -fast; dffunmap; aigmap; opt_clean; " +
		"write_aiger -I -B -zinit " + result
	cutMemories = "memory_collect; cutpoint t:$mem_v2; opt_clean;"
)

// Prove shows that the properties hold in every reachable state, from any
// contents of the registers that are not reset. Yosys hands the circuit to its ABC,
// whose property-directed reachability finds the inductive invariant.
func (p Proof) Prove(ctx context.Context, sources rtl.Sources) error {
	text, err := properties.ReadFile("proofs/" + p.Module + ".svh")
	if err != nil {
		return err
	}
	// Yosys has no bind, so the properties are written into the module.
	top, sources := "scarhw_"+p.Module, maps.Clone(sources)
	if err := sources.Replace(top+".sv", "endmodule", string(text)+"endmodule"); err != nil {
		return err
	}
	cut := cutMemories
	if strings.HasSuffix(p.Module, "fifo") {
		cut = ""
	}
	output, err := design{sources, top, p.Parameters}.run(ctx, "-formal", fmt.Sprintf(toAIGER, cut),
		"yosys-abc", "-c", "read_aiger "+result+"; fold; strash; pdr")
	switch {
	case err != nil || strings.Contains(output, "Property proved."):
		return err
	case strings.Contains(output, "was asserted in frame"):
		return fmt.Errorf("%w in %s: %s", ErrRefuted, top, output)
	}
	return fmt.Errorf("no verdict on %s: %s", top, output)
}

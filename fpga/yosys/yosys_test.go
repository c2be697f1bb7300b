package yosys

import (
	"errors"
	"testing"

	"github.com/scarhw/scarhw/fpga/rtl"
)

// Each proof has a fault that it must refute, or its assumptions could be hiding everything.
var canaries = map[string]struct{ file, right, wrong string }{
	"engine":      {"scarhw_engine.sv", "locks_q >= quorum_i", "locks_q >= faults_i"},
	"sequencer":   {"scarhw_sequencer.sv", "settled_i && !send_o && !note_o", "settled_i && !note_o"},
	"skid":        {"scarhw_skid.sv", "valid_o <= valid_i || !ready_o", "valid_o <= valid_i"},
	"fifo":        {"scarhw_fifo.sv", "push_i && !count_o[LOG_DEPTH]", "push_i"},
	"frame_fifo":  {"scarhw_frame_fifo.sv", "if (last_i && good_i && fits)", "if (last_i && fits)"},
	"broadcaster": {"scarhw_broadcaster.sv", "if (advances) valid_o <= state_q == Send", "valid_o <= read_o"},
	"udp_tx":      {"scarhw_udp_tx.sv", "ready_o = !valid_q || skid_ready", "ready_o = !valid_q"},
	"stamp":       {"scarhw_stamp.sv", "second_q ? stamp_q", "second_q ? now_i"},
	"mm2s":        {"scarhw_mm2s.sv", "!arvalid_o && requests", "requests"},
	"s2mm":        {"scarhw_s2mm.sv", "if (awvalid_o && awready_i)", "if (awvalid_o)"},
	"axil":        {"scarhw_axil.sv", "if (rready_i) rvalid_o", "rvalid_o"},
}

func TestProofs(t *testing.T) {
	for _, proof := range Proofs {
		t.Run(proof.Module, func(t *testing.T) {
			sources := rtl.Card()
			if err := proof.Prove(t.Context(), sources); err != nil {
				t.Fatal(err)
			}
			canary := canaries[proof.Module]
			if err := sources.Replace(canary.file, canary.right, canary.wrong); err != nil {
				t.Fatal(err)
			}
			if err := proof.Prove(t.Context(), sources); !errors.Is(err, ErrRefuted) {
				t.Fatalf("with %q for %q the proof ended in: %v", canary.wrong, canary.right, err)
			}
		})
	}
}

func TestUsageAddsUpOverTheHierarchy(t *testing.T) {
	sources := rtl.Sources{"top.sv": `
		module scarhw_parity(input [5:0] a, output y); assign y = ^a; endmodule
		module top(input clk, input [10:0] a, output logic y);
			wire first, second;
			scarhw_parity u_first(a[5:0], first);
			scarhw_parity u_second({a[10:6], first}, second);
			always_ff @(posedge clk) y <= second;
		endmodule`}
	got, err := design{sources, "top", nil}.synthesize(t.Context())
	if want := (Usage{LUTs: 2, FFs: 1, Depth: 2, DeepestIn: "scarhw_parity"}); err != nil || got != want {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}

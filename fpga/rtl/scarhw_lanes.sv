`default_nettype none

// Which 8-byte lanes of a beat belong to the slots of the given replicas.
module scarhw_lanes #(
    parameter int NODES = 3,
    parameter int VALUE_BYTES = 64
) (
    input  wire  [NODES-1:0] slots_i,
    input  wire  [      7:0] beat_i,
    output logic [      7:0] lanes_o
);
  for (genvar lane = 0; lane < 8; lane++) begin : g_lane
    wire [10:0] slot = {beat_i, 3'(lane)} >> $clog2(VALUE_BYTES / 8);
    assign lanes_o[lane] = slot < 11'(NODES) && slots_i[slot[$clog2(NODES)-1:0]];
  end
endmodule

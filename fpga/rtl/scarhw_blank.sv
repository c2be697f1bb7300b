`default_nettype none

// Zeroes the slots of a beat that are not filled: a bank is never cleared, so
// they hold the bytes of some earlier instance.
module scarhw_blank #(
    parameter int NODES = 3,
    parameter int VALUE_BYTES = 64
) (
    input  wire  [NODES-1:0] filled_i,
    input  wire  [      7:0] beat_i,
    input  wire  [    511:0] data_i,
    output logic [    511:0] data_o
);
  logic [7:0] lanes;

  scarhw_lanes #(.NODES(NODES), .VALUE_BYTES(VALUE_BYTES)) u_lanes (
      .slots_i(filled_i), .beat_i, .lanes_o(lanes)
  );

  for (genvar lane = 0; lane < 8; lane++) begin : g_lane
    assign data_o[lane*64+:64] = lanes[lane] ? data_i[lane*64+:64] : '0;
  end
endmodule

`default_nettype none

// The index of the lowest bit that is set, or 0 if there is none.
module scarhw_lowest #(
    parameter int WIDTH = 8,
    parameter int INDEX_BITS = 3
) (
    input  wire  [     WIDTH-1:0] bits_i,
    output logic [INDEX_BITS-1:0] index_o
);
  wire [WIDTH-1:0] lowest = bits_i & (~bits_i + 1'b1);

  for (genvar b = 0; b < INDEX_BITS; b++) begin : g_bit
    // The positions whose index has bit b set.
    localparam logic [255:0] Positions = {(128 >> b) {{(1 << b) {1'b1}}, {(1 << b) {1'b0}}}};
    assign index_o[b] = |(lowest & Positions[WIDTH-1:0]);
  end
endmodule

`default_nettype none

// The aggregator's order for one application: by instance, then by unit. It
// walks a row of units, waiting at each until that unit has left the row. A unit
// that is off is passed over, and the host fills the gap that it leaves.
module scarhw_order #(
    parameter int UNITS = 1
) (
    input wire clk_i,
    input wire rst_i,
    // The application's units that are on or have a record, and those past the row.
    input wire [UNITS-1:0] present_i,
    input wire [UNITS-1:0] past_i,
    // The instance of the next record of the unit whose turn it is.
    input wire [63:0] position_i,

    output logic [63:0] row_o,
    output logic [ 4:0] turn_o,
    output logic        walking_o
);
  // The least position of the units passed so far: the next row.
  logic [63:0] least_q;

  wire [UNITS-1:0] turn = UNITS'(1) << turn_o;
  wire present = (present_i & turn) != '0;
  wire [63:0] least = present && position_i < least_q ? position_i : least_q;

  assign walking_o = present_i != '0 && (!present || (past_i & turn) != '0);

  always_ff @(posedge clk_i) begin
    if (walking_o) begin
      turn_o  <= turn_o + 1'b1;
      least_q <= least;
      if (turn_o == 5'(UNITS - 1)) begin
        if (least != '1) row_o <= least;
        turn_o  <= '0;
        least_q <= '1;
      end
    end
    if (rst_i) begin
      {row_o, turn_o} <= '0;
      least_q <= '1;
    end
  end
endmodule

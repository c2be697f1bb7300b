`default_nettype none

// Registers both directions of a stream, at full rate.
module scarhw_skid #(
    parameter int WIDTH = 8
) (
    input  wire              clk_i,
    input  wire              rst_i,
    input  wire              valid_i,
    output logic             ready_o,
    input  wire  [WIDTH-1:0] data_i,
    output logic             valid_o,
    input  wire              ready_i,
    output logic [WIDTH-1:0] data_o
);
  logic [WIDTH-1:0] spare_q;

  always_ff @(posedge clk_i) begin
    if (!valid_o || ready_i) begin
      valid_o <= valid_i || !ready_o;
      ready_o <= 1'b1;
      if (!ready_o) data_o <= spare_q;
      else if (valid_i) data_o <= data_i;
    end else if (valid_i && ready_o) begin
      spare_q <= data_i;
      ready_o <= 1'b0;
    end
    if (rst_i) begin
      valid_o <= 1'b0;
      ready_o <= 1'b1;
    end
  end
endmodule

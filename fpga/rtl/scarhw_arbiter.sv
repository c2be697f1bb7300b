`default_nettype none

// Round robin: after a requester is taken, those above it go first.
module scarhw_arbiter #(
    parameter int WIDTH = 1
) (
    input  wire              clk_i,
    input  wire              rst_i,
    input  wire  [WIDTH-1:0] requests_i,
    input  wire              take_i,
    output logic [      4:0] index_o
);
  logic [WIDTH-1:0] above_q;
  wire  [WIDTH-1:0] preferred = requests_i & above_q;

  scarhw_lowest #(.WIDTH(WIDTH), .INDEX_BITS(5)) u_lowest (
      .bits_i(preferred != '0 ? preferred : requests_i), .index_o
  );

  always_ff @(posedge clk_i) begin
    if (take_i) above_q <= {WIDTH{1'b1}} << index_o << 1;
    if (rst_i) above_q <= '0;
  end
endmodule

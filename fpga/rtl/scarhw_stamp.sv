`default_nettype none

// A timestamping point at the MAC: writes the time at which a frame's first
// beat passed into its second. The data holds still while the stream does.
module scarhw_stamp #(
    parameter int AT = scarhw_pkg::SentAt
) (
    input  wire          clk_i,
    input  wire          rst_i,
    input  wire  [ 23:0] now_i,
    input  wire          passes_i,
    input  wire          last_i,
    input  wire  [511:0] data_i,
    output logic [511:0] data_o
);
  logic first_q, second_q;
  logic [23:0] stamp_q;

  assign data_o = {data_i[511:AT+24], second_q ? stamp_q : data_i[AT+:24], data_i[AT-1:0]};

  always_ff @(posedge clk_i) begin
    if (passes_i) begin
      first_q  <= last_i;
      second_q <= first_q && !last_i;
      if (first_q) stamp_q <= now_i;
    end
    if (rst_i) {first_q, second_q} <= 2'b10;
  end
endmodule

`default_nettype none

// Hands the next value of an application to one of its units that is about to
// begin an instance. It pauses while a frame has the banks' write port.
module scarhw_dispatcher #(
    parameter int VALUE_BEATS = 1,
    parameter int UNITS = 1
) (
    input wire clk_i,
    input wire rst_i,
    input wire [UNITS-1:0] wants_i,
    input wire port_taken_i,

    output logic grant_o,
    output logic [4:0] grant_unit_o, unit_o,
    output logic valid_o, last_o,
    output logic [7:0] beat_o
);
  logic loading_q;

  scarhw_arbiter #(.WIDTH(UNITS)) u_arbiter (
      .clk_i, .rst_i, .requests_i(wants_i), .take_i(grant_o), .index_o(grant_unit_o)
  );

  assign grant_o = !loading_q && wants_i != '0;
  assign valid_o = loading_q && !port_taken_i;
  assign last_o  = beat_o == 8'(VALUE_BEATS - 1);

  always_ff @(posedge clk_i) begin
    if (grant_o) {loading_q, unit_o, beat_o} <= {1'b1, grant_unit_o, 8'd0};
    if (valid_o) {loading_q, beat_o} <= {!last_o, beat_o + 8'd1};
    if (rst_i) {loading_q, unit_o} <= '0;
  end
endmodule

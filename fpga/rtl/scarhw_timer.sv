`default_nettype none

// The round timer. Safety never depends on it. Two rules keep the replicas'
// rounds aligned, whatever their clocks do:
//  - A frame of this round has been under way for at least flight_i, so a timer
//    that shows less is behind, and jumps forward.
//  - While round 1 lacks a quorum, the timer waits at gather_i, for at most
//    patience_i. So a replica that starts an instance early is not left alone.
module scarhw_timer (
    input wire clk_i,
    input wire rst_i,
    input wire [23:0] round_i,  // 0 leaves every timeout to the host
    input wire [23:0] flight_i,
    input wire [23:0] gather_i,
    input wire [23:0] patience_i,

    input wire restart_i,
    input wire heard_i,
    input wire gathering_i,

    output logic over_o,
    output logic due_o,
    output logic corrected_o
);
  // restart_i follows the step that opened the round by a cycle.
  localparam logic [23:0] AtRestart = 24'd2;

  logic [23:0] elapsed_q, waited_q;

  assign over_o = elapsed_q >= round_i;
  assign due_o = over_o && round_i != '0;
  assign corrected_o = heard_i && elapsed_q < flight_i;

  always_ff @(posedge clk_i) begin
    if (restart_i) begin
      elapsed_q <= AtRestart;
      waited_q  <= '0;
    end else if (corrected_o) begin
      elapsed_q <= flight_i;
    end else if (!over_o) begin
      if (gathering_i && elapsed_q >= gather_i && waited_q < patience_i) waited_q <= waited_q + 1'b1;
      else elapsed_q <= elapsed_q + 1'b1;
    end
    if (rst_i) elapsed_q <= '1;
  end
endmodule

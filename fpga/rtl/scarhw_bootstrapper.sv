`default_nettype none

// Holds a unit back until its peers listen, since no round frame is ever sent
// again. It greets them once a round, and is done when it has heard them all or
// limit_i has passed. Its last greeting tells those who started after it.
module scarhw_bootstrapper #(
    parameter int NODES = 3
) (
    input wire clk_i,
    input wire active_i,
    input wire [NODES-1:0] peers_i,
    input wire [23:0] round_i,
    input wire [31:0] limit_i,

    input  wire  [NODES-1:0] hello_from_i,
    output logic             greet_o,
    input  wire              greeted_i,
    output logic             done_o
);
  logic [NODES-1:0] heard_q;
  logic [31:0] waited_q;
  logic [23:0] pause_q;
  logic finished_q;

  wire all_heard = (peers_i & ~heard_q) == '0;

  assign done_o  = finished_q || waited_q >= limit_i;
  assign greet_o = !done_o && (pause_q == '0 || all_heard);

  always_ff @(posedge clk_i) begin
    if (!active_i) begin
      {heard_q, waited_q, pause_q, finished_q} <= '0;
    end else begin
      heard_q <= heard_q | hello_from_i;
      if (!done_o) waited_q <= waited_q + 1'b1;
      if (greeted_i) begin
        pause_q <= round_i;
        finished_q <= all_heard;
      end else if (pause_q != '0) begin
        pause_q <= pause_q - 1'b1;
      end
    end
  end
endmodule

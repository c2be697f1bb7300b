`default_nettype none

// A queue whose head is visible before it is popped. A push into a full queue
// and a pop from an empty one do nothing.
module scarhw_fifo #(
    parameter int WIDTH = 8,
    parameter int LOG_DEPTH = 1
) (
    input  wire                clk_i,
    input  wire                flush_i,
    input  wire                push_i,
    input  wire  [  WIDTH-1:0] data_i,
    input  wire                pop_i,
    output logic [  WIDTH-1:0] head_o,
    output logic [LOG_DEPTH:0] count_o
);
  logic [WIDTH-1:0] entries[2**LOG_DEPTH];
  logic [LOG_DEPTH-1:0] write_q, read_q;

  wire pushes = push_i && !count_o[LOG_DEPTH];
  wire pops = pop_i && count_o != '0;

  assign head_o = entries[read_q];

  always_ff @(posedge clk_i) begin
    if (pushes) begin
      entries[write_q] <= data_i;
      write_q <= write_q + 1'b1;
    end
    if (pops) read_q <= read_q + 1'b1;
    if (pushes != pops) count_o <= pushes ? count_o + 1'b1 : count_o - 1'b1;
    if (flush_i) begin
      write_q <= '0;
      read_q  <= '0;
      count_o <= '0;
    end
  end
endmodule

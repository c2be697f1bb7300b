`default_nettype none

// Stores a frame, and lets it out only if it ends good and fits: bytes of a bad
// frame must never reach a bank. Each frame leaves without a pause, followed by
// at least one idle cycle.
module scarhw_frame_fifo #(
    parameter int WIDTH = 512,
    parameter int LOG_DEPTH = 6
) (
    input wire clk_i,
    input wire rst_i,
    input wire valid_i, last_i, good_i,
    input wire [WIDTH-1:0] data_i,

    output logic valid_o, last_o,
    output logic [WIDTH-1:0] data_o,
    output logic overflow_o, busy_o
);
  logic [WIDTH:0] beats[2**LOG_DEPTH];
  logic [LOG_DEPTH-1:0] write_q, committed_q, read_q;
  logic lost_q;

  wire fits = !lost_q && write_q + 1'b1 != read_q;
  wire reads = read_q != committed_q && !(valid_o && last_o);

  assign overflow_o = valid_i && last_i && good_i && !fits;
  assign busy_o = valid_o || read_q != committed_q;

  always_ff @(posedge clk_i) begin
    if (valid_i) begin
      if (fits) begin
        beats[write_q] <= {last_i, data_i};
        write_q <= write_q + 1'b1;
      end
      lost_q <= !fits && !last_i;
      if (last_i && good_i && fits) committed_q <= write_q + 1'b1;
      else if (last_i) write_q <= committed_q;
    end

    valid_o <= reads;
    if (reads) begin
      {last_o, data_o} <= beats[read_q];
      read_q <= read_q + 1'b1;
    end
    if (rst_i) {write_q, committed_q, read_q, lost_q, valid_o} <= '0;
  end
endmodule

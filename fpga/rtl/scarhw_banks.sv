`default_nettype none

// The bytes of four instances, each laid out as in a frame: the next, this one,
// and two whose decisions may still be on their way to the host.
module scarhw_banks #(
    parameter int BANK_BEATS = 3
) (
    input wire clk_i,

    input wire         write_i,
    input wire [  1:0] write_bank_i,
    input wire [  7:0] write_beat_i,
    input wire [  7:0] write_lanes_i,
    input wire [511:0] write_data_i,

    input  wire          send_i,
    input  wire  [  1:0] send_bank_i,
    input  wire  [  7:0] send_beat_i,
    output logic [511:0] send_data_o,

    input  wire          record_i,
    input  wire  [  1:0] record_bank_i,
    input  wire  [  7:0] record_beat_i,
    output logic [511:0] record_data_o
);
  localparam int BeatBits = BANK_BEATS > 1 ? $clog2(BANK_BEATS) : 1;

  wire [BeatBits+1:0] write_at = {write_bank_i, write_beat_i[BeatBits-1:0]};
  wire [BeatBits+1:0] send_at = {send_bank_i, send_beat_i[BeatBits-1:0]};
  wire [BeatBits+1:0] record_at = {record_bank_i, record_beat_i[BeatBits-1:0]};
  wire unused_high_bits = ^{write_beat_i, send_beat_i, record_beat_i};

  for (genvar lane = 0; lane < 8; lane++) begin : g_lane
    logic [63:0] words[4*2**BeatBits];

    always_ff @(posedge clk_i) begin
      if (write_i && write_lanes_i[lane]) words[write_at] <= write_data_i[lane*64+:64];
      if (send_i) send_data_o[lane*64+:64] <= words[send_at];
      if (record_i) record_data_o[lane*64+:64] <= words[record_at];
    end
  end
endmodule

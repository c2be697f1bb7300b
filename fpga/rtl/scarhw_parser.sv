`default_nettype none

// Checks a round frame against docs/wire.md. A good one opens in the cycle after
// its second beat and closes two cycles after its last; its fields hold between.
module scarhw_parser #(
    parameter int NODES = 3,
    parameter int VALUE_BYTES = 64,
    parameter int UNITS = 1
) (
    input wire clk_i,
    input wire rst_i,
    input wire [31:0] cluster_i,
    input wire [NODES-1:0] self_i, members_i,

    input wire valid_i, last_i,
    input wire [511:0] data_i,

    output logic open_o, close_o,
    output logic [4:0] unit_o,
    output logic [63:0] instance_o,
    output logic [7:0] from_o, round_o,
    output logic [NODES-1:0] values_o, locked_o, filled_o,
    output logic [47:0] stamps_o,

    // data_i is beat number beat_o of the proposals.
    output logic bytes_o,
    output logic [7:0] beat_o,

    output logic foreign_o, malformed_o, short_o
);
  localparam int SetBits = scarhw_pkg::SetBits;
  localparam int Overhead = 8 + scarhw_pkg::FixedBytes;

  typedef enum logic [1:0] {Header, Sets, Proposals} state_e;

  state_e state_q;
  logic ours_q, header_sound_q, ended_q;
  logic [15:0] slots_q;
  logic [NODES-1:0] sender_q;

  wire [63:0] frame_instance = data_i[50*8+:64];
  wire [7:0] from = data_i[58*8+:8];
  wire [7:0] round = data_i[59*8+:8];
  wire [7:0] unit = data_i[60*8+:8];
  wire [15:0] udp_bytes = {data_i[38*8+:8], data_i[39*8+:8]};

  wire [SetBits-1:0] values = data_i[0+:SetBits];
  wire [SetBits-1:0] locked = data_i[SetBits+:SetBits];
  wire [SetBits-1:0] filled = data_i[2*SetBits+:SetBits];
  wire unused_fields = ^data_i;

  wire opening = round_o == 8'd1;
  wire ours = ours_q && (sender_q & members_i & ~self_i) != '0;
  wire sound = header_sound_q && ((values | locked) & ~(SetBits'(members_i))) == '0 &&
               (filled & ~values) == '0 && (values[NODES-1:0] & sender_q) != '0 &&
               (!opening || values[NODES-1:0] == sender_q && locked == '0);
  wire whole = opening ? filled == '0 || slots_q != '0 : filled[NODES-1:0] >> slots_q == '0;
  wire judges = valid_i && state_q == Sets;

  assign bytes_o = valid_i && state_q == Proposals;

  always_ff @(posedge clk_i) begin
    open_o <= judges && ours && sound && whole;
    foreign_o <= judges && !ours;
    malformed_o <= judges && ours && !sound;
    short_o <= judges && ours && sound && !whole;
    {close_o, ended_q} <= {ended_q, valid_i && last_i};

    if (valid_i) begin
      state_q <= last_i ? Header : state_q == Header ? Sets : Proposals;
      beat_o  <= state_q == Proposals ? beat_o + 1'b1 : '0;
    end
    if (valid_i && state_q == Header) begin
      {instance_o, from_o, round_o, unit_o} <= {frame_instance, from, round, unit[4:0]};
      sender_q <= NODES'(1) << (from - 8'd1);
      slots_q <= (udp_bytes - 16'(Overhead)) >> $clog2(VALUE_BYTES);
      ours_q <= data_i[42*8+:64] == {cluster_i, scarhw_pkg::RoundMagic} && unit < 8'(UNITS);
      header_sound_q <= data_i[62*8+:16] == 16'(VALUE_BYTES) && round != '0 && frame_instance <= 64'd1 << 62;
    end
    if (judges) begin
      {values_o, locked_o, filled_o} <= {values[NODES-1:0], locked[NODES-1:0], filled[NODES-1:0]};
      stamps_o <= data_i[scarhw_pkg::SentAt+:48];
    end
    if (rst_i) begin
      state_q <= Header;
      {open_o, close_o, ended_q, foreign_o, malformed_o, short_o} <= '0;
    end
  end
endmodule

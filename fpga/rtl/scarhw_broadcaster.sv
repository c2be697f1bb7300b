`default_nettype none

// Sends one unit's message at a time, as one frame to each recipient. The
// first 42 bytes of each frame are left for scarhw_udp_tx to fill.
module scarhw_broadcaster #(
    parameter int NODES = 3,
    parameter int VALUE_BYTES = 64,
    parameter int UNITS = 1
) (
    input wire clk_i,
    input wire rst_i,
    input wire [31:0] cluster_i,
    input wire [7:0] id_i, size_i,

    input wire [UNITS-1:0] requests_i,
    output logic [4:0] unit_o,
    input wire [63:0] instance_i,
    input wire [7:0] round_i,
    input wire [NODES-1:0] values_i, locked_i, filled_i, to_i,
    input wire [23:0] proposed_at_i,
    output logic read_o, sent_o,
    output logic [7:0] beat_o,
    input wire [511:0] data_i,

    output logic valid_o, first_o, last_o,
    input wire ready_i,
    output logic [511:0] data_o,
    output logic [7:0] peer_o,
    output logic [15:0] frame_bytes_o
);
  localparam int SetBits = scarhw_pkg::SetBits;
  localparam int PieceBits = VALUE_BYTES < 64 ? VALUE_BYTES * 8 : 512;
  localparam int Pieces = 512 / PieceBits;

  typedef enum logic [1:0] {Idle, Fetch, Send, Drain} state_e;

  state_e state_q, state_d;
  logic [NODES-1:0] to_q;
  logic [7:0] count_q, shown_beat_q, peer;
  logic [4:0] next_unit;
  logic [511:0] slots;
  logic second_q, lone_q;

  wire advances = !valid_o || ready_i;
  wire takes = state_q == Idle && requests_i != '0;
  wire ends = count_q == 8'((frame_bytes_o - 16'd1) >> 6);
  // Each replica begins with the one after it, so that they do not all queue at one switch port.
  wire [NODES-1:0] above = to_q & {NODES{1'b1}} << id_i;
  wire [NODES-1:0] others = to_q & ~(NODES'(1) << peer);
  wire [31:0] own_slot = 32'(id_i) - 32'd1;

  scarhw_arbiter #(.WIDTH(UNITS)) u_arbiter (.clk_i, .rst_i, .requests_i, .take_i(takes), .index_o(next_unit));
  scarhw_lowest #(.WIDTH(NODES), .INDEX_BITS(8)) u_peer (.bits_i(above != '0 ? above : to_q), .index_o(peer));
  scarhw_blank #(.NODES(NODES), .VALUE_BYTES(VALUE_BYTES)) u_blank (
      .filled_i, .beat_i(shown_beat_q), .data_i, .data_o(slots)
  );

  assign read_o = state_q == Send && advances;
  assign beat_o = count_q - 8'd2 + (lone_q ? 8'(own_slot * VALUE_BYTES / 64) : '0);
  assign sent_o = state_q == Drain && advances;

  always_comb begin
    if (first_o) begin
      data_o = {16'(VALUE_BYTES), 8'd0, 8'(unit_o), round_i, id_i, instance_i, cluster_i,
                scarhw_pkg::RoundMagic, 336'd0};
    end else if (second_q) begin
      data_o = {scarhw_pkg::Layout, 48'd0, proposed_at_i, SetBits'(filled_i), SetBits'(locked_i), SetBits'(values_i)};
    end else if (lone_q) begin
      data_o = 512'(slots[(own_slot%Pieces)*PieceBits+:PieceBits]);
    end else begin
      data_o = slots;
    end
  end

  always_comb begin
    state_d = state_q;
    case (state_q)
      Idle: if (takes) state_d = Fetch;
      Fetch: state_d = to_i != '0 ? Send : Drain;
      Send: if (advances && ends && others == '0) state_d = Drain;
      default: if (advances) state_d = Idle;
    endcase
  end

  always_ff @(posedge clk_i) begin
    state_q <= state_d;
    if (takes) unit_o <= next_unit;
    if (state_q == Fetch) begin
      {to_q, count_q, lone_q} <= {to_i, 8'd0, round_i == 8'd1};
      frame_bytes_o <= 16'(128 + (round_i == 8'd1 ? 32'd1 : 32'(size_i)) * VALUE_BYTES);
    end
    if (advances) valid_o <= state_q == Send;
    if (read_o) begin
      {first_o, second_q, last_o} <= {count_q == 8'd0, count_q == 8'd1, ends};
      {peer_o, shown_beat_q} <= {peer, beat_o};
      count_q <= ends ? '0 : count_q + 1'b1;
      if (ends) to_q <= others;
    end
    if (rst_i) begin
      state_q <= Idle;
      {valid_o, unit_o} <= '0;
    end
  end
endmodule

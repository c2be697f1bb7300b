`default_nettype none

// Drives the write port that all banks share. Frames cannot wait, so they go
// first. A lone value, from round 1 or the host, is moved to its owner's slot.
module scarhw_placer #(
    parameter int NODES = 3,
    parameter int VALUE_BYTES = 64
) (
    input wire clk_i,
    input wire rst_i,
    input wire [7:0] id_i,
    input wire [NODES-1:0] self_i,

    input wire frame_i,
    input wire [7:0] frame_beat_i, frame_from_i, frame_round_i,
    input wire [NODES-1:0] frame_filled_i,
    input wire [511:0] frame_data_i,

    input wire proposal_i, proposal_last_i,
    input wire [7:0] proposal_beat_i,
    input wire [511:0] proposal_data_i,

    output logic store_o, load_o, loaded_o,
    output logic [7:0] beat_o, lanes_o,
    output logic [511:0] data_o
);
  localparam int ValueBeats = (VALUE_BYTES + 63) / 64;
  localparam int PieceBits = VALUE_BYTES < 64 ? VALUE_BYTES * 8 : 512;

  logic [7:0] lanes;

  wire lone = !frame_i || frame_round_i == 8'd1;
  wire [7:0] owner = (frame_i ? frame_from_i : id_i) - 8'd1;
  wire [7:0] offset = frame_i ? frame_beat_i : proposal_beat_i;
  wire [7:0] beat = lone ? 8'(32'(owner) * VALUE_BYTES / 64) + offset : offset;
  wire [511:0] data = frame_i ? frame_data_i : proposal_data_i;

  scarhw_lanes #(.NODES(NODES), .VALUE_BYTES(VALUE_BYTES)) u_lanes (
      .slots_i(frame_i ? frame_filled_i & ~self_i : self_i), .beat_i(beat), .lanes_o(lanes)
  );

  always_ff @(posedge clk_i) begin
    store_o  <= frame_i && (!lone || offset < 8'(ValueBeats));
    load_o   <= proposal_i;
    loaded_o <= proposal_i && proposal_last_i;
    if (frame_i || proposal_i) begin
      {beat_o, lanes_o} <= {beat, lanes};
      data_o <= lone ? {(512 / PieceBits) {data[PieceBits-1:0]}} : data;
    end
    if (rst_i) {store_o, load_o, loaded_o} <= '0;
  end
endmodule

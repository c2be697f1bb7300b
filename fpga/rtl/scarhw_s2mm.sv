`default_nettype none

// Writes ring entries to host memory, in AXI4 bursts of at most 4 KiB.
module scarhw_s2mm #(
    parameter int RECORD_BEATS = 4,
    parameter int APPS = 1
) (
    input wire clk_i,
    input wire rst_i,
    input wire write_i,
    input wire [9:0] word_i,
    input wire [31:0] data_i,

    output logic [APPS-1:0] room_o,
    output logic journal_room_o,
    input wire claim_i, journal_i,
    input wire [2:0] app_i,
    output logic claim_ready_o,
    output logic [31:0] sequence_o,

    input wire valid_i, burst_last_i,
    output logic ready_o,
    input wire [511:0] beat_i,

    output logic awvalid_o,
    input wire awready_i,
    output logic [63:0] awaddr_o,
    output logic [7:0] awlen_o,
    output logic wvalid_o, wlast_o,
    input wire wready_i,
    output logic [511:0] wdata_o
);
  localparam int RingBits = $clog2(APPS + 1);

  // The decision rings, then the journal.
  wire [63:0] addresses[APPS+1];
  wire [31:0] counts[APPS+1];
  wire [APPS:0] room;
  logic [7:0] rest_q;  // beats of this entry still to be addressed, less one

  wire [3:0] claimed = journal_i ? 4'(APPS) : 4'(app_i);
  wire [RingBits-1:0] ring = claimed[RingBits-1:0];

  for (genvar r = 0; r <= APPS; r++) begin : g_ring
    scarhw_ring #(.INDEX(r == APPS ? 0 : 1 + 2 * r), .SLOT_BEATS(r == APPS ? 2 : RECORD_BEATS)) u_ring (
        .clk_i, .rst_i, .write_i, .word_i, .data_i, .ready_o(room[r]), .address_o(addresses[r]),
        .count_o(counts[r]), .step_i(claim_i && claimed == 4'(r))
    );
  end

  assign {journal_room_o, room_o} = room;
  assign claim_ready_o = !awvalid_o;
  assign awlen_o = rest_q > 8'd63 ? 8'd63 : rest_q;

  always_ff @(posedge clk_i) begin
    if (awvalid_o && awready_i) begin
      awvalid_o <= rest_q > 8'd63;
      awaddr_o <= awaddr_o + 64'd4096;
      rest_q <= rest_q - 8'd64;
    end
    if (claim_i) begin
      {awvalid_o, awaddr_o, sequence_o} <= {1'b1, addresses[ring], counts[ring] + 32'd1};
      rest_q <= journal_i ? 8'd1 : 8'(RECORD_BEATS - 1);
    end
    if (rst_i) awvalid_o <= 1'b0;
  end

  scarhw_skid #(.WIDTH(513)) u_skid (
      .clk_i, .rst_i, .valid_i, .ready_o, .data_i({burst_last_i, beat_i}),
      .valid_o(wvalid_o), .ready_i(wready_i), .data_o({wlast_o, wdata_o})
  );
endmodule

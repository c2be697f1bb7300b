`default_nettype none

// Turns the units' records and journal steps into ring entries, one at a time.
// A unit asks only when it is its turn (scarhw_order) and its ring has room, so
// a full ring makes the unit wait and loses nothing. An entry's last beat has
// its sequence number, which tells the host that the entry is complete.
module scarhw_aggregator #(
    parameter int NODES = 3,
    parameter int VALUE_BYTES = 64,
    parameter int BANK_BEATS = 3,
    parameter int UNITS = 1
) (
    input wire clk_i,
    input wire rst_i,
    input wire [23:0] now_i,

    input wire [UNITS-1:0] notes_i, records_i,
    output logic [4:0] unit_o,
    input wire [4*NODES-1:0] note_sets_i,
    input wire [71:0] note_stamps_i,
    input wire [63:0] note_instance_i, record_instance_i,
    input wire [1:0] note_step_i, record_kind_i,
    input wire [39:0] note_details_i,
    input wire [2*NODES-1:0] record_sets_i,
    input wire [63:0] record_details_i,
    output logic read_o, recorded_o, noted_o,
    output logic [7:0] beat_o,
    input wire [511:0] data_i,

    // Claims the next slot of the journal, or of the unit's decision ring.
    output logic claim_o, journal_o,
    input wire claim_ready_i,
    input wire [31:0] sequence_i,

    output logic valid_o, burst_last_o,
    input wire ready_i,
    output logic [511:0] data_o
);
  localparam int SetBits = scarhw_pkg::SetBits;

  typedef enum logic [1:0] {Idle, Claim, Write, Drain} state_e;

  state_e state_q, state_d;
  logic [4:0] next_note, next_record;
  logic [7:0] shown_beat_q;
  logic [23:0] written_at_q;
  logic [511:0] slots;
  logic last_q;

  wire advances = !valid_o || ready_i;
  wire takes = state_q == Idle && (notes_i | records_i) != '0;
  // The two kinds take turns when both wait.
  wire takes_note = notes_i != '0 && (records_i == '0 || !journal_o);
  wire ends = beat_o == (journal_o ? 8'd1 : 8'(BANK_BEATS));

  scarhw_arbiter #(.WIDTH(UNITS)) u_notes (
      .clk_i, .rst_i, .requests_i(notes_i), .take_i(takes && takes_note), .index_o(next_note)
  );
  scarhw_arbiter #(.WIDTH(UNITS)) u_records (
      .clk_i, .rst_i, .requests_i(records_i), .take_i(takes && !takes_note), .index_o(next_record)
  );
  scarhw_blank #(.NODES(NODES), .VALUE_BYTES(VALUE_BYTES)) u_blank (
      .filled_i(record_sets_i[NODES+:NODES]), .beat_i(shown_beat_q), .data_i, .data_o(slots)
  );

  assign claim_o = state_q == Claim && claim_ready_i;
  assign read_o = state_q == Write && advances;
  assign noted_o = state_q == Drain && advances && journal_o;
  assign recorded_o = state_q == Drain && advances && !journal_o;
  // No AXI4 burst may cross a 4 KiB boundary.
  assign burst_last_o = last_q || shown_beat_q[5:0] == '1;

  always_comb begin
    case ({journal_o, last_q})
      2'b00: data_o = slots;
      2'b01:
      data_o = {sequence_i, 16'd0, scarhw_pkg::Layout, written_at_q, record_details_i, 8'(unit_o),
                8'(record_kind_i), record_instance_i,
                SetBits'(record_sets_i[NODES+:NODES]), SetBits'(record_sets_i[0+:NODES])};
      2'b10:
      data_o = {8'd0, note_stamps_i, SetBits'(note_sets_i[2*NODES+:NODES]),
                SetBits'(note_sets_i[NODES+:NODES]), SetBits'(note_sets_i[0+:NODES])};
      default:
      data_o = {sequence_i, 16'd0, scarhw_pkg::Layout, 48'd0, note_details_i, 8'(unit_o), 8'(note_step_i),
                note_instance_i, 144'd0, SetBits'(note_sets_i[3*NODES+:NODES])};
    endcase
  end

  always_comb begin
    state_d = state_q;
    case (state_q)
      Idle: if (takes) state_d = Claim;
      Claim: if (claim_ready_i) state_d = Write;
      Write: if (advances && ends) state_d = Drain;
      default: if (advances) state_d = Idle;
    endcase
  end

  always_ff @(posedge clk_i) begin
    state_q <= state_d;
    if (takes) {journal_o, unit_o, beat_o} <= {takes_note, takes_note ? next_note : next_record, 8'd0};
    if (advances) valid_o <= state_q == Write;
    if (read_o) {shown_beat_q, last_q, beat_o, written_at_q} <= {beat_o, ends, beat_o + 8'd1, now_i};
    if (rst_i) begin
      state_q <= Idle;
      {valid_o, unit_o, journal_o} <= '0;
    end
  end
endmodule

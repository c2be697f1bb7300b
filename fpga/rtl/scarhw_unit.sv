`default_nettype none

// One replication unit: an engine with its timer, bootstrapper, mail and bytes.
// The units of a card share one parser, broadcaster and recorder, which serve
// one unit at a time, as the link carries one frame at a time.
module scarhw_unit #(
    parameter int NODES = 3,
    parameter int BANK_BEATS = 3
) (
    input wire clk_i,
    input wire rst_i,
    input wire [23:0] now_i,

    input wire paper_i, early_i, heartbeats_i, journal_i,
    input wire [NODES-1:0] self_i, members_i,
    input wire [7:0] faults_i, quorum_i,
    input wire [23:0] round_cycles_i, first_round_i, flight_i, gather_i, patience_i,
    input wire [31:0] boot_i,

    input wire start_i, fence_i, timeout_i,
    input wire [63:0] argument_i,

    // From the parser.
    input wire open_i, close_i,
    input wire [63:0] frame_instance_i,
    input wire [7:0] frame_from_i, frame_round_i,
    input wire [NODES-1:0] frame_values_i, frame_locked_i, frame_filled_i,
    input wire [47:0] frame_stamps_i,

    // Bytes of the open frame (store_i) or of this unit's proposal (load_i).
    input wire store_i, load_i, loaded_i,
    input wire [7:0] write_beat_i, write_lanes_i,
    input wire [511:0] write_data_i,

    input wire available_i, nudge_i, grant_i,
    output logic want_o,

    // To the broadcaster.
    output logic send_o,
    output logic [63:0] send_instance_o,
    output logic [7:0] send_round_o,
    output logic [NODES-1:0] send_values_o, send_filled_o, send_to_o,
    output logic [23:0] proposed_at_o,
    input wire send_read_i, sent_i,
    input wire [7:0] send_beat_i,
    output logic [511:0] send_data_o,

    // To the journal.
    output logic note_o,
    output logic [1:0] step_o, phase_o,
    output logic [63:0] instance_o,
    output logic [7:0] round_o, lock_round_o, letter_from_o, letter_round_o,
    output logic [NODES-1:0] values_o, suspect_o, locked_o, live_o,
    output logic [47:0] letter_stamps_o,
    output logic [23:0] stepped_at_o,
    input wire noted_i,

    // The oldest record for the host.
    output logic record_o,
    output logic [1:0] record_kind_o,
    output logic [63:0] record_instance_o,
    output logic [15:0] record_rounds_o,
    output logic [NODES-1:0] record_values_o, record_filled_o,
    output logic [47:0] record_stamps_o,
    input wire record_read_i, recorded_i,
    input wire [7:0] record_beat_i,
    output logic [511:0] record_data_o,

    output logic on_o, begun_o, busy_o,
    output logic late_o, early_o, overflow_o, decided_o, quit_o, corrected_o
);
  logic [1:0] bank, store_bank, record_bank, records, kind;
  logic [NODES-1:0] letter_values, letter_locked, letter_filled, filled_q;
  logic clear, propose, close, merge, settled, admits, decided, heard_all, heard_quorum;
  logic flush, fetch, discard, hold, storing, hello_heard, ahead, waiting, late;
  logic letter_valid, letter_now, letter_next;
  logic over, due, opened, booting, greet, greeted, booted, hello, record, sequencing;

  wire opening = round_o == 8'd1;

  scarhw_engine #(.NODES(NODES)) u_engine (
      .clk_i, .paper_i, .self_i, .members_i, .faults_i, .quorum_i,
      .clear_i(clear), .propose_i(propose), .close_i(close), .merge_i(merge),
      .message_from_i(NODES'(1) << (letter_from_o - 8'd1)), .message_round_i(letter_round_o),
      .message_values_i(letter_values), .message_locked_i(letter_locked),
      .phase_o, .round_o, .values_o, .suspect_o, .locked_o, .live_o, .lock_round_o, .to_o(send_to_o),
      .settled_o(settled), .admits_o(admits), .decided_o(decided),
      .heard_all_o(heard_all), .heard_quorum_o(heard_quorum)
  );

  scarhw_sequencer u_sequencer (
      .clk_i, .rst_i, .early_i, .heartbeats_i, .journal_i, .start_i, .fence_i, .timeout_i, .argument_i,
      .instance_o, .bank_o(bank), .on_o, .booting_o(booting), .begun_o, .busy_o(sequencing),
      .phase_i(phase_o), .round_i(round_o), .settled_i(settled), .admits_i(admits),
      .decided_i(decided), .heard_all_i(heard_all),
      .clear_o(clear), .propose_o(propose), .close_o(close), .merge_o(merge),
      .ahead_i(ahead), .frame_instance_i, .waiting_i(waiting), .letter_valid_i(letter_valid),
      .letter_now_i(letter_now), .letter_next_i(letter_next), .letter_round_i(letter_round_o),
      .fetch_o(fetch), .discard_o(discard), .hold_o(hold), .flush_o(flush),
      .over_i(over), .due_i(due), .opened_o(opened), .greet_i(greet), .greeted_o(greeted), .booted_i(booted),
      .available_i, .nudge_i, .want_o, .grant_i, .loaded_i,
      .send_o, .hello_o(hello), .sent_i, .note_o, .step_o, .noted_i,
      .room_i(!records[1]), .record_o(record), .record_kind_o(kind)
  );

  scarhw_timer u_timer (
      .clk_i, .rst_i, .round_i(opening ? first_round_i : round_cycles_i), .flight_i, .gather_i, .patience_i,
      .restart_i(opened), .gathering_i(opening && !heard_quorum),
      // Among back-to-back instances, a frame of round 1 may be from a replica that
      // joins ahead of time. Without heartbeats, it is what began the instance.
      .heard_i(merge && !early_i && !(opening && heartbeats_i)),
      .over_o(over), .due_o(due), .corrected_o
  );

  scarhw_bootstrapper #(.NODES(NODES)) u_bootstrapper (
      .clk_i, .active_i(booting), .peers_i(members_i & ~self_i), .round_i(round_cycles_i), .limit_i(boot_i),
      .hello_from_i(hello_heard ? NODES'(1) << (frame_from_i - 8'd1) : '0),
      .greet_o(greet), .greeted_i(greeted), .done_o(booted)
  );

  scarhw_mailbox #(.NODES(NODES), .LETTER_BITS(3 * NODES + 64)) u_mailbox (
      .clk_i, .flush_i(flush), .listening_i(on_o), .instance_i(instance_o), .bank_i(bank),
      .open_i, .close_i, .frame_instance_i,
      .frame_letter_i({frame_values_i, frame_locked_i, frame_filled_i, frame_stamps_i, frame_from_i, frame_round_i}),
      .storing_o(storing), .store_bank_o(store_bank), .hello_o(hello_heard), .ahead_o(ahead),
      .waiting_o(waiting), .fetch_i(fetch), .letter_valid_o(letter_valid),
      .letter_o({letter_values, letter_locked, letter_filled, letter_stamps_o, letter_from_o, letter_round_o}),
      .letter_now_o(letter_now), .letter_next_o(letter_next),
      .discard_i(discard), .hold_i(hold), .rescan_i(opened || clear), .late_o(late), .early_o, .overflow_o
  );

  scarhw_banks #(.BANK_BEATS(BANK_BEATS)) u_banks (
      .clk_i, .write_i(load_i || store_i && storing), .write_bank_i(load_i ? bank : store_bank),
      .write_beat_i, .write_lanes_i, .write_data_i,
      .send_i(send_read_i), .send_bank_i(bank), .send_beat_i, .send_data_o,
      .record_i(record_read_i), .record_bank_i(record_bank), .record_beat_i, .record_data_o
  );

  // Two deep: a third record would pin the bank that the next instance needs.
  wire [63:0] left = kind == scarhw_pkg::RecordSkipped ? frame_instance_i : instance_o;
  scarhw_fifo #(.WIDTH(2 * NODES + 132), .LOG_DEPTH(1)) u_records (
      .clk_i, .flush_i(rst_i), .push_i(record), .pop_i(recorded_i), .count_o(records),
      .data_i({values_o, filled_q, kind, bank, now_i, proposed_at_o, lock_round_o, round_o, left}),
      .head_o({record_values_o, record_filled_o, record_kind_o, record_bank, record_stamps_o,
               record_rounds_o, record_instance_o})
  );

  // A greeting is a heartbeat in round 1 of instance 0, which is never run.
  assign send_instance_o = hello ? '0 : instance_o;
  assign send_round_o = hello ? 8'd1 : round_o;
  assign send_values_o = values_o | self_i;
  assign send_filled_o = filled_q;

  assign record_o = records != '0;
  assign busy_o = sequencing || record_o;
  assign late_o = late || discard && !merge;
  assign decided_o = record && kind == scarhw_pkg::RecordDecided;
  assign quit_o = record && phase_o == scarhw_pkg::PhaseStopped;

  always_ff @(posedge clk_i) begin
    if (propose) proposed_at_o <= now_i;
    if (propose || close || merge) stepped_at_o <= now_i;
    if (loaded_i) filled_q <= self_i;
    if (merge) filled_q <= filled_q | letter_filled & ~self_i;
    if (clear) {filled_q, proposed_at_o} <= '0;
  end
endmodule

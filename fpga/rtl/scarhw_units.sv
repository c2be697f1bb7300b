`default_nettype none

// The card's units, their order, and the selectors through which the shared
// modules reach one unit at a time. With UNITS = 1 this is the vanilla card.
module scarhw_units #(
    parameter int NODES = 3,
    parameter int BANK_BEATS = 3,
    parameter int UNITS = 1,
    parameter int APPS = 1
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
    input wire [7:0] target_i,
    input wire [2:0] app_i,
    input wire [63:0] argument_i,

    input wire open_i, close_i,
    input wire [4:0] frame_unit_i,
    input wire [63:0] frame_instance_i,
    input wire [7:0] frame_from_i, frame_round_i,
    input wire [NODES-1:0] frame_values_i, frame_locked_i, frame_filled_i,
    input wire [47:0] frame_stamps_i,

    input wire store_i, load_i, loaded_i,
    input wire [7:0] write_beat_i, write_lanes_i,
    input wire [511:0] write_data_i,

    input wire [APPS-1:0] available_i,
    output logic [UNITS-1:0] wants_o,
    input wire grant_i,
    input wire [4:0] grant_unit_i, load_unit_i,
    output logic [2:0] load_app_o,

    output logic [UNITS-1:0] sends_o,
    input wire [4:0] send_unit_i,
    output logic [63:0] send_instance_o,
    output logic [7:0] send_round_o,
    output logic [NODES-1:0] send_values_o, send_locked_o, send_filled_o, send_to_o,
    output logic [23:0] send_proposed_at_o,
    input wire send_read_i, sent_i,
    input wire [7:0] send_beat_i,
    output logic [511:0] send_data_o,

    // The fields of a ring entry, grouped as they lie in it.
    input wire [APPS-1:0] room_i,
    output logic [UNITS-1:0] notes_o, records_o,
    input wire [4:0] record_unit_i,
    output logic [2:0] record_app_o,
    output logic [4*NODES-1:0] note_sets_o,
    output logic [71:0] note_stamps_o,
    output logic [63:0] note_instance_o, record_instance_o,
    output logic [1:0] note_step_o, record_kind_o,
    output logic [39:0] note_details_o,
    output logic [2*NODES-1:0] record_sets_o,
    output logic [63:0] record_details_o,
    input wire record_read_i, recorded_i, noted_i,
    input wire [7:0] record_beat_i,
    output logic [511:0] record_data_o,

    output logic busy_o,
    output logic [UNITS-1:0] late_o, early_o, overflow_o, decided_o, quit_o, corrected_o
);
  localparam int UnitBits = UNITS > 1 ? $clog2(UNITS) : 1;
  localparam int AppBits = APPS > 1 ? $clog2(APPS) : 1;

  wire [2:0] apps[UNITS];
  wire [1:0] steps[UNITS], phases[UNITS], kinds[UNITS];
  wire [7:0] send_rounds[UNITS], rounds[UNITS], lock_rounds[UNITS], froms[UNITS], letter_rounds[UNITS];
  wire [15:0] record_rounds[UNITS];
  wire [23:0] proposed_at[UNITS], stepped_at[UNITS];
  wire [47:0] letter_stamps[UNITS], record_stamps[UNITS];
  wire [63:0] send_instances[UNITS], instances[UNITS], record_instances[UNITS], positions[UNITS];
  wire [NODES-1:0] send_values[UNITS], send_filled[UNITS], send_to[UNITS];
  wire [NODES-1:0] values[UNITS], suspect[UNITS], locked[UNITS], live[UNITS];
  wire [NODES-1:0] record_values[UNITS], record_filled[UNITS];
  wire [511:0] send_data[UNITS], record_data[UNITS];

  wire [63:0] rows[APPS];
  wire [4:0] turns[APPS];
  wire [APPS-1:0] walking, row_begun;
  wire [UNITS-1:0] present, past, in_row, busy;

  for (genvar u = 0; u < UNITS; u++) begin : g_unit
    logic [2:0] app_q;
    logic on, begun, has_record;

    wire targeted = target_i == 8'(u);
    wire addressed = frame_unit_i == 5'(u);
    wire loading = load_unit_i == 5'(u);
    wire sending = send_unit_i == 5'(u);
    wire recording = record_unit_i == 5'(u);
    wire [AppBits-1:0] app = app_q[AppBits-1:0];
    wire behind = positions[u] < rows[app];

    always_ff @(posedge clk_i) begin
      if (start_i && targeted && !present[u]) app_q <= app_i;
      if (rst_i) app_q <= '0;
    end

    assign apps[u] = app_q;
    assign positions[u] = has_record ? record_instances[u] : instances[u];
    assign present[u] = on || has_record;
    assign past[u] = positions[u] > rows[app];
    assign in_row[u] = present[u] && (past[u] || !behind && (begun || has_record));
    // Only decisions keep their turn: the host must hear of a stop at once.
    assign records_o[u] = has_record && room_i[app] &&
        (behind || kinds[u] != scarhw_pkg::RecordDecided || !past[u] && turns[app] == 5'(u));

    scarhw_unit #(.NODES(NODES), .BANK_BEATS(BANK_BEATS)) u_unit (
        .clk_i, .rst_i, .now_i, .paper_i, .early_i, .heartbeats_i, .journal_i, .self_i, .members_i,
        .faults_i, .quorum_i, .round_cycles_i, .first_round_i, .flight_i, .gather_i, .patience_i, .boot_i,
        .start_i(start_i && targeted), .fence_i(fence_i && targeted), .timeout_i(timeout_i && targeted),
        .argument_i, .open_i(open_i && addressed), .close_i, .frame_instance_i, .frame_from_i,
        .frame_round_i, .frame_values_i, .frame_locked_i, .frame_filled_i, .frame_stamps_i,
        .store_i, .load_i(load_i && loading), .loaded_i(loaded_i && loading),
        .write_beat_i, .write_lanes_i, .write_data_i,
        .available_i(available_i[app]), .grant_i(grant_i && grant_unit_i == 5'(u)), .want_o(wants_o[u]),
        // Once one unit is in a row, the rest must run it too, or the order would wait for ever.
        .nudge_i(!has_record && (behind || !past[u] && row_begun[app])),
        .send_o(sends_o[u]), .send_instance_o(send_instances[u]), .send_round_o(send_rounds[u]),
        .send_values_o(send_values[u]), .send_filled_o(send_filled[u]), .send_to_o(send_to[u]),
        .proposed_at_o(proposed_at[u]), .send_read_i(send_read_i && sending), .sent_i(sent_i && sending),
        .send_beat_i, .send_data_o(send_data[u]),
        .note_o(notes_o[u]), .step_o(steps[u]), .phase_o(phases[u]), .instance_o(instances[u]),
        .round_o(rounds[u]), .lock_round_o(lock_rounds[u]), .letter_from_o(froms[u]),
        .letter_round_o(letter_rounds[u]), .values_o(values[u]), .suspect_o(suspect[u]),
        .locked_o(locked[u]), .live_o(live[u]), .letter_stamps_o(letter_stamps[u]),
        .stepped_at_o(stepped_at[u]), .noted_i(noted_i && recording),
        .record_o(has_record), .record_kind_o(kinds[u]), .record_instance_o(record_instances[u]),
        .record_rounds_o(record_rounds[u]), .record_values_o(record_values[u]),
        .record_filled_o(record_filled[u]), .record_stamps_o(record_stamps[u]),
        .record_read_i(record_read_i && recording), .recorded_i(recorded_i && recording),
        .record_beat_i, .record_data_o(record_data[u]),
        .on_o(on), .begun_o(begun), .busy_o(busy[u]), .late_o(late_o[u]), .early_o(early_o[u]),
        .overflow_o(overflow_o[u]), .decided_o(decided_o[u]), .quit_o(quit_o[u]), .corrected_o(corrected_o[u])
    );
  end

  for (genvar a = 0; a < APPS; a++) begin : g_app
    wire [UNITS-1:0] group;
    wire [4:0] turn;
    for (genvar u = 0; u < UNITS; u++) begin : g_member
      assign group[u] = apps[u] == 3'(a);
    end
    assign turns[a] = turn;
    assign row_begun[a] = (in_row & group) != '0;

    scarhw_order #(.UNITS(UNITS)) u_order (
        .clk_i, .rst_i, .present_i(present & group), .past_i(past),
        .position_i(positions[turn[UnitBits-1:0]]), .row_o(rows[a]), .turn_o(turn), .walking_o(walking[a])
    );
  end

  wire [UnitBits-1:0] s = send_unit_i[UnitBits-1:0];
  wire [UnitBits-1:0] r = record_unit_i[UnitBits-1:0];

  assign busy_o = busy != '0 || walking != '0;
  assign load_app_o = apps[load_unit_i[UnitBits-1:0]];

  assign send_instance_o = send_instances[s];
  assign send_round_o = send_rounds[s];
  assign send_values_o = send_values[s];
  assign send_locked_o = locked[s];
  assign send_filled_o = send_filled[s];
  assign send_to_o = send_to[s];
  assign send_proposed_at_o = proposed_at[s];
  assign send_data_o = send_data[s];

  assign note_sets_o = {live[r], suspect[r], locked[r], values[r]};
  // A step that took no message would show an old one, or what the registers woke up with.
  wire took_message = note_step_o == scarhw_pkg::StepReceive || note_step_o == scarhw_pkg::StepCatchUp;
  assign note_stamps_o = {stepped_at[r], took_message ? letter_stamps[r] : 48'd0};
  assign note_instance_o = instances[r];
  assign note_step_o = steps[r];
  assign note_details_o = {took_message ? {letter_rounds[r], froms[r]} : 16'd0, 6'd0, phases[r], lock_rounds[r], rounds[r]};

  assign record_app_o = apps[r];
  assign record_sets_o = {record_filled[r], record_values[r]};
  assign record_instance_o = record_instances[r];
  assign record_kind_o = kinds[r];
  assign record_details_o = {record_stamps[r], record_rounds[r]};
  assign record_data_o = record_data[r];
endmodule

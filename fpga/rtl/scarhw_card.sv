`default_nettype none

// The scarHW card, between a 100G MAC and a host. Everything is in the MAC's
// 322 MHz clock domain, with a synchronous reset. docs/hardware.md describes it.
module scarhw_card #(
    parameter int NODES = 7,  // the largest cluster; a register gives the actual size
    parameter int VALUE_BYTES = 64,
    parameter int UNITS = 1,  // 1 is the vanilla card
    parameter int APPS = 1,
    parameter int MTU = 1500
) (
    input wire clk_i,
    input wire rst_i,
    // A free-running cycle count, for the stamps only.
    input wire [23:0] now_i,
    // After a few cycles of this, nothing changes until an input does.
    output logic idle_o,

    // AXI-stream from the MAC, which cannot wait. tuser marks a bad FCS.
    input wire rx_tvalid_i, rx_tlast_i, rx_tuser_i,
    input wire [511:0] rx_tdata_i,
    input wire [63:0] rx_tkeep_i,

    // AXI-stream to the MAC. It never pauses within a frame.
    output logic tx_tvalid_o, tx_tlast_o,
    input wire tx_tready_i,
    output logic [511:0] tx_tdata_o,
    output logic [63:0] tx_tkeep_o,

    // AXI4 master to host memory.
    output logic m_arvalid_o, m_rready_o, m_awvalid_o, m_wvalid_o, m_wlast_o, m_bready_o,
    input wire m_arready_i, m_rvalid_i, m_awready_i, m_wready_i, m_bvalid_i,
    output logic [63:0] m_araddr_o, m_awaddr_o, m_wstrb_o,
    output logic [7:0] m_arlen_o, m_awlen_o,
    output logic [2:0] m_arid_o, m_arsize_o, m_awsize_o,
    output logic [1:0] m_arburst_o, m_awburst_o,
    output logic [511:0] m_wdata_o,
    input wire [2:0] m_rid_i,
    input wire [1:0] m_rresp_i, m_bresp_i,
    input wire [511:0] m_rdata_i,

    // AXI4-lite slave: the registers.
    input wire s_awvalid_i, s_wvalid_i, s_bready_i, s_arvalid_i, s_rready_i,
    output logic s_awready_o, s_wready_o, s_bvalid_o, s_arready_o, s_rvalid_o,
    input wire [11:0] s_awaddr_i, s_araddr_i,
    input wire [31:0] s_wdata_i,
    input wire [3:0] s_wstrb_i,
    output logic [1:0] s_bresp_o, s_rresp_o,
    output logic [31:0] s_rdata_o
);
  localparam int ValueBeats = (VALUE_BYTES + 63) / 64;
  localparam int BankBeats = (NODES * VALUE_BYTES + 63) / 64;

  // Each refusal names a module that does not exist, which stops every tool.
  if (NODES < 3 || NODES > scarhw_pkg::MaxNodes) begin : g_bad_nodes
    NODES_must_be_3_to_140 u_error ();
  end
  if (VALUE_BYTES < 8 || VALUE_BYTES != 2 ** $clog2(VALUE_BYTES)) begin : g_bad_value_bytes
    VALUE_BYTES_must_be_a_power_of_two_from_8 u_error ();
  end
  if (MTU > 9000 || 28 + scarhw_pkg::FixedBytes + NODES * VALUE_BYTES > MTU) begin : g_bad_mtu
    MTU_must_hold_all_values_and_be_at_most_9000 u_error ();
  end
  if (UNITS > scarhw_pkg::MaxUnits || APPS < 1 || APPS > UNITS || APPS > scarhw_pkg::MaxApps) begin : g_bad_units
    UNITS_must_be_1_to_31_and_APPS_1_to_8_and_no_more u_error ();
  end

  // ---- Registers ----
  logic write, paper, early, heartbeats, journal, start, fence, timeout, set_peer;
  logic [9:0] write_word, read_word;
  logic [31:0] write_data, read_data, cluster, ip, boot;
  logic [7:0] id, size, faults, quorum, target;
  logic [NODES-1:0] self, members;
  logic [47:0] mac;
  logic [15:0] port;
  logic [23:0] round_cycles, first_round, flight, gather, patience;
  logic [2:0] app;
  logic [79:0] argument;
  logic [6*scarhw_pkg::Counters-1:0] events;

  assign s_rresp_o = 2'b00;

  scarhw_axil u_axil (
      .clk_i, .rst_i, .awvalid_i(s_awvalid_i), .wvalid_i(s_wvalid_i), .bready_i(s_bready_i),
      .arvalid_i(s_arvalid_i), .rready_i(s_rready_i), .awaddr_i(s_awaddr_i), .araddr_i(s_araddr_i),
      .wdata_i(s_wdata_i), .wstrb_i(s_wstrb_i), .awready_o(s_awready_o), .wready_o(s_wready_o),
      .bvalid_o(s_bvalid_o), .arready_o(s_arready_o), .rvalid_o(s_rvalid_o), .bresp_o(s_bresp_o),
      .rdata_o(s_rdata_o), .write_o(write), .write_word_o(write_word), .read_word_o(read_word),
      .write_data_o(write_data), .read_data_i(read_data)
  );
  scarhw_registers #(.NODES(NODES), .VALUE_BYTES(VALUE_BYTES), .UNITS(UNITS), .APPS(APPS), .MTU(MTU)) u_registers (
      .clk_i, .rst_i, .write_i(write), .write_word_i(write_word), .read_word_i(read_word),
      .write_data_i(write_data), .read_data_o(read_data),
      .paper_o(paper), .early_o(early), .heartbeats_o(heartbeats), .journal_o(journal),
      .id_o(id), .size_o(size), .faults_o(faults), .quorum_o(quorum), .self_o(self), .members_o(members),
      .cluster_o(cluster), .ip_o(ip), .boot_o(boot), .mac_o(mac), .port_o(port),
      .round_o(round_cycles), .first_round_o(first_round), .flight_o(flight), .gather_o(gather),
      .patience_o(patience),
      .start_o(start), .fence_o(fence), .timeout_o(timeout), .set_peer_o(set_peer),
      .target_o(target), .app_o(app), .argument_o(argument), .events_i(events)
  );

  // ---- From the MAC to the units ----
  logic [511:0] stamped, checked_data, frame_data;
  logic checked_valid, checked_last, good, bad, cut, stranger, frame_valid, frame_last, no_space, receiving;
  logic frame_open, frame_close, frame_bytes, foreign, malformed, truncated;
  logic [4:0] frame_unit;
  logic [63:0] frame_instance;
  logic [7:0] frame_from, frame_round, frame_beat;
  logic [NODES-1:0] frame_values, frame_locked, frame_filled;
  logic [47:0] frame_stamps;

  scarhw_stamp #(.AT(scarhw_pkg::ReceivedAt)) u_rx_stamp (
      .clk_i, .rst_i, .now_i, .passes_i(rx_tvalid_i), .last_i(rx_tlast_i), .data_i(rx_tdata_i), .data_o(stamped)
  );
  scarhw_udp_rx #(.MTU(MTU)) u_udp_rx (
      .clk_i, .rst_i, .mac_i(mac), .ip_i(ip), .port_i(port),
      .valid_i(rx_tvalid_i), .last_i(rx_tlast_i), .error_i(rx_tuser_i), .data_i(stamped), .keep_i(rx_tkeep_i),
      .valid_o(checked_valid), .last_o(checked_last), .data_o(checked_data),
      .good_o(good), .bad_o(bad), .short_o(cut), .foreign_o(stranger)
  );
  scarhw_frame_fifo #(.LOG_DEPTH($clog2(2 * (MTU / 64 + 2)))) u_frames (
      .clk_i, .rst_i, .valid_i(checked_valid), .last_i(checked_last), .good_i(good), .data_i(checked_data),
      .valid_o(frame_valid), .last_o(frame_last), .data_o(frame_data), .overflow_o(no_space), .busy_o(receiving)
  );
  scarhw_parser #(.NODES(NODES), .VALUE_BYTES(VALUE_BYTES), .UNITS(UNITS)) u_parser (
      .clk_i, .rst_i, .cluster_i(cluster), .self_i(self), .members_i(members),
      .valid_i(frame_valid), .last_i(frame_last), .data_i(frame_data),
      .open_o(frame_open), .close_o(frame_close), .unit_o(frame_unit), .instance_o(frame_instance),
      .from_o(frame_from), .round_o(frame_round), .values_o(frame_values), .locked_o(frame_locked),
      .filled_o(frame_filled), .stamps_o(frame_stamps), .bytes_o(frame_bytes), .beat_o(frame_beat),
      .foreign_o(foreign), .malformed_o(malformed), .short_o(truncated)
  );

  // ---- From the host to the units ----
  logic [APPS-1:0] available;
  logic [UNITS-1:0] wants;
  logic [4:0] grant_unit, load_unit;
  logic [2:0] load_app;
  logic [7:0] proposal_beat, bank_beat, bank_lanes;
  logic [511:0] proposal_data, bank_data;
  logic fetching, grant, proposal_valid, proposal_last, store, load, loaded;

  assign {m_arlen_o, m_arsize_o, m_arburst_o, m_rready_o} = {8'(ValueBeats - 1), 3'd6, 2'b01, 1'b1};

  scarhw_mm2s #(.VALUE_BEATS(ValueBeats), .APPS(APPS)) u_mm2s (
      .clk_i, .rst_i, .write_i(write), .word_i(write_word), .data_i(write_data),
      .arvalid_o(m_arvalid_o), .arready_i(m_arready_i), .araddr_o(m_araddr_o), .arid_o(m_arid_o),
      .rvalid_i(m_rvalid_i), .rid_i(m_rid_i), .rdata_i(m_rdata_i),
      .available_o(available), .app_i(load_app), .pop_i(proposal_valid), .data_o(proposal_data), .busy_o(fetching)
  );
  scarhw_dispatcher #(.VALUE_BEATS(ValueBeats), .UNITS(UNITS)) u_dispatcher (
      .clk_i, .rst_i, .wants_i(wants), .port_taken_i(frame_bytes), .grant_o(grant), .grant_unit_o(grant_unit),
      .unit_o(load_unit), .valid_o(proposal_valid), .last_o(proposal_last), .beat_o(proposal_beat)
  );
  scarhw_placer #(.NODES(NODES), .VALUE_BYTES(VALUE_BYTES)) u_placer (
      .clk_i, .rst_i, .id_i(id), .self_i(self),
      .frame_i(frame_bytes), .frame_beat_i(frame_beat), .frame_from_i(frame_from), .frame_round_i(frame_round),
      .frame_filled_i(frame_filled), .frame_data_i(frame_data),
      .proposal_i(proposal_valid), .proposal_last_i(proposal_last), .proposal_beat_i(proposal_beat),
      .proposal_data_i(proposal_data),
      .store_o(store), .load_o(load), .loaded_o(loaded), .beat_o(bank_beat), .lanes_o(bank_lanes), .data_o(bank_data)
  );

  // ---- From the units to the MAC ----
  logic [UNITS-1:0] sends;
  logic [4:0] send_unit;
  logic [63:0] send_instance;
  logic [7:0] send_round, send_beat, out_peer;
  logic [NODES-1:0] send_values, send_locked, send_filled, send_to;
  logic [23:0] send_proposed_at;
  logic [15:0] out_bytes;
  logic [511:0] send_data, out_data, unstamped;
  logic send_read, sent, out_valid, out_first, out_last, out_ready, transmitting;

  scarhw_broadcaster #(.NODES(NODES), .VALUE_BYTES(VALUE_BYTES), .UNITS(UNITS)) u_broadcaster (
      .clk_i, .rst_i, .cluster_i(cluster), .id_i(id), .size_i(size), .requests_i(sends), .unit_o(send_unit),
      .instance_i(send_instance), .round_i(send_round), .values_i(send_values), .locked_i(send_locked),
      .filled_i(send_filled), .to_i(send_to), .proposed_at_i(send_proposed_at),
      .read_o(send_read), .sent_o(sent), .beat_o(send_beat), .data_i(send_data),
      .valid_o(out_valid), .first_o(out_first), .last_o(out_last), .ready_i(out_ready), .data_o(out_data),
      .peer_o(out_peer), .frame_bytes_o(out_bytes)
  );
  scarhw_udp_tx #(.NODES(NODES)) u_udp_tx (
      .clk_i, .rst_i, .mac_i(mac), .ip_i(ip), .port_i(port),
      .set_peer_i(set_peer), .set_index_i(target - 8'd1), .set_address_i(argument),
      .valid_i(out_valid), .first_i(out_first), .last_i(out_last), .ready_o(out_ready), .data_i(out_data),
      .peer_i(out_peer), .frame_bytes_i(out_bytes), .valid_o(tx_tvalid_o), .last_o(tx_tlast_o),
      .busy_o(transmitting), .ready_i(tx_tready_i), .data_o(unstamped), .keep_o(tx_tkeep_o)
  );
  scarhw_stamp #(.AT(scarhw_pkg::SentAt)) u_tx_stamp (
      .clk_i, .rst_i, .now_i, .passes_i(tx_tvalid_o && tx_tready_i), .last_i(tx_tlast_o),
      .data_i(unstamped), .data_o(tx_tdata_o)
  );

  // ---- From the units to the host ----
  logic [APPS-1:0] room;
  logic [UNITS-1:0] notes, records;
  logic [4:0] record_unit;
  logic [2:0] record_app;
  logic [4*NODES-1:0] note_sets;
  logic [2*NODES-1:0] record_sets;
  logic [71:0] note_stamps;
  logic [63:0] note_instance, record_instance, record_details;
  logic [1:0] note_step, record_kind;
  logic [39:0] note_details;
  logic [7:0] record_beat;
  logic [31:0] entry_sequence;
  logic [511:0] record_data, entry_data;
  logic record_read, recorded, noted, journal_room, claim, claim_journal, claim_ready;
  logic entry_valid, entry_last, entry_ready;

  assign {m_awsize_o, m_awburst_o, m_wstrb_o, m_bready_o} = {3'd6, 2'b01, {64{1'b1}}, 1'b1};

  scarhw_aggregator #(.NODES(NODES), .VALUE_BYTES(VALUE_BYTES), .BANK_BEATS(BankBeats), .UNITS(UNITS)) u_aggregator (
      .clk_i, .rst_i, .now_i, .notes_i(journal_room ? notes : '0), .records_i(records), .unit_o(record_unit),
      .note_sets_i(note_sets), .note_stamps_i(note_stamps), .note_instance_i(note_instance),
      .note_step_i(note_step), .note_details_i(note_details), .record_instance_i(record_instance),
      .record_kind_i(record_kind), .record_sets_i(record_sets), .record_details_i(record_details),
      .read_o(record_read), .recorded_o(recorded), .noted_o(noted), .beat_o(record_beat), .data_i(record_data),
      .claim_o(claim), .journal_o(claim_journal), .claim_ready_i(claim_ready), .sequence_i(entry_sequence),
      .valid_o(entry_valid), .burst_last_o(entry_last), .ready_i(entry_ready), .data_o(entry_data)
  );
  scarhw_s2mm #(.RECORD_BEATS(BankBeats + 1), .APPS(APPS)) u_s2mm (
      .clk_i, .rst_i, .write_i(write), .word_i(write_word), .data_i(write_data),
      .room_o(room), .journal_room_o(journal_room), .claim_i(claim), .journal_i(claim_journal), .app_i(record_app),
      .claim_ready_o(claim_ready), .sequence_o(entry_sequence),
      .valid_i(entry_valid), .burst_last_i(entry_last), .ready_o(entry_ready), .beat_i(entry_data),
      .awvalid_o(m_awvalid_o), .awready_i(m_awready_i), .awaddr_o(m_awaddr_o), .awlen_o(m_awlen_o),
      .wvalid_o(m_wvalid_o), .wlast_o(m_wlast_o), .wready_i(m_wready_i), .wdata_o(m_wdata_o)
  );

  // ---- The units ----
  logic [UNITS-1:0] late, too_early, overflow, decided, quit, corrected;
  logic working;

  scarhw_units #(.NODES(NODES), .BANK_BEATS(BankBeats), .UNITS(UNITS), .APPS(APPS)) u_units (
      .clk_i, .rst_i, .now_i, .paper_i(paper), .early_i(early), .heartbeats_i(heartbeats), .journal_i(journal),
      .self_i(self), .members_i(members), .faults_i(faults), .quorum_i(quorum), .round_cycles_i(round_cycles),
      .first_round_i(first_round), .flight_i(flight), .gather_i(gather), .patience_i(patience), .boot_i(boot),
      .start_i(start), .fence_i(fence), .timeout_i(timeout), .target_i(target), .app_i(app),
      .argument_i(argument[63:0]),
      .open_i(frame_open), .close_i(frame_close), .frame_unit_i(frame_unit), .frame_instance_i(frame_instance),
      .frame_from_i(frame_from), .frame_round_i(frame_round), .frame_values_i(frame_values),
      .frame_locked_i(frame_locked), .frame_filled_i(frame_filled), .frame_stamps_i(frame_stamps),
      .store_i(store), .load_i(load), .loaded_i(loaded),
      .write_beat_i(bank_beat), .write_lanes_i(bank_lanes), .write_data_i(bank_data),
      .available_i(available), .wants_o(wants), .grant_i(grant), .grant_unit_i(grant_unit),
      .load_unit_i(load_unit), .load_app_o(load_app),
      .sends_o(sends), .send_unit_i(send_unit), .send_instance_o(send_instance), .send_round_o(send_round),
      .send_values_o(send_values), .send_locked_o(send_locked), .send_filled_o(send_filled), .send_to_o(send_to),
      .send_proposed_at_o(send_proposed_at), .send_read_i(send_read), .sent_i(sent), .send_beat_i(send_beat),
      .send_data_o(send_data),
      .room_i(room), .notes_o(notes), .records_o(records), .record_unit_i(record_unit), .record_app_o(record_app),
      .note_sets_o(note_sets), .note_stamps_o(note_stamps), .note_instance_o(note_instance),
      .note_step_o(note_step), .note_details_o(note_details), .record_instance_o(record_instance),
      .record_kind_o(record_kind), .record_sets_o(record_sets), .record_details_o(record_details),
      .record_read_i(record_read), .recorded_i(recorded), .noted_i(noted), .record_beat_i(record_beat),
      .record_data_o(record_data),
      .busy_o(working), .late_o(late), .early_o(too_early), .overflow_o(overflow),
      .decided_o(decided), .quit_o(quit), .corrected_o(corrected)
  );

  assign idle_o = !(working || receiving || transmitting || fetching || m_awvalid_o || m_wvalid_o);

  // In the order of the counter registers. They are not one concatenation, in which
  // Yosys takes a sum with a cast $countones to be 32 bits wide.
  assign events[0*6+:6] = 6'(checked_valid && checked_last);
  assign events[1*6+:6] = 6'(bad);
  assign events[2*6+:6] = 6'(cut) + 6'(truncated);
  assign events[3*6+:6] = 6'(stranger) + 6'(foreign);
  assign events[4*6+:6] = 6'(malformed);
  assign events[5*6+:6] = 6'($countones(late));
  assign events[6*6+:6] = 6'($countones(too_early));
  assign events[7*6+:6] = 6'($countones(overflow)) + 6'(no_space);
  assign events[8*6+:6] = 6'(tx_tvalid_o && tx_tready_i && tx_tlast_o);
  assign events[9*6+:6] = 6'($countones(decided));
  assign events[10*6+:6] = 6'($countones(quit));
  assign events[11*6+:6] = 6'($countones(corrected));
  assign events[12*6+:6] = 6'(m_rvalid_i && m_rresp_i != '0) + 6'(m_bvalid_i && m_bresp_i != '0);
endmodule

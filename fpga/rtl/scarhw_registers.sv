`default_nettype none

// Settings, commands and counters. docs/hardware-interface.md has the map.
module scarhw_registers #(
    parameter int NODES = 3,
    parameter int VALUE_BYTES = 64,
    parameter int UNITS = 1,
    parameter int APPS = 1,
    parameter int MTU = 1500
) (
    input wire clk_i,
    input wire rst_i,
    input wire write_i,
    input wire [9:0] write_word_i, read_word_i,
    input wire [31:0] write_data_i,
    output logic [31:0] read_data_o,

    output logic paper_o, early_o, heartbeats_o, journal_o,
    output logic [7:0] id_o, size_o, faults_o, quorum_o,
    output logic [NODES-1:0] self_o, members_o,
    output logic [31:0] cluster_o, ip_o, boot_o,
    output logic [47:0] mac_o,
    output logic [15:0] port_o,
    output logic [23:0] round_o, first_round_o, flight_o, gather_o, patience_o,

    output logic start_o, fence_o, timeout_o, set_peer_o,
    output logic [7:0] target_o,
    output logic [2:0] app_o,
    output logic [79:0] argument_o,

    // How much to add to each counter in this cycle.
    input wire [6*scarhw_pkg::Counters-1:0] events_i
);
  localparam int Control = 4, Replica = 5, Cluster = 6, Ip = 7, MacLow = 8, MacHighPort = 9;
  localparam int Round = 10, FirstRound = 11, Flight = 12, Gather = 13, Patience = 14, Boot = 15;
  localparam int Argument = 16, Command = 19, FirstCounter = 32;

  wire [31:0] words[64];

  assign words[0] = {scarhw_pkg::Layout, scarhw_pkg::RoundMagic[23:0]};
  assign words[1] = {8'd0, 8'(APPS), 8'(UNITS), 8'(NODES)};
  assign words[2] = 32'(VALUE_BYTES);
  assign words[3] = 32'(MTU);

  for (genvar w = Control; w < 64; w++) begin : g_word
    if (w < Command) begin : g_setting
      logic [31:0] setting_q;
      always_ff @(posedge clk_i) begin
        if (write_i && write_word_i == 10'(w)) setting_q <= write_data_i;
        if (rst_i) setting_q <= '0;
      end
      assign words[w] = setting_q;
    end else if (w >= FirstCounter && w < FirstCounter + scarhw_pkg::Counters) begin : g_counter
      logic [31:0] count_q;
      logic [5:0] events_q;
      always_ff @(posedge clk_i) begin
        events_q <= events_i[(w-FirstCounter)*6+:6];
        count_q  <= count_q + 32'(events_q);
        if (rst_i) {count_q, events_q} <= '0;
      end
      assign words[w] = count_q;
    end else begin : g_none
      assign words[w] = '0;
    end
  end

  assign read_data_o = read_word_i < 10'd64 ? words[read_word_i[5:0]] : '0;

  assign {journal_o, heartbeats_o, early_o, paper_o} = words[Control][3:0];
  assign {size_o, id_o} = words[Replica][15:0];
  assign cluster_o = words[Cluster];
  assign ip_o = words[Ip];
  assign {port_o, mac_o} = {words[MacHighPort], words[MacLow]};
  assign round_o = words[Round][23:0];
  assign first_round_o = words[FirstRound][23:0];
  assign flight_o = words[Flight][23:0];
  assign gather_o = words[Gather][23:0];
  assign patience_o = words[Patience][23:0];
  assign boot_o = words[Boot];
  assign argument_o = {words[Argument+2][15:0], words[Argument+1], words[Argument]};

  wire commands = write_i && write_word_i == 10'(Command) && !rst_i;
  // A unit does not start in a cluster that the card cannot hold.
  wire startable = size_o >= 8'd3 && size_o <= 8'(NODES) && id_o != '0 && id_o <= size_o &&
                   write_data_i[23:16] < 8'(APPS);

  always_ff @(posedge clk_i) begin
    self_o <= NODES'(1) << (id_o - 8'd1);
    members_o <= ~({NODES{1'b1}} << size_o);
    faults_o <= (size_o - 8'd1) >> 1;
    quorum_o <= (size_o >> 1) + 8'd1;

    start_o <= commands && write_data_i[7:0] == 8'd1 && startable;
    fence_o <= commands && write_data_i[7:0] == 8'd2;
    timeout_o <= commands && write_data_i[7:0] == 8'd3;
    set_peer_o <= commands && write_data_i[7:0] == 8'd4;
    {app_o, target_o} <= write_data_i[18:8];
  end
endmodule

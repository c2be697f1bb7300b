`default_nettype none

// Fills in the Ethernet, IPv4 and UDP headers from the table of peers. The UDP
// checksum is left out, as IPv4 allows, since a stamp is written after it.
module scarhw_udp_tx #(
    parameter int NODES = 3
) (
    input wire clk_i,
    input wire rst_i,
    // Addresses are as on the wire, first byte lowest.
    input wire [47:0] mac_i,
    input wire [31:0] ip_i,
    input wire [15:0] port_i,

    input wire set_peer_i,
    input wire [7:0] set_index_i,
    input wire [79:0] set_address_i,

    input wire valid_i, first_i, last_i,
    output logic ready_o,
    input wire [511:0] data_i,
    input wire [7:0] peer_i,
    input wire [15:0] frame_bytes_i,

    output logic valid_o, last_o, busy_o,
    input wire ready_i,
    output logic [511:0] data_o,
    output logic [63:0] keep_o
);
  localparam int PeerBits = $clog2(NODES);
  // Version 4 with no options; do not fragment; TTL 64 and UDP.
  localparam logic [15:0] Version = 16'h0045, Whole = 16'h0040, Protocol = 16'h1140;

  function automatic logic [15:0] swapped(input logic [15:0] word);
    swapped = {word[7:0], word[15:8]};
  endfunction

  logic [79:0] peers[2**PeerBits];
  logic [511:0] data_q;
  logic [18:0] sum_q;
  logic [5:0] tail_q, tail;
  logic valid_q, first_q, last_q, skid_ready;

  wire [79:0] peer = peers[peer_i[PeerBits-1:0]];
  wire unused_high_bits = ^peer_i;
  wire [15:0] ip_bytes = swapped(frame_bytes_i - 16'd14);
  wire [335:0] headers = {
    16'd0, swapped(frame_bytes_i - 16'd34), swapped(port_i), swapped(port_i),
    peer[79:48], ip_i, 16'd0, Protocol, Whole, 16'd0, ip_bytes, Version,
    16'h0008, mac_i, peer[47:0]
  };
  wire [16:0] folded = 17'(sum_q[15:0]) + 17'(sum_q[18:16]);
  wire [15:0] checksum = ~(folded[15:0] + 16'(folded[16]));

  assign ready_o = !valid_q || skid_ready;
  assign busy_o  = valid_q || valid_o;
  assign keep_o  = tail == '0 ? '1 : ~({64{1'b1}} << tail);

  always_ff @(posedge clk_i) begin
    if (set_peer_i && set_index_i < 8'(NODES)) peers[set_index_i[PeerBits-1:0]] <= set_address_i;
    if (ready_o) valid_q <= valid_i;
    if (ready_o && valid_i) begin
      {first_q, last_q, tail_q} <= {first_i, last_i, last_i ? frame_bytes_i[5:0] : 6'd0};
      data_q <= {data_i[511:336], first_i ? headers : data_i[335:0]};
      sum_q <= 19'(Version) + 19'(Whole) + 19'(Protocol) + 19'(ip_bytes) + 19'(ip_i[15:0]) +
               19'(ip_i[31:16]) + 19'(peer[63:48]) + 19'(peer[79:64]);
    end
    if (rst_i) valid_q <= 1'b0;
  end

  scarhw_skid #(.WIDTH(519)) u_skid (
      .clk_i, .rst_i, .valid_i(valid_q), .ready_o(skid_ready),
      .data_i({last_q, tail_q, data_q[511:208], first_q ? checksum : data_q[207:192], data_q[191:0]}),
      .valid_o, .ready_i, .data_o({last_o, tail, data_o})
  );
endmodule

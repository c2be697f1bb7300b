`default_nettype none

// Checks the Ethernet, IPv4 and UDP headers. Beats pass through a cycle later,
// and a frame's last beat comes with one verdict. The UDP checksum is not
// checked: the Ethernet FCS, which the MAC reports in error_i, covers the frame.
module scarhw_udp_rx #(
    parameter int MTU = 1500
) (
    input wire clk_i,
    input wire rst_i,
    // Addresses are as on the wire, first byte lowest.
    input wire [47:0] mac_i,
    input wire [31:0] ip_i,
    input wire [15:0] port_i,

    input wire valid_i, last_i, error_i,
    input wire [511:0] data_i,
    input wire [63:0] keep_i,

    output logic valid_o, last_o,
    output logic [511:0] data_o,
    output logic good_o, bad_o, short_o, foreign_o
);
  function automatic logic [15:0] swapped(input logic [15:0] word);
    swapped = {word[7:0], word[15:8]};
  endfunction

  logic first_q, error_q, ours_q, lengths_agree_q;
  logic [15:0] ip_bytes_q, bytes_q;
  logic [19:0] sum_q, sum;

  always_comb begin
    sum = '0;
    for (int word = 7; word < 17; word++) sum = sum + 20'(data_i[word*16+:16]);
  end

  wire [15:0] ip_bytes = swapped(data_i[16*8+:16]);
  wire is_udp = data_i[12*8+:24] == 24'h45_00_08 && data_i[23*8+:8] == 8'd17;
  wire is_whole = (data_i[20*8+:16] & 16'hff3f) == '0;
  wire is_ours = data_i[47:0] == mac_i && data_i[30*8+:32] == ip_i && swapped(data_i[36*8+:16]) == port_i;

  always_ff @(posedge clk_i) begin
    valid_o <= valid_i;
    if (valid_i) begin
      {data_o, last_o, error_q} <= {data_i, last_i, error_i};
      first_q <= last_i;
      // The count stops once it is past any MTU.
      if (first_q || !bytes_q[15]) bytes_q <= (first_q ? '0 : bytes_q) + 16'($countones(keep_i));
      if (first_q) begin
        ours_q <= is_udp && is_whole && is_ours;
        lengths_agree_q <= swapped(data_i[38*8+:16]) + 16'd20 == ip_bytes;
        {ip_bytes_q, sum_q} <= {ip_bytes, sum};
      end
    end
    if (rst_i) {valid_o, first_q} <= 2'b01;
  end

  always_comb begin
    {good_o, bad_o, short_o, foreign_o} = '0;
    if (valid_o && last_o) begin
      if (error_q) bad_o = 1'b1;
      else if (bytes_q < 16'(scarhw_pkg::NetBytes)) short_o = 1'b1;
      else if (!ours_q) foreign_o = 1'b1;
      else if (sum_q[15:0] + 16'(sum_q[19:16]) != 16'hffff) bad_o = 1'b1;
      else if (!lengths_agree_q || bytes_q > 16'(MTU + 14)) bad_o = 1'b1;
      else if (bytes_q - 16'd14 < ip_bytes_q || ip_bytes_q < 16'(28 + scarhw_pkg::FixedBytes)) short_o = 1'b1;
      else good_o = 1'b1;
    end
  end
endmodule
